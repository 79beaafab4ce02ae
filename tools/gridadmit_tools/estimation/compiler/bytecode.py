"""Modules as MicroPython loads them best: compiled on the host, so that it needs no heap for a compiler."""

import subprocess
from pathlib import Path


def compile_module(source: Path, name: str, mpy: int | None, *options: str) -> bytes | None:
    """The .mpy of `source`, or None where mpy-cross is not installed or writes another version.

    `name` is what tracebacks will show, and `mpy` is the runtime's `sys.implementation._mpy`.
    """
    try:
        import mpy_cross
    except ImportError:
        return None
    process = mpy_cross.run(*options, "-s", name, "-o", "-", "--", str(source), stdout=subprocess.PIPE)
    bytecode: bytes = process.communicate()[0]
    if process.returncode:
        raise RuntimeError(f"mpy-cross could not compile {source}")
    # Only native code depends on the sub-version and the architecture in the higher bits.
    return bytecode if mpy and bytecode[1] == mpy & 0xFF else None
