"""A plain install of the core in a user's own program, in a short heap and in a large one."""

import pytest

from gridadmit_lite import Table

from ..runtimes import UNIX
from .own_program import PROGRAM, TABLE, TRUE_SHARE, OwnProgram

# 1.1 and 1.25 times the first release's heap, each from its lowest measurement: 176 KB and 134 KB.
SOURCE_KB, BYTECODE_KB, LARGE_KB = 193, 167, 1024

HELPERS = """
import gc, os, struct, sys
from binascii import crc32
from gridadmit_lite import Estimator, Table

table, file = Table(open("site.gat", "rb")), open("readings", "rb")

def feed(estimators, first, last):
    file.seek(36 * first)
    for count in range(first, last):
        values = struct.unpack("<9f", file.read(36))
        for one in estimators:
            one.add(count % 8, 1777593600 + 150 * (count // 8), values[:3], values[3:6], values[6:])

def show(estimator):
    estimator.save(lambda data: print(crc32(data)))
    estimator.solve().write_json(sys.stdout.write)
"""


@pytest.fixture(scope="module")
def bytecode(tmp_path_factory):
    return OwnProgram(tmp_path_factory.mktemp("own"), bytecode=True)


def printed(program, heap_kb, text=PROGRAM):
    done = program.run(UNIX, heap_kb, text)
    assert done.returncode == 0, done.stdout[-500:] + done.stderr
    return done.stdout


def test_the_readmes_program_fits_the_first_releases_heap_and_gives_the_same(bytecode, tmp_path):
    expected = printed(bytecode, LARGE_KB)
    assert printed(bytecode, BYTECODE_KB) == expected
    assert printed(OwnProgram(tmp_path, bytecode=False), SOURCE_KB) == expected
    table, rows = Table(TABLE.read_bytes()), [row.split() for row in expected.splitlines()]
    measured = {node: float(row[1]) for node, row in enumerate(rows, 1) if row[-1] == "measured"}
    true = {node: TRUE_SHARE * table.node(node).prior[0] for node in measured}
    assert len(measured) >= 2 and measured == pytest.approx(true, rel=0.1)


def test_a_short_heap_allows_a_kept_result_a_tick_that_asks_and_another_folder(bytecode):
    program = """
estimator, asked = Estimator(table), set()
estimator.tick = lambda: asked.add(estimator.meter_health(1)["meter"])
os.chdir("/")
feed([estimator], 0, 1000)
first = estimator.solve()
before = first.impedance(1)
for line in first.lines():
    print(line["r_ohm"])
feed([estimator], 1000, 1700)
show(estimator)
print(asked, first.impedance(1) == before != estimator.solve().impedance(1))
"""
    found = printed(bytecode, 200, HELPERS + program)
    assert found == printed(bytecode, LARGE_KB, HELPERS + program)
    assert found.endswith("{'M1'} True\n")


def test_two_estimators_share_a_short_heap_also_from_within_a_tick(bytecode):
    program = """
first, second = Estimator(table), Estimator(table)
feed([first, second], 0, 1500)
first.tick = lambda: second.save(len) or setattr(first, "tick", None)
feed([first], 1500, 1700)
feed([second], 1500, 1700)
show(first)
print("and")
show(second)
print("gridadmit_lite.stream.flow" in sys.modules)
"""
    short, large = (printed(bytecode, heap, HELPERS + program) for heap in (300, LARGE_KB))
    first, second = large.removesuffix("True\n").split("and\n")
    assert first == second and short == large.removesuffix("True\n") + "False\n"


def test_with_plenty_of_heap_nothing_is_loaded_early_or_twice_and_the_collector_is_left_alone(bytecode):
    program = """
gc.threshold(128000)
estimator = Estimator(table)
early = [name for name in sys.modules if ".solve" in name or ".results" in name or ".saving" in name]
feed([estimator], 0, 500)
show(estimator)
loaded = dict(sys.modules)
feed([estimator], 500, 1700)
show(estimator)
print(early, loaded == dict(sys.modules), gc.threshold())
"""
    assert printed(bytecode, LARGE_KB, HELPERS + program).endswith("[] True 128000\n")
