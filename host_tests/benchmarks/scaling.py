"""Time and memory against the size of the grid, and memory against the length of the period."""

import shutil
import tempfile
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from gridadmit_tools.pipeline import prepare
from gridadmit_tools.read.site import load_site, write_site
from gridadmit_tools.read.site.elements import Line, Site
from gridadmit_tools.replay import open_runtime

from .. import runtimes
from .measuring import GRIDADMIT, print_machine, simulated_site, timed_replay, whole_process
from .tables import print_table

LINES = (100, 300, 1000)
DAYS = (10, 30)


@contextmanager
def side_by_side(count):
    """That many feeders of one size on one busbar. Copies of one would look like meters on the same cable."""
    with tempfile.TemporaryDirectory() as name:
        folder, lines, meters = Path(name), [], []
        (folder / "readings").mkdir()
        for k in range(count):
            with simulated_site(seed=1 + k, days=1, step_s=50, lines=99, inflow_meters=10) as feeder:
                one = load_site(feeder)
                for file in (feeder / "readings").iterdir():
                    shutil.copy(file, folder / "readings" / f"{k}{file.name}")
            lines.append(Line(f"link{k}", "busbar", f"{k}{one.root}", 5.0, 0.001, 0.0004))
            for line in one.lines:
                ends = {"parent": f"{k}{line.parent}", "child": f"{k}{line.child}"}
                lines.append(replace(line, name=f"{k}{line.name}", **ends))
            meters += (replace(m, name=f"{k}{m.name}", node=f"{k}{m.node}") for m in one.meters)
        write_site(Site(folder, "busbar", tuple(lines), tuple(meters)), folder)
        yield folder


def measure(site, runtime):
    """The host's columns, the replay's CPU seconds, and the replay."""
    _, host_s, megabytes = whole_process(*GRIDADMIT, "estimate", site, "--json")
    with prepare(site) as prepared:
        cpu_s, run = timed_replay(prepared, runtime)
    return (f"{run.readings:,}", f"{host_s:.2f}", f"{megabytes:.0f}", f"{cpu_s:.1f}"), run


def size_rows(runtime):
    for lines in LINES:
        with side_by_side(lines // 100) as site:
            columns, run = measure(site, runtime)
        yield f"{lines:,}", *columns, f"{run.solving_s:.2f}", f"{run.peak_heap / 1024:,.0f}"


def period_rows(runtime):
    for days in DAYS:
        with simulated_site(seed=1, days=days, step_s=150) as site:
            columns, run = measure(site, runtime)
        yield days, *columns, f"{run.streaming_heap / 1024:.1f}", f"{run.peak_heap / 1024:.1f}"


def main():
    runtime = open_runtime(runtimes.UNIX_PORTS[-1].path)
    shared = "Readings", "Host CPU s", "Host peak MB", "Replay CPU s"
    print(f"Host: `gridadmit estimate` as a whole process. Replay: {runtime}.\n")
    print("One day of 150 s readings, from feeders with 100 lines and 10 meters:\n")
    print_table(("Lines", *shared, "Result, elapsed s", "Peak heap KB"), size_rows(runtime))
    print("12 meters on 17 lines:\n")
    print_table(("Days", *shared, "Streaming heap KB", "Peak heap KB"), period_rows(runtime))
    print_machine()


if __name__ == "__main__":
    main()
