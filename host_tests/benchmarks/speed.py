"""ulab against plain Python on the same runtime, and `estimate` against a pandas script: `speed [SITE]`.

Without SITE it simulates ten days of 12 meters on 17 lines, and of 16 meters on 128.
"""

import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from statistics import median

from gridadmit_tools.device.modules import compile_core
from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.pipeline import prepare, result_of
from gridadmit_tools.replay import open_runtime

from .. import runtimes
from .measuring import (
    GRIDADMIT,
    print_machine,
    simulated_site,
    timed_replay,
    whole_process,
    worst_difference,
)
from .tables import print_table

ROUNDS = 9
REPLAY_ROUNDS = 3


def host_rows(site):
    commands = {
        "`gridadmit estimate --json`": (*GRIDADMIT, "estimate", site, "--json"),
        "the pandas script": (sys.executable, Path(__file__).with_name("pandas_script.py"), site),
    }
    rounds = [[whole_process(*command) for command in commands.values()] for _ in range(ROUNDS)]
    for name, runs in zip(commands, zip(*rounds)):
        elapsed_s, cpu_s, megabytes = map(median, zip(*runs))
        yield name, f"{elapsed_s:.2f}", f"{cpu_s:.2f}", f"{megabytes:.0f}"


def replay_rows(prepared):
    reference = result_of(prepared)
    for found in runtimes.MICROPYTHONS:
        runtime = open_runtime(found.path)
        variants = dict.fromkeys([replace(runtime, ulab=False), runtime])
        # In turn, so that a slow spell of the machine falls on both.
        rounds = [[timed_replay(prepared, variant) for variant in variants] for _ in range(REPLAY_ROUNDS)]
        ratios = [timed[0][0] / timed[-1][0] for timed in rounds]
        for variant, timed in zip(variants, zip(*rounds)):
            cpu_s, run = median(cpu_s for cpu_s, _ in timed), timed[0][1]
            yield (
                f"{found.name}: {variant}",
                f"{cpu_s:.2f}",
                f"{1e6 * cpu_s / run.readings:.0f}",
                f"{median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})" if variant.ulab else "",
                f"{run.peak_heap / 1024:.0f}" if run.peak_heap else "",
                f"{worst_difference(run.result, reference):.3f}",
            )


def heap_rows(prepared):
    """Of a program of the user's own, without ulab."""
    lean, packed = replace(prepared, table=compile_table(prepared.site, lean=True)), compile_core()
    for found in runtimes.UNIX_PORTS:
        runtime = replace(open_runtime(found.path), ulab=False)
        for equations, site in (("every conductor", prepared), ("lean", lean)):
            timed = [timed_replay(site, runtime, core) for core in (None, packed)]
            yield (
                f"{found.name}, {equations}",
                *(f"{run.peak_heap / 1024:.0f} KB, {cpu_s:.2f} s" for cpu_s, run in timed),
            )


def print_replays(title, site):
    with prepare(site) as prepared:
        header = f"Whole replay, {title}", "CPU s", "µs a reading", "Times faster"
        print_table((*header, "Peak heap KB", "R against `estimate`, worst %"), replay_rows(prepared))
        print_table((f"Peak heap and CPU, {title}", "Modules", "Packed"), heap_rows(prepared))


def main():
    with nullcontext(sys.argv[1]) if sys.argv[1:] else simulated_site(seed=1) as site:
        print_table((f"Whole process, median of {ROUNDS}", "Elapsed s", "CPU s", "Peak MB"), host_rows(site))
        print_replays(sys.argv[1] if sys.argv[1:] else "12 meters on 17 lines", site)
    if not sys.argv[1:]:
        with simulated_site(seed=1, lines=128, inflow_meters=16, step_s=75) as site:
            print_replays("16 meters on 128 lines", site)
    print_machine()


if __name__ == "__main__":
    main()
