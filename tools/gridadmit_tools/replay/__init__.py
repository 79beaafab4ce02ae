"""Stream a site's readings through the core on another interpreter, as a board would get them."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..common.phrases import listing
from ..conclude.building import conclude
from ..errors import InputError
from ..estimation.compiler import ram_bytes
from ..pipeline import Prepared, Progress
from ..read.site.system import check_board
from .runtime import OutOfMemory, Run, Runtime, install_core, kilobytes, open_runtime, run_core
from .stream import merged_readings

__all__ = ["Run", "Runtime", "kilobytes", "open_runtime", "replay"]


def replay(
    prepared: Prepared,
    runtime: Runtime,
    heap: int | None = None,
    progress: Progress | None = None,
    packed: dict[str, bytes] | None = None,
) -> Run:
    """`heap` is in bytes; without it there is room to spare. Raises InputError if the site does not fit.

    `packed` has the files of the core as `compile --core` writes it.
    """
    check_board(prepared.site)
    if split := [meter.name for meter in prepared.site.meters if meter.has_totals]:
        raise InputError(
            f"a board needs the power of each phase, and the files give one total for {listing(split)}. "
            "Use `gridadmit estimate`"
        )
    if heap and not runtime.fixed_heap:
        raise InputError(f"{runtime.path} cannot be held to a heap size: use a MicroPython unix port")
    if packed and runtime.name != "micropython":
        raise InputError(f"{runtime.path} cannot load the packed core, which is MicroPython's bytecode")
    ample = 2 * 2**20 + 8 * ram_bytes(prepared.table)
    with tempfile.TemporaryDirectory(prefix="gridadmit-") as name:
        folder = Path(name)
        install_core(runtime, folder, packed)
        (folder / "table.bin").write_bytes(prepared.table)
        with open(folder / "readings.bin", "wb") as file:
            total = sum(file.write(chunk.tobytes()) // chunk.itemsize for chunk in merged_readings(prepared))

        def report(label: str, readings: int) -> None:
            if progress:
                progress(label, readings / max(1, total))

        try:
            run = run_core(runtime, folder, heap or ample, partial(report, "replaying"))
        except OutOfMemory as verdict:
            if not heap or heap >= ample:
                raise
            roomy = run_core(runtime, folder, ample, partial(report, "does not fit; measuring what it needs"))
            raise OutOfMemory(*verdict.problems, *_advice(runtime, roomy)) from None
    return replace(run, result=conclude(prepared, run.result).to_json())


def _advice(runtime: Runtime, run: Run) -> list[str]:
    assert run.peak_heap and run.streaming_heap
    advice = [
        f"with room to spare it holds {kilobytes(run.streaming_heap)} while streaming and "
        f"{kilobytes(run.peak_heap)} at its peak; a heap fragments, so allow a quarter to a half more"
    ]
    if runtime.bits > 32 or not runtime.single_precision:
        advice.append(f"this runtime is {runtime}; a 32-bit single-precision board needs about 60 % of that")
    if not run.compiled:
        advice.append('the core ran from source, and compiling it takes more heap: pip install ".[replay]"')
    return advice
