import argparse
import json
import re
import sys

from ..device.modules import compile_core
from ..pipeline.preparing import after_preparing, prepare
from ..replay import Run, Runtime, kilobytes, open_runtime, replay
from ..show.terminal import Progress, format_result
from .options import add_period, source_of

_SMALLEST_HEAP, _LARGEST_HEAP = 8 * 2**10, 2**30  # bytes; anything else is a slip of the unit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", metavar="SITE", help="the site folder")
    parser.add_argument("--runtime", metavar="PATH", help="a MicroPython unix port (default: micropython)")
    parser.add_argument(
        "--heap", type=_heap_bytes, metavar="SIZE", help="the heap to fit in, such as 96k or 2m"
    )
    parser.add_argument("--packed", action="store_true", help="with the core as `compile --core` writes it")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--all-lines", action="store_true", help="list every line, however many there are")
    add_period(parser)


def run(args: argparse.Namespace) -> None:
    runtime = open_runtime(args.runtime)
    with Progress() as progress, prepare(source_of(args), progress) as prepared:
        done = replay(
            prepared, runtime, args.heap, after_preparing(progress), compile_core() if args.packed else None
        )
    text = (
        json.dumps(done.result, allow_nan=False) if args.json else format_result(done.result, args.all_lines)
    )
    print(text, flush=True)
    print(_measurements(runtime, done, args.heap), file=sys.stderr)


def _heap_bytes(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]+)?) ?(?:([km])i?)?b?", text.strip().lower())
    size = int(float(match[1]) * {None: 1, "k": 2**10, "m": 2**20}[match[2]]) if match else 0
    if not _SMALLEST_HEAP <= size <= _LARGEST_HEAP:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size from 8k to 1024m, such as 96k")
    return size


def _measurements(runtime: Runtime, done: Run, heap: int | None) -> str:
    memory = "not measured: this runtime's heap has no fixed size"
    if done.peak_heap and done.streaming_heap:
        memory = (
            f"{kilobytes(done.peak_heap)}, code included; {kilobytes(done.streaming_heap)} while streaming"
        )
    if heap:
        memory += f"; fits in {kilobytes(heap)}"
    each = f"{1e6 * done.adding_s / done.readings:,.0f} us per reading" if done.readings else "no readings"
    return (
        f"runtime    {runtime}; core as {'bytecode' if done.compiled else 'source'}\n"
        f"peak heap  {memory}\n"
        f"time       {each} ({done.readings:,} in all) and {done.solving_s:.2f} s for the result, "
        "on this computer"
    )
