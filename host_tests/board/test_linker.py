"""The rewritten modules must do exactly what their sources do."""

import ast
import re

import numpy as np
import pytest

from gridadmit_tools.device import linker
from gridadmit_tools.device.linker.attributes import number_attributes, spelt_out
from gridadmit_tools.device.linker.bundle import Program
from gridadmit_tools.device.linker.methods import detach_methods
from gridadmit_tools.device.linker.parts import VIEW, merge_parts
from gridadmit_tools.device.linker.shrink import shrink
from gridadmit_tools.device.linker.symbols import joined, module_of, symbol_for
from gridadmit_tools.device.modules import sources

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
from .whole import USES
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

FOUND = [LAST, WIDE, first.A, NEGATIVE**2, local(), Child(4).get(), Alone(1)._seen]
FOUND += [Alone(1).total(2), Alone(1, second=5).total(1), shadow([2, 4]), counter(1, 10), only_types()]
FOUND += [Point(1, 2).upward, Namesake().upward, Namesake().shadow(), repr(Trouble()), kernel()]
FOUND += [real_root(9), round(root(-4).imag), USES]
"""
WHOLE = """
from array import array

def zeros(count):
    return array("d", [0] * count)

class Near:
    def __init__(self, size):
        self.gain = self.loss = 0.0
        self.steps, self.marks = 0, zeros(size)

class Far:
    def __init__(self):
        self.loss, self.steps = 0.5, 7

class Busy:
    def __init__(self):
        self.steps = 1

    def doubled(self):
        return 2 * self.steps

class Whole:
    def __init__(self):
        self.near, self.far, self.busy = Near(2), Far(), Busy()

    def handed_on(self):
        return self.far.steps

def bump(part):
    part.steps += 1
    part.loss += 1

def use(whole, other):
    near, far = whole.near, whole.far
    near.gain += far.loss
    near.marks[1], whole.far.steps = 3, far.steps * 2
    for either in (near, other.far):
        bump(either)
    setattr(other.near, "gain", 2.5)
    later, moved = whole.handed_on, whole.near
    moved = other.near
    seen = [near.gain, near.loss, near.steps, list(near.marks), (lambda: far.steps)(), later()]
    return seen + [other.far.loss, other.far.steps, moved.gain, whole.busy.doubled()]

USES = use(Whole(), Whole())
"""
SOURCES = {
    "board": "",
    "board.main": "from core.deep.second import FOUND as found\nFOUND = found",
    "core": "",
    "core.deep": "",
    "core.deep.first": FIRST,
    "core.deep.second": SECOND,
    "core.deep.whole": WHOLE,
    "core.deep.hook": "tick = 5",
    "core.deep.plain": "from . import hook\ndef kernel():\n    return hook.tick",
    "core.deep.broken": "import nowhere\nkernel = 0",
    "core.deep.rare": "from .first import root\ndef run():\n    return int(root(100))",
    "core.deep.unused": "never = 1",
}
EXPECTED = (
    "[2, 28800, 0, 4, 11, 4, 9, 11, 10, ([1.0, 2.0], 7, 2), 42, None, "
    "2, 1, ([3.5], [1], 2, 2), 'Trouble()', 5, 3.0, 2, "
    "[0.5, 1.0, 1, [0.0, 3.0], 14, 14, 1.5, 8, 2.5, 2]]\n"
)


def rewritten(resident=("core.deep.first",), apart=False):
    """By the steps that the firmware takes."""
    tree = joined(shrink({"core.view": VIEW} | SOURCES), () if apart else ["core.deep.plain"])
    whole, zeros = (symbol_for("core.deep.whole", name) for name in ("Whole", "zeros"))
    merge_parts(tree, whole, zeros, symbol_for("core.view", "View"))
    classes = {node.name for node in tree.body if isinstance(node, ast.ClassDef)}
    detach_methods(tree, classes, {"count", "imag", *spelt_out(tree)})
    number_attributes(tree, {"count", "imag"})
    program = Program(tree)
    if apart:
        homes = {symbol: module_of(symbol) for symbol in program.own}
    else:
        homes = dict.fromkeys(program.needed_by(c for c in classes if module_of(c) in resident), "board.base")
    return program.bundles("board", {symbol_for("board.main", "FOUND")}, homes)


@pytest.mark.parametrize(
    "rewrite",
    [SOURCES.copy, rewritten, lambda: rewritten(apart=True), lambda: rewritten(resident=())],
    ids=["as written", "resident", "apart", "on demand"],
)
def test_awkward_code_keeps_its_meaning(rewrite, tmp_path, unix_port):
    for module, source in rewrite().items():
        path = tmp_path / (module.replace(".", "/") + ("" if source else "/__init__") + ".py")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
    (tmp_path / "run.py").write_text("from board.main import FOUND\nprint(FOUND)")
    assert unix_port.output(tmp_path / "run.py") == EXPECTED


def test_names_that_cost_memory_are_gone():
    program = "".join(rewritten().values())
    for name in (
        "TYPE_CHECKING",
        "Nothing",
        "WIDE",
        "_HALF",
        "_second",
        "scale",
        "sideways",
        "counter",
        "never",
    ):
        assert name not in program


def test_only_classes_stay_and_only_what_is_loaded_on_demand_is_apart():
    modules = rewritten()
    assert modules.keys() == {"board", "board.base", "board.main", "board.deep_broken_", "board.deep_rare_"}
    # Alone's constructor goes with its caller. Base has a relative, and keeps its own.
    assert modules["board.base"].count("__init__") == 1 and "9" not in re.findall(
        r"\w+", modules["board.base"]
    )
    assert "sqrt" in modules["board.deep_rare_"] and "board." not in modules["board.deep_rare_"]


def test_a_module_that_does_more_than_define_names_is_refused():
    with pytest.raises(ValueError, match="core.loud does more than define names: print"):
        joined(shrink({"core.loud": "print(1)"}), ())


def test_no_attribute_of_an_array_is_taken_for_one_of_the_cores_own():
    on_arrays = [text for path, text in sources().items() if path.endswith(("/arrays.py", "_array.py"))]
    used = {
        node.attr
        for text in on_arrays
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Attribute)
    }
    of_numpy = used & {*dir(np), *dir(np.ndarray), *dir(np.linalg)}
    assert of_numpy - set(linker.OF_ULAB) == {"append", "size", "sum"}  # of a list, an equation and the table
