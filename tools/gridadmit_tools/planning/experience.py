"""What the readings so far add to a plan: which meters work, where the load is, and what looks wrong."""

from dataclasses import dataclass, field

import numpy as np

from ..common.phrases import Entry
from ..pipeline import Prepared, feed, usable_meters
from ..read.site.elements import Meter
from .grid import Grid

_DAY_S = 86_400
_MOST_DAYS = 14  # two weeks hold every kind of day, and bound the time
_LEAST_READINGS = 100  # of a day, or a quarter of a slow meter's, for its variance to count
_LEAST_UNMETERED_SHARE = 0.02  # a difference of two variances is noisy, and may come out negative


@dataclass
class Evidence:
    broken: list[Meter] = field(default_factory=list)
    suspect: list[Entry] = field(default_factory=list)  # sections of several lines, far above their records


def weigh_readings(prepared: Prepared, grid: Grid) -> Evidence:
    """Updates `grid`."""
    evidence = Evidence()
    number = {name: node for node, name in enumerate(grid.names)}
    moving = np.zeros(len(number))
    usable = usable_meters(prepared)
    for index, meter in enumerate(prepared.site.meters):
        if index not in usable:
            evidence.broken.append(meter)
        elif meter.measures == "inflow":
            moving[number[meter.node]] = max(moving[number[meter.node]], _current_variance(prepared, meter))
    _share_load(grid, moving)

    feeds = {line.name: node for node, line in enumerate(grid.lines, 1)}
    for section in feed(prepared).solve().sections():
        if section["r_basis"] != "measured" or len(section["lines"]) == 1:
            continue
        nodes = [feeds[name] for name in section["lines"]]
        shares = grid.r_ohm[nodes] / grid.r_ohm[nodes].sum()
        excess = section["r_ohm"] - grid.r_ohm[nodes].sum()
        if section["r_records_ohm"] and excess > 0 and excess**2 > grid.variance[nodes].sum():
            # It may all sit in one line, as a bad joint does: until that is found, each is in doubt.
            grid.variance[nodes] += (excess**2 - grid.variance[nodes].sum()) * shares
            grid.r_ohm[nodes] += excess * shares
            if "differs_from_records" in section["flags"]:
                evidence.suspect.append(section)
    return evidence


def _current_variance(prepared: Prepared, meter: Meter) -> float:
    """In A², over the last days; 0 with too few readings."""
    series = prepared.readings[meter.name]
    stop = (series.last or 0) + 1
    variances = []
    for day in range(_MOST_DAYS):
        _, values = series.between(stop - (day + 1) * _DAY_S, stop - day * _DAY_S)
        amps = values[:, 3:6] * meter.correction.power_scale / prepared.site.nominal_v
        for phase in amps.T:
            phase = phase[np.isfinite(phase)]
            if len(phase) >= min(_LEAST_READINGS, _DAY_S // 4 // (meter.interval_s or 1)):
                variances.append(phase.clip(*np.percentile(phase, (2, 98))).var())  # spikes are cut off
    return float(np.median(variances)) if variances else 0.0


def _share_load(grid: Grid, moving: np.ndarray) -> None:
    """What each meter sees, less what the meters below it see, is spread over the nodes in between."""
    meters = np.flatnonzero(moving)
    if not len(meters):
        return
    zone = grid.nearest_above(moving > 0)
    left = moving.copy()
    lower = meters[meters > 0]
    np.subtract.at(left, zone[grid.parent[lower]], moving[lower])
    left = np.maximum(left, _LEAST_UNMETERED_SHARE * moving)
    guessed = np.bincount(zone, grid.own_a2, len(zone))
    known = (moving > 0) & (guessed > 0)
    usual = left[known].sum() / guessed[known].sum() if known.any() else 1.0
    grid.own_a2 = grid.own_a2 * np.where(known, left / guessed.clip(min=1e-9), usual)[zone]
    grid.own_a2 += np.where(guessed == 0, left, 0)
