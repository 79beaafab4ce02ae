"""Rewrites the firmware and the core so that they take less of a board's heap, and do the same.

The steps: shrink, join into one module of symbols, merge an equation's parts, detach methods, number the
attributes, and cut into bundles. They need only the standard library, since board/manifest.py runs them
within MicroPython's own build.
"""

import array
import ast
import hashlib
import io
from collections.abc import Collection
from pathlib import Path

from .attributes import number_attributes, spelt_out
from .bundle import Program
from .methods import detach_methods
from .parts import VIEW, merge_parts
from .shrink import shrink
from .symbols import Trees, imported_by, joined, module_of, symbol_for

Texts = dict[str, str]  # of modules: by path, and within this file also by dotted name

CORE, BOARD = "gridadmit_lite", "gridadmit_board"
_CORE_NAMES = {"Estimator": "estimator", "Table": "table", "FormatError": "table", "TopologyError": "table"}
_PUBLIC_CLASSES = ("Estimator", "Stages", "Table", "Result", "Document")
_FIRMWARE = f"{BOARD}.firmware"
# Their classes stay in memory, and so do those of all that they import.
_RESIDENT = [_FIRMWARE, f"{BOARD}.health", f"{BOARD}.wire"]
_RESIDENT += [f"{CORE}.table", f"{CORE}.loading", f"{CORE}.stages"]
# They are imported under a condition that mostly holds: there is no ulab, or the table needs them.
_USUAL = [f"{CORE}.algebra.packed"]
_USUAL += [f"{CORE}.stream.{name}" for name in ("balance", "kernel_pure", "supply")]
_LOADERS = (f"{CORE}.loading", f"{CORE}.sharing")
_VIEWS = f"{CORE}.view"
_EQUATION, _ZEROS = (
    symbol_for(f"{CORE}.state.equation", "Equation"),
    symbol_for(f"{CORE}.algebra.floats", "zeros"),
)
_PLAIN_TYPES = (list, dict, set, str, bytes, complex, array.array, io.BytesIO)
OF_ULAB = (
    "T arctan2 array concatenate diag dot flatten frombuffer inv linalg max reshape sqrt tolist zeros".split()
)


def read_sources(*packages: Path) -> Texts:
    """As text, so that a checkout with CRLF gives the same."""
    return {
        source.relative_to(folder.parent).as_posix(): source.read_text(encoding="utf-8")
        for folder in packages
        for source in sorted(folder.rglob("*.py"), key=Path.as_posix)
        if source.name != "_main.py"
    }


def digest_of(sources: Texts) -> str:
    return hashlib.sha256("".join(sources.values()).encode()).hexdigest()[:16]


def module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def large_modules(sources: Texts) -> Texts:
    """For mpy-cross to compile."""
    return _firmware(sources) | packed_core(sources)


def packed_core(sources: Texts) -> Texts:
    """Without the firmware, for those who use it at the prompt or in a program."""
    core = {name: text for name, text in _by_module(sources).items() if name.startswith(f"{CORE}.")}
    trees = shrink(core, _PUBLIC_CLASSES)
    foreign = _foreign_names(trees, _PUBLIC_CLASSES)
    tree = _joined(trees)
    number_attributes(tree, foreign)
    program = Program(tree)
    public = {symbol_for(f"{CORE}.{module}", name) for name, module in _CORE_NAMES.items()}
    return _by_path(program.bundles(CORE, public, dict.fromkeys(program.needed_by(public), CORE)))


def small_modules(sources: Texts) -> Texts:
    """For a board that compiles them itself, and has no room for a large file."""
    trees = shrink(_by_module(sources), _PUBLIC_CLASSES)
    public = _loaded_by_name(trees) | {symbol_for(CORE, name) for name in _CORE_NAMES}
    foreign, tree = _foreign_names(trees, _PUBLIC_CLASSES), _joined(trees, fallbacks=())
    number_attributes(tree, foreign)
    program = Program(tree)
    return _by_path(program.bundles(BOARD, public, {symbol: module_of(symbol) for symbol in program.own}))


def _firmware(sources: Texts) -> Texts:
    """One module stays in memory, and each of the others is whole by itself."""
    trees = shrink(_by_module(sources))
    del trees[CORE], trees[f"{CORE}.estimator"], trees[f"{CORE}.sharing"]  # they serve other programs
    public, foreign, needs = _loaded_by_name(trees), _foreign_names(trees, ()), imported_by(trees)
    resident = list(_RESIDENT)
    for module in resident:
        resident += set(needs[module]) - set(resident)
    tree = _joined(trees)
    classes = {
        one.name for one in tree.body if isinstance(one, ast.ClassDef) and module_of(one.name) in resident
    }
    detach_methods(tree, classes - public, foreign | set(spelt_out(tree)))
    number_attributes(tree, foreign)
    program = Program(tree)
    return _by_path(program.bundles(BOARD, public, dict.fromkeys(program.needed_by(classes), _FIRMWARE)))


def _joined(trees: Trees, fallbacks: Collection[str] = _USUAL) -> ast.Module:
    tree = joined(trees, fallbacks)
    merge_parts(tree, _EQUATION, _ZEROS, symbol_for(_VIEWS, "View"))
    return tree


def _by_module(texts: Texts) -> Texts:
    return {_VIEWS: VIEW} | {module_name(path): text for path, text in texts.items()}


def _by_path(texts: Texts) -> Texts:
    return {
        f"{name.replace('.', '/')}{'' if '.' in name else '/__init__'}.py": text
        for name, text in texts.items()
    }


def _loaded_by_name(trees: Trees) -> set[str]:
    """What main.py imports, and what the firmware may take from a module that it has loaded."""
    board = {name: tree for name, tree in trees.items() if name.startswith(BOARD)}
    nodes = [node for tree in board.values() for node in ast.walk(tree)]
    named = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    named |= {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    return {symbol_for(_FIRMWARE, "Firmware")} | {
        symbol_for(module, node.name)
        for module, tree in board.items()
        for node in tree.body
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name in named and module not in _RESIDENT
    }


def _foreign_names(trees: Trees, public_classes: Collection[str]) -> set[str]:
    """The core's layers meet only plain types and ulab. What its loader and the firmware meet has no list."""
    names = {*OF_ULAB, *(name for owner in _PLAIN_TYPES for name in dir(owner))}
    for module, tree in trees.items():
        public = [node for node in tree.body if getattr(node, "name", "") in public_classes]
        for scope in [tree] if module.startswith((BOARD, *_LOADERS)) else public:
            for node in ast.walk(scope):
                names.add(getattr(node, "attr", None) or getattr(node, "name", None) or "")
    return {name for name in names if not name.startswith("_")}
