"""Find an interpreter, learn what it is, and run the core on it."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gridadmit_lite

from ..errors import InputError
from ..estimation.compiler.bytecode import compile_module

_PROBE_TIMEOUT_S = 20
_PROBE = """\
import gc, json, struct, sys
try:
    import ulab
except ImportError:
    ulab = None
fixed_heap = hasattr(gc, "mem_free") and sys.platform != "webassembly"
print(json.dumps({
    "name": sys.implementation.name,
    "version": ".".join(str(part) for part in sys.implementation.version[:3]),
    "bits": 8 * struct.calcsize("P"),
    "single_precision": float("1e-10") + 1.0 == 1.0,
    "ulab": ulab is not None,
    "mpy": getattr(sys.implementation, "_mpy", None),
    "fixed_heap": fixed_heap,
}))
"""
# WebAssembly collects garbage only between calls from JavaScript, so there the launcher drives `steps`.
_MAIN = """\
import sys
if {hide_ulab}:
    sys.modules["ulab"] = None
from driver import run
steps = run({measure_heap})
if sys.platform != "webassembly":
    for _ in steps:
        pass
"""


@dataclass(frozen=True)
class Runtime:
    path: str
    name: str
    version: str
    bits: int
    single_precision: bool
    ulab: bool
    mpy: int | None
    fixed_heap: bool

    def __str__(self) -> str:
        name = {"micropython": "MicroPython", "cpython": "CPython"}.get(self.name, self.name)
        precision = "single" if self.single_precision else "double"
        ulab = "with" if self.ulab else "without"
        return f"{name} {self.version}, {self.bits}-bit, {precision} precision, {ulab} ulab"


@dataclass(frozen=True)
class Run:
    """Heaps are in bytes, code included; None where the runtime's heap has no fixed size."""

    result: dict[str, Any]
    compiled: bool
    readings: int
    adding_s: float
    solving_s: float
    streaming_heap: int | None
    peak_heap: int | None


class OutOfMemory(InputError):
    """The site does not fit in the heap."""


def kilobytes(size: int) -> str:
    return f"{size / 1024:,.1f} KB".replace(".0 ", " ")


def find_program(program: str) -> str | None:
    """Looks beside this Python first, since a virtual environment need not be on PATH."""
    found = shutil.which(
        program, path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    )
    return found and os.path.abspath(found)


def open_runtime(program: str | None = None) -> Runtime:
    path = find_program(program or "micropython")
    if path is None and program:
        raise InputError(f"{program}: no such program, or it may not be run")
    if path is None:
        raise InputError('no MicroPython found: pip install ".[replay]", or name one with --runtime')
    with tempfile.TemporaryDirectory(prefix="gridadmit-") as folder:
        Path(folder, "probe.py").write_text(_PROBE)
        with _start([path, "probe.py"], Path(folder), subprocess.DEVNULL) as process:
            try:
                return Runtime(path, **json.loads(process.communicate(timeout=_PROBE_TIMEOUT_S)[0]))
            except (ValueError, TypeError, subprocess.TimeoutExpired):
                process.kill()
                raise InputError(f"{path} does not answer as a MicroPython unix port does") from None


def install_core(runtime: Runtime, folder: Path, packed: dict[str, bytes] | None = None) -> None:
    """Put the core and the driver into `folder`, as bytecode if it can be made. `packed` is another core."""
    core = Path(gridadmit_lite.__file__).parent
    modules = {source.relative_to(core.parent).as_posix(): source for source in core.rglob("*.py")}
    if packed:
        modules = {}
        (folder / core.name).mkdir()
        for name, data in packed.items():
            (folder / name).write_bytes(data)
    modules["driver.py"] = Path(__file__).with_name("driver.py")
    for name, source in modules.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        bytecode = compile_module(source, name, runtime.mpy)
        if bytecode:
            (folder / name).with_suffix(".mpy").write_bytes(bytecode)
        else:
            shutil.copyfile(source, folder / name)


def run_core(
    runtime: Runtime, folder: Path, heap: int, on_readings: Callable[[int], None] | None = None
) -> Run:
    """`folder` holds table.bin, readings.bin and what `install_core` wrote."""
    (folder / "main.py").write_text(_MAIN.format(hide_ulab=not runtime.ulab, measure_heap=runtime.fixed_heap))
    command = [runtime.path, "-X", f"heapsize={heap}", "main.py"]
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as errors:
        with _start(command, folder, errors.fileno()) as process:
            try:
                said, result = _read_reports(process.stdout or (), on_readings)
            except BaseException:
                process.kill()
                raise
        errors.seek(0)
        complaints = errors.read().splitlines()
    if "peak_heap" not in said:
        # Some builds print their tracebacks on standard output.
        complaints += re.findall(r"^(?:Traceback |  File |\w+Error\b).*", result, re.MULTILINE)
        stage = said.get("stage", "starting")
        if "out_of_memory" in said or "MemoryError" in "".join(complaints):
            raise OutOfMemory(f"does not fit in {kilobytes(heap)}: memory ran out while {stage}")
        raise InputError(
            f"{runtime.path} stopped with status {process.returncode} while {stage}", *complaints
        )
    return Run(
        json.loads(result),
        (folder / "driver.mpy").exists(),
        int(said["readings"]),
        int(said["adding_ns"]) / 1e9,
        int(said["solving_ns"]) / 1e9,
        int(said["streaming_heap"]) or None,
        int(said["peak_heap"]) or None,
    )


def _start(command: list[str], folder: Path, stderr: int) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        command,
        cwd=folder,
        env={**os.environ, "MICROPYPATH": ".frozen", "PYTHONUTF8": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=stderr,
        encoding="utf-8",
        errors="replace",
    )


def _read_reports(
    lines: Iterable[str], on_readings: Callable[[int], None] | None
) -> tuple[dict[str, str], str]:
    """The last value of each of the driver's keywords, and the result's text."""
    said, result = {}, []
    for line in lines:
        if not line.startswith("#"):
            result.append(line)
            continue
        keyword, _, value = line[1:].rstrip("\n").partition(" ")
        said[keyword] = value
        if keyword == "readings" and on_readings:
            on_readings(int(value))
    return said, "".join(result)
