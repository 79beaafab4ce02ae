"""The rewritten modules must do exactly what their sources do."""

import pytest

from gridadmit_tools.device.attributes import number_attributes
from gridadmit_tools.device.bundle import bundle
from gridadmit_tools.device.shrink import shrink, unparsed

FIRST = """
from collections import namedtuple
from math import sqrt
TYPE_CHECKING = False
if TYPE_CHECKING:
    from nowhere import Nothing
A, B, C = range(3)
_HALF, WIDE = 0.5, 8 * 3600
CHANGED = 1
CHANGED += 1
NEGATIVE = -2
size = 7

class Base:
    def __init__(self, start: "Nothing") -> None:
        self._start: int = start

class Child(Base):
    def get(self):
        return self._start

class Alone:
    _default = 3

    def __init__(self, first, second=B):
        self._first, self._second, self._seen = first, second, 9

    def total(self, scale):
        return (self._first + self._second + self._default) * scale + getattr(self, "_first")

def shadow(values):
    return [(lambda size: size * _HALF)(value) for value in values], size, (lambda len: len)(len(values))

def counter(count, step):
    def bump(by):
        nonlocal count
        count += by * step
        return count
    return bump(1) + bump(2)

def only_types():
    value: int

Point = namedtuple("Point", "across upward")
calls = 0

class Trouble(ValueError):
    pass

class Namesake:
    def __init__(self):
        self.upward, self.sideways, self.count = 1, 2, 3

    def shadow(self, size=size):
        global calls
        calls += 1
        return shadow([size for size in (size,)])[0], [calls for _ in "x"], self.sideways, "aa".count("a")

def root(x):
    return sqrt(x)
"""
SECOND = """
from cmath import sqrt
from . import first, hook
from .first import C as LAST, NEGATIVE, WIDE, Alone, Child, counter, only_types, shadow
from .first import Namesake, Point, Trouble, root as real_root
if WIDE:
    from .plain import kernel
else:
    from .broken import kernel

def local():
    from .first import B
    from .rare import run
    return B + run()

def root(x):
    return sqrt(x)

hook.tick = 5
FOUND = [LAST, WIDE, first.A, NEGATIVE**2, local(), Child(4).get(), Alone(1)._seen]
FOUND += [Alone(1).total(2), Alone(1, second=5).total(1), shadow([2, 4]), counter(1, 10), only_types()]
FOUND += [Point(1, 2).upward, Namesake().upward, Namesake().shadow(), repr(Trouble()), kernel()]
FOUND += [real_root(9), round(root(-4).imag)]
"""
SOURCES = {
    "board": "",
    "board.main": "from core.deep.second import FOUND as found\nFOUND = found",
    "core": "",
    "core.deep": "",
    "core.deep.first": FIRST,
    "core.deep.second": SECOND,
    "core.deep.hook": "tick = 0",
    "core.deep.plain": "from . import hook\ndef kernel():\n    return hook.tick",
    "core.deep.broken": "import nowhere\nkernel = 0",
    "core.deep.rare": "from .first import root\ndef run():\n    return int(root(100))",
    "core.deep.unused": "never = 1",
}
EXPECTED = (
    "[2, 28800, 0, 4, 11, 4, 9, 11, 10, ([1.0, 2.0], 7, 2), 42, None, "
    "2, 1, ([3.5], [1], 2, 2), 'Trouble()', 5, 3.0, 2]\n"
)


def rewritten(join=True, resident=("board.main",)):
    trees = shrink(SOURCES)
    number_attributes(trees.values(), {"count", "imag"})
    bundles = bundle(trees, "board", list(resident), ["core.deep.plain"], join)
    return {name: unparsed(tree) for name, tree in bundles.items()}


@pytest.mark.parametrize(
    "rewrite",
    [SOURCES.copy, rewritten, lambda: rewritten(join=False), lambda: rewritten(resident=["board"])],
    ids=["as written", "resident", "apart", "on demand"],
)
def test_awkward_code_keeps_its_meaning(rewrite, tmp_path, unix_port):
    for module, source in rewrite().items():
        path = tmp_path / (module.replace(".", "/") + ("" if source else "/__init__") + ".py")
        if module in ("board", "core"):
            path = tmp_path / module / "__init__.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
    (tmp_path / "run.py").write_text("from board.main import FOUND\nprint(FOUND)")
    assert unix_port.output(tmp_path / "run.py") == EXPECTED


def test_names_that_cost_memory_are_gone():
    program = "".join(rewritten().values())
    for name in ("TYPE_CHECKING", "Nothing", "WIDE", "_HALF", "_second", "scale", "sideways", "counter"):
        assert name not in program


def test_only_what_is_loaded_on_demand_or_as_a_whole_stays_apart():
    apart = {"board.deep_hook_", "board.deep_broken_", "board.deep_rare_"}
    assert rewritten().keys() == {"board", "core", "board.main"} | apart
