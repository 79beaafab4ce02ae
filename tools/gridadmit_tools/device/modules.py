"""The firmware and the core, as the modules that a board loads."""

import tempfile
from functools import cache
from pathlib import Path

import gridadmit_board
import gridadmit_lite

from ..errors import InputError
from ..estimation.compiler.bytecode import compile_module
from . import linker

HOME = "gridadmit"
PACKAGES = {package.__name__: Path(package.__path__[0]) for package in (gridadmit_lite, gridadmit_board)}
CURRENT_MPY = 6  # the bytecode of every MicroPython since 1.19


def sources() -> dict[str, str]:
    return linker.read_sources(*PACKAGES.values())


def frozen_digest() -> str:
    """What board/manifest.py leaves in a build that has these very sources frozen in."""
    return linker.digest_of(sources())


@cache
def compile_modules(mpy: int | None) -> dict[str, bytes]:
    """By path on the board: bytecode of that version, or source if mpy-cross cannot write it."""
    modules = _compiled(_large_modules(), mpy) or {
        path: text.encode() for path, text in linker.small_modules(sources()).items()
    }
    return {f"{HOME}/{path}": data for path, data in modules.items()}


def compile_core() -> dict[str, bytes]:
    """For a program of the user's own, by path."""
    if modules := _compiled(linker.packed_core(sources()), CURRENT_MPY):
        return modules
    raise InputError('packing the core needs mpy-cross: pip install ".[board]"')


@cache
def _large_modules() -> dict[str, str]:
    return linker.large_modules(sources())


def _compiled(texts: dict[str, str], mpy: int | None) -> dict[str, bytes] | None:
    modules = {}
    with tempfile.TemporaryDirectory() as folder:
        for path, text in texts.items():
            (scratch := Path(folder, "module.py")).write_text(text, encoding="utf-8")
            # Under a name that the board holds anyway, and without the rewritten text's line numbers.
            bytecode = compile_module(scratch, linker.module_name(path), mpy, "-O3")
            if bytecode is None:
                return None
            modules[path.removesuffix("py") + "mpy"] = bytecode
    return modules
