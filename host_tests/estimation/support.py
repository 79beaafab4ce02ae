import json
from dataclasses import replace

import numpy as np

from gridadmit_lite import Estimator, Table
from gridadmit_tools import estimate
from gridadmit_tools.read.site.elements import Correction
from gridadmit_tools.replay.stream import merged_readings
from gridadmit_tools.simulation import simulate

QUICK = {"days": 4, "step_s": 50, "lines": 10, "inflow_meters": 6, "households": 50}


def estimated(folder, **options):
    simulate(folder, **(QUICK | options))
    return estimate(folder)


def truth_of(folder, found, part=0):
    """The true R1, X1, R0 or X0 of a section or a line."""
    lines = json.loads((folder / "truth.json").read_text())["lines"]
    return sum(lines[name][part] for name in found.get("lines") or [found["line"]])


def errors(folder, items, key="r_ohm", part=0):
    return np.array([abs(item[key] / truth_of(folder, item, part) - 1) for item in items])


def compared(folders, both):
    """`both` gives a site's sections in two ways. Their mean errors, and the first way's coverage."""
    first, second, covered = [], [], []
    for folder in folders:
        sections, others = both(folder)
        first += list(errors(folder, sections))
        second += list(errors(folder, others))
        covered += [one["r_ci"][0] <= truth_of(folder, one) <= one["r_ci"][1] for one in sections]
    return np.mean(first), np.mean(second), np.mean(covered)


def streamed(prepared, table=None):
    """One reading at a time, as on a board."""
    estimator = Estimator(Table(table or prepared.table))
    for chunk in merged_readings(prepared):
        for meter, time, values in zip(
            chunk["meter"].tolist(), chunk["time"].tolist(), chunk["values"].tolist()
        ):
            estimator.add(meter, time, values[:3], values[3:6], values[6:])
    return estimator


def edit_columns(path, keep):
    rows = [line.split(",") for line in path.read_text().splitlines()]
    path.write_text("".join(",".join(row[:keep]) + "\n" for row in rows))


def uncorrected(site):
    return replace(site, meters=tuple(replace(meter, correction=Correction()) for meter in site.meters))
