"""The firmware's heap over a month, its bytecode, and the cost of a reading.

GRIDADMIT_RUNTIMES adds other unix ports, such as a 32-bit single-precision one with ulab.
"""

import argparse
import os
import tempfile
from dataclasses import replace
from pathlib import Path

from gridadmit_tools.estimation import prepare
from gridadmit_tools.replay import open_runtime, replay

from ..board.heap_run import DAY_S, HeapRig
from ..runtimes import UNIX_PORTS
from .measuring import print_machine
from .tables import print_table

LINES, INTERVAL_S = 128, 150
BARS_KB = {32: 96, 64: 160}
ULAB_KB = 64  # more than the bar, for a second run in which the firmware has room to use ulab


def month_rows(rig, port, meters, days):
    runtime = open_runtime(port.path)
    least = rig.least_heap(port, 64 * 1024, 320 * 1024)
    # Where the bar is missed, the month runs in what it takes.
    heap = max(BARS_KB[runtime.bits] * 1024, least + 2048)
    for size in (heap, heap + ULAB_KB * 1024) if runtime.ulab else (heap,):
        before = sum(os.times()[2:4])
        outcome = rig.run(port, size, days * DAY_S, asks=days)
        cpu_s = sum(os.times()[2:4]) - before
        held = [(size - status["free_bytes"]) / 1024 for status in outcome.statuses]
        yield (
            runtime,
            f"{least // 1024} KB",
            f"{size // 1024} KB, {len(outcome.results)} of {days} results"
            + ("" if outcome.complete else ", FAILED"),
            "yes" if outcome.statuses[0]["ulab"] else "no",
            " / ".join(f"{held[day]:.1f}" for day in (1, len(held) // 2 - 1, -1)) + " KB",
            f"{rig.image.heap_bytes(runtime.bits // 8) // 1024} KB",
            f"{1e6 * cpu_s / (meters * days * DAY_S / INTERVAL_S):.0f} µs",
        )


def reading_rows(site):
    with prepare(site) as prepared:
        for port in UNIX_PORTS:
            found = open_runtime(port.path)
            for runtime in dict.fromkeys([replace(found, ulab=False), found]):
                runs = [replay(prepared, runtime) for _ in range(3)]
                yield str(runtime), f"{min(1e6 * run.adding_s / run.readings for run in runs):.0f} µs"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--meters", type=int, default=16)
    args = parser.parse_args()
    days, meters = args.days, args.meters
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        rig = HeapRig(Path(folder), LINES, meters, days=3)
        print(f"{meters} meters, {LINES} lines, {days} days.\n")
        sizes = [
            (
                package,
                f"{sum(len(d) for path, d in rig.image.files.items() if package in path) / 1024:.1f} KB",
            )
            for package in ("gridadmit_lite", "gridadmit_board", "table.bin")
        ]
        print_table(("On the board", "Size"), sizes)
        held = f"Held on day 2 / {days // 2} / {days}"
        header = ("Runtime", "Least heap", "Run in", "ulab", held, "`flash` asks for", "CPU per reading")
        print_table(header, (row for port in UNIX_PORTS for row in month_rows(rig, port, meters, days)))
        print_table(("Runtime", "Estimator, per reading"), dict(reading_rows(Path(folder) / "site")).items())


if __name__ == "__main__":
    main()
