"""The batch fit on streets whose meters record as utilities' do."""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from gridadmit_tools import estimate

from ..batch_fit.habits import HABITS, record
from ..batch_fit.street import Street
from .measuring import print_machine
from .tables import print_table

SEEDS = range(7000, 7005)
HOMES, DAYS, STEP_S = 36, 21, 20


def homes_of(street, result):
    """For each home: its error in percent, that over half its interval, and whether it is `measured`."""
    for section in result["sections"]:
        if section["r_loop_ci"]:
            true, (low, high) = street.home_loop(int(section["to"][1:])), section["r_loop_ci"]
            off = abs(section["r_loop_ohm"] - true)
            yield 100 * off / true, 2 * off / (high - low), section["r_loop_basis"] == "measured"


def main():
    homes, flags = defaultdict(list), defaultdict(int)
    for seed in SEEDS:
        unmetered = tuple(range(5, HOMES, 12))
        street = Street(HOMES, DAYS * 86_400 // STEP_S, seed, unmetered=unmetered, step_s=STEP_S)
        for name, habit in HABITS.items():
            with tempfile.TemporaryDirectory() as folder:
                result = estimate(record(street, Path(folder), habit))
            homes[name] += homes_of(street, result)
            flags[name] += len(result["high_resistance"]) + sum(
                bool(one["flags"]) for one in result["meters"]
            )
    rows = []
    for name, found in homes.items():
        errors, widths, measured = np.array(found).T
        figures = (f"{one:.1f}" for one in np.percentile(errors, (50, 90)))
        wrong = int(((errors > 5) & (widths > 2) & (measured > 0)).sum())
        rows.append((name, len(errors), *figures, f"{100 * (widths <= 1).mean():.0f}", wrong, flags[name]))
    print(
        f"{len(SEEDS)} sound streets of {HOMES} homes, {DAYS} days. The loop from the busbar to each home:\n"
    )
    header = (
        "Loops",
        "Median error %",
        "90th percentile %",
        "In the interval %",
        "Sure and wrong",
        "False faults",
    )
    print_table(("", *header), rows)
    print_machine()


if __name__ == "__main__":
    main()
