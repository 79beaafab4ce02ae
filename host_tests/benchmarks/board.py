"""The firmware's least heap, what it holds over a month, its bytecode, and the cost of a reading.

GRIDADMIT_RUNTIMES adds other unix ports: 32-bit single-precision ones, with ulab, or with board/manifest.py.
"""

import argparse
import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

from gridadmit_tools.device.modules import frozen_digest
from gridadmit_tools.pipeline import prepare
from gridadmit_tools.replay import open_runtime, replay

from ..board.heap_run import DAY_S, HeapRig, heap_with_free
from ..runtimes import UNIX_PORTS
from .measuring import print_machine
from .tables import print_table

LINES, INTERVAL_S = 128, 150
POLLED_S = 3 * 3600  # before its heap is measured


def is_frozen(port):
    probe = [port.path, "-c", "import gridadmit_frozen as frozen; print(frozen.DIGEST)"]
    return subprocess.run(probe, capture_output=True, text=True).stdout.strip() == frozen_digest()


def named(port):
    return f"{open_runtime(port.path)}{', frozen' * is_frozen(port)}"


def asked_for(rig, port):
    return rig.image.heap_bytes(open_runtime(port.path).bits // 8)


def heap_rows(rigs, port):
    for readings, rig in rigs:
        for lean in (False, True):
            asked = asked_for(rig.flash(lean=lean, frozen=is_frozen(port)), port)
            least = rig.least_heap(port, asked - 15 * 1024, asked + 4 * 1024)
            equations = "lean" if lean else "every conductor"
            yield named(port), readings, equations, f"{least // 1024} KB", f"{asked // 1024} KB"


def month_row(rig, port, meters, days):
    """With just as much free as `flash` asks for."""
    heap = heap_with_free(asked_for(rig.flash(frozen=is_frozen(port)), port))
    before = sum(os.times()[2:4])
    outcome = rig.run(port, heap, days * DAY_S, asks=days)
    cpu_s = sum(os.times()[2:4]) - before
    held = [(heap - status["free_bytes"]) / 1024 for status in outcome.statuses]
    return (
        named(port),
        f"{heap // 1024} KB, {len(outcome.results)} of {days} results" + ", FAILED" * (not outcome.complete),
        " / ".join(f"{held[day]:.1f}" for day in (1, len(held) // 2 - 1, -1)) + " KB",
        f"{1e6 * cpu_s / (meters * days * DAY_S / INTERVAL_S):.0f} µs",
    )


def reading_rows(site, ports):
    with prepare(site) as prepared:
        for port in ports:
            found = open_runtime(port.path)
            for runtime in dict.fromkeys([replace(found, ulab=False), found]):
                runs = [replay(prepared, runtime) for _ in range(3)]
                yield str(runtime), f"{min(1e6 * run.adding_s / run.readings for run in runs):.0f} µs"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--meters", type=int, default=16)
    parser.add_argument("--only", metavar="NAME", nargs="+", help="of the runtimes; `unix` is the 64-bit one")
    args = parser.parse_args()
    days, meters = args.days, args.meters
    ports = [port for port in UNIX_PORTS if not args.only or port.name in args.only]
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        averaged = HeapRig(Path(folder, "averaged"), LINES, meters, days=3)
        polled = HeapRig(Path(folder, "polled"), LINES, meters, days=0.2, polled=True)
        print(f"{meters} meters, {LINES} lines, {days} days.\n")
        files = averaged.image.files
        sizes = {
            kind: sum(len(files[path]) for path in files if path.endswith(kind)) for kind in (".mpy", ".bin")
        }
        print(f"Bytecode {sizes['.mpy'] / 1024:.1f} KB, table {sizes['.bin'] / 1024:.1f} KB.\n")
        # A state opens on any runtime, so the quickest learns it for all.
        quickest = max(UNIX_PORTS, key=lambda port: open_runtime(port.path).ulab)
        polled.learn(quickest, 1 << 20, POLLED_S)
        averaged.learn(quickest, 1 << 20, 2 * DAY_S - 1800)
        rigs = (("every 5 s", polled), ("means of 150 s", averaged))
        header = ("Runtime", "Readings", "Equations", "Least heap", "`flash` asks for")
        print_table(header, (row for port in ports for row in heap_rows(rigs, port)))
        header = ("Runtime", "Run in", f"Held on day 2 / {days // 2} / {days}", "All CPU, per reading")
        print_table(header, (month_row(averaged, port, meters, days) for port in ports))
        print_table(
            ("Runtime", "Estimator, per reading"), dict(reading_rows(averaged.folder / "site", ports)).items()
        )


if __name__ == "__main__":
    main()
