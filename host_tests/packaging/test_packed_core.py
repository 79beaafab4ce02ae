"""`compile --core`: all of the core's public API, as the sources have it."""

import json

import pytest

from .. import runtimes
from ..board.support import gridadmit, write_site
from ..core.estimator_inputs import inputs

# Every argument by its name.
PROGRAM = """
import io, json, struct
from gridadmit_lite import Estimator, FormatError, Table, TopologyError

table = Table(data=open("cable", "rb"))
first, ticks = Estimator(table=table), []
first.tick = lambda: ticks.append(1)
with open("readings", "rb") as file:
    for k in range(400):
        values = struct.unpack("<9f", file.read(36))
        name, time = table.meter_name(meter=k & 1), 1777593600 + 150 * (k >> 1)
        assert first.add(meter=name, time=time, v=values[:3], p=values[3:6], q=values[6:])
saved, second, text = io.BytesIO(), Estimator(table), []
first.save(write=saved.write)
second.restore(readinto=io.BytesIO(saved.getvalue()).readinto)
result = second.solve()
result.write_json(write=text.append)
found = [json.loads("".join(text)), list(saved.getvalue()), first.state_size, len(ticks)]
found += [table.nodes, table.meters, table.node_name(node=1), table.line_name(node=1), table.parent(node=1)]
found += [table.meter_index(name="end"), second.meter_health(meter=1), result.impedance(node=1)]
found += [list(some()) for some in (result.admittance, result.admittance_abc, result.voltages, result.supply)]
try:
    Estimator(Table(open("corrected", "rb").read())).restore(io.BytesIO(saved.getvalue()).readinto)
except FormatError as error:
    found.append([repr(error).partition("(")[0], isinstance(error, TopologyError)])
print(json.dumps(found))
"""
_HEAP = """
import gc
from gridadmit_lite import Estimator, Table
estimator = Estimator(Table(open("cable", "rb")))
gc.collect()
print(gc.mem_alloc())
"""


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """The same program beside the sources, and beside the packed core."""
    plain, packed, other = (tmp_path_factory.mktemp("core") for _ in range(3))
    runtimes.stage(plain)
    said = gridadmit("compile", write_site(other / "site"), "-o", other / "site.gat", "--core", packed)
    assert "copy it to the board" in said
    for name, data in (inputs() | {"main.py": PROGRAM.encode()}).items():
        for folder in (plain, packed):
            (folder / name).write_bytes(data)
    return plain, packed


@pytest.mark.parametrize("runtime", runtimes.MICROPYTHONS, ids=lambda runtime: runtime.name)
def test_it_gives_what_the_sources_give(folders, runtime):
    expected, found = (json.loads(runtime.output(folder / "main.py")) for folder in folders)
    assert found == expected
    assert found[0]["sections"][0]["r_basis"] == "measured" and found[-1] == ["TopologyError", True]


def test_it_takes_two_thirds_of_the_heap_or_less(folders, unix_port):
    def heap(folder):
        (folder / "heap.py").write_text(_HEAP)
        return int(unix_port.output(folder / "heap.py"))

    plain, packed = folders
    assert 3 * heap(packed) <= 2 * heap(plain)


def test_sources_that_would_hide_it_are_left_alone(folders, tmp_path):
    plain, _ = folders
    site = write_site(tmp_path / "site")
    said = gridadmit("compile", site, "-o", tmp_path / "site.gat", "--core", plain, status=2)
    assert "choose another folder" in said and not list(plain.rglob("*.mpy"))
