"""The firmware and the core, as the modules that a board loads."""

import array
import ast
import hashlib
import io
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import gridadmit_board
import gridadmit_lite

from ..compiler.bytecode import compile_module
from .attributes import number_attributes
from .bundle import bundle
from .shrink import shrink, unparsed

HOME = "gridadmit"
PACKAGES = {package.__name__: Path(package.__path__[0]) for package in (gridadmit_lite, gridadmit_board)}
CURRENT_MPY = 6  # the bytecode of every MicroPython since 1.19
_RESIDENT = [
    "gridadmit_board.firmware",
    "gridadmit_board.health",
    "gridadmit_board.lines",
    "gridadmit_board.wire",
    "gridadmit_lite.table",
    "gridadmit_lite.state.site",
]
_WITHOUT_ULAB = ("gridadmit_lite.algebra.packed", "gridadmit_lite.stream.kernel_pure")
_PUBLIC_CLASSES = ("Estimator", "Table", "Result", "Document")  # for those who use the core at the prompt
_FOREIGN_TYPES = (list, dict, set, str, bytes, complex, array.array, io.BytesIO, np.ndarray, np, np.linalg)


def text_of(path: Path) -> bytes:
    return path.read_text(encoding="utf-8").encode()  # the same bytes from a checkout with CRLF


def sources() -> dict[str, Path]:
    return {
        f"{package}/{source.relative_to(folder).as_posix()}": source
        for package, folder in PACKAGES.items()
        for source in sorted(folder.rglob("*.py"), key=Path.as_posix)
        if source.name != "_main.py"
    }


def frozen_digest() -> str:
    """What board/manifest.py leaves in a build that has these very sources frozen in."""
    return hashlib.sha256(b"".join(map(text_of, sources().values()))).hexdigest()[:16]


@cache
def compile_modules(mpy: int | None) -> dict[str, bytes]:
    """By path on the board: bytecode of that version, or source if mpy-cross cannot write it."""
    modules = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, source in rewritten(join=True).items():
            (scratch := Path(folder, "module.py")).write_text(source, encoding="utf-8")
            # Without line numbers, which would be those of the rewritten source.
            bytecode = compile_module(scratch, name, mpy, "-O3")
            if bytecode is None:  # a board has no room to compile a large file
                return {_path(name, "py"): source.encode() for name, source in rewritten(join=False).items()}
            modules[_path(name, "mpy")] = bytecode
    return modules


def rewritten(join: bool) -> dict[str, str]:
    trees = shrink(
        {
            name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): text_of(path).decode()
            for name, path in sources().items()
        }
    )
    number_attributes(trees.values(), _foreign_names(trees))
    bundles = bundle(trees, "gridadmit_board", _RESIDENT, _WITHOUT_ULAB, join)
    return {name: unparsed(tree) for name, tree in sorted(bundles.items())}


def _foreign_names(trees: dict[str, ast.Module]) -> set[str]:
    """The core meets only plain types and ulab. What the firmware meets on a board cannot be listed here."""
    names = {name for owner in _FOREIGN_TYPES for name in dir(owner)}
    for module, tree in trees.items():
        public = [node for node in tree.body if getattr(node, "name", "") in _PUBLIC_CLASSES]
        for scope in [tree] if module.startswith("gridadmit_board") else public:
            for node in ast.walk(scope):
                names.add(getattr(node, "attr", None) or getattr(node, "name", None) or "")
    return {name for name in names if not name.startswith("_")}


def _path(module: str, suffix: str) -> str:
    return f"{HOME}/{module.replace('.', '/')}{'' if '.' in module else '/__init__'}.{suffix}"
