"""The batch fit on simulated streets. Name the parts to run: accuracy, speed, growth, year. Else all run."""

import math
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from gridadmit_tools import estimate

from ..batch_fit.street import Street
from ..batch_fit.support import loop_errors
from .measuring import GRIDADMIT, print_machine, whole_process
from .tables import print_table

SEEDS = range(5000, 5003)
DAY = 96
CITY = 20_000
VARIANTS = {
    "as described": {},
    "no meter at the busbar": {"head": False},
    "lengths only": {"records": "lengths"},
    "no records": {"records": "none"},
    "no Q": {"q": False},
    "200 readings": {"steps": 200},
}


def street(homes, days, seed=5000, **layout):
    """One home in twelve has no meter, and one has a failing neutral."""
    unmetered = tuple(range(5, homes, 12))
    return Street(homes, days * DAY, seed, {("H7", "n"): 0.35}, unmetered=unmetered, **layout)


def accuracy(folder):
    streets, rows = [street(36, 21, seed) for seed in SEEDS], []
    for number, (name, options) in enumerate(VARIANTS.items()):
        results = [estimate(one.write(folder / f"{number}-{one.seed}", **options)) for one in streets]
        errors, held = map(np.concatenate, zip(*map(loop_errors, streets, results)))
        named = [joint["to"] for result in results for joint in result["high_resistance"]]
        figures = f"{np.median(errors):.1f}", f"{np.percentile(errors, 90):.1f}", f"{100 * held.mean():.0f}"
        rows.append(
            (name, *figures, f"{named.count('H7')} of {len(streets)}", len(named) - named.count("H7"))
        )
    print(f"{len(streets)} streets of 36 homes, 21 days at 15 min. The loop from the busbar to each home:\n")
    print_table(
        ("", "Median error %", "90th percentile %", "In the interval %", "Joints found", "Invented"), rows
    )


def speed(folder):
    site, jobs = street(60, 21).write(folder / "feeder"), os.cpu_count()
    _, alone_s, megabytes = whole_process(*GRIDADMIT, "estimate", site, "--json")
    elapsed_s, cpu_s, _ = whole_process(
        *GRIDADMIT, "estimate", *[site] * (2 * jobs), "--json", "--jobs", jobs
    )
    each_s = cpu_s / (2 * jobs)
    print(f"56 meters, 21 days: {alone_s:.1f} CPU s and {megabytes:.0f} MB as a whole process.")
    print(f"With --jobs {jobs}: {3600 * 2 * jobs / elapsed_s:,.0f} feeders an hour by the clock, and")
    print(
        f"{3600 / each_s:,.0f} for each hour of CPU. {CITY:,} take {CITY * each_s / 3600:.0f} hours of CPU.\n"
    )


def growth(folder):
    rows, first_s = [], None
    for homes, on_a_main, runs in ((33, 33, 5), (55, 28, 5), (330, 33, 2), (1091, 33, 1)):
        one = street(homes, 20, homes_on_a_main=on_a_main)
        site = one.write(folder / str(homes))
        usages = [whole_process(*GRIDADMIT, "estimate", site, "--json") for _ in range(runs)]
        _, cpu_s, megabytes = np.min(usages, axis=0)
        first_s = first_s or cpu_s
        size = f"{homes - len(one.unmetered):,}", math.ceil(homes / on_a_main)
        rows.append((*size, f"{cpu_s:.1f}", f"{cpu_s / first_s:.1f}", f"{megabytes:.0f}"))
    print("20 days at 15 min, as a whole process:\n")
    print_table(("Metered homes", "Feeders", "CPU s", "Times the first", "Peak MB"), rows)


def year(folder):
    site = street(326, 28).write(folder / "year", repeats=13)
    _, cpu_s, megabytes = whole_process(*GRIDADMIT, "estimate", site, "--json")
    print(
        f"300 meters, 364 days (28 repeated, with fresh noise): {cpu_s:.0f} CPU s and {megabytes:.0f} MB.\n"
    )


def main():
    parts = {part.__name__: part for part in (accuracy, speed, growth, year)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
    print_machine()


if __name__ == "__main__":
    main()
