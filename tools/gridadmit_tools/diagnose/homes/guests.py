"""Finds the homes that may be on another subsite's feeders than the records say.

A home's voltage moves most like that of a neighbour on its own feeder. If that neighbour is of another
subsite, the home becomes a guest in that subsite's fit, which shows whether its load is drawn there.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...align.grid import Grid
from ...align.panel import Panel, panel_of
from ...align.timing import timing_of
from ...estimation.batch.scope import is_too_large
from ...estimation.batch.subsites import Subsite, reduced_to
from ...read.readings import Readings
from ...read.site.elements import Site

_STEPS = 700  # a week of quarter hours; bounds the time
_LEAST_SHARED = 50  # steps, for two voltages to be compared among so many
_MOST_GUESTS = 8  # of one subsite; bounds the time where the voltages show nothing


def with_guests(
    site: Site, readings: Readings, divided: list[Subsite], to_fit: Collection[str]
) -> list[Subsite]:
    if len(divided) == 1:
        return divided
    panel = _latest(site, readings, [index for index, one in enumerate(site.meters) if one.name in to_fit])
    names = np.array([meter.name for meter in site.meters])[panel.meter]
    steps = np.diff(panel.volts, axis=0)
    members = [np.isin(names, [meter.name for meter in one.site.meters]) for one in divided]
    guests: list[dict[int, float]] = [{} for _ in divided]  # by the meter's index: how much nearer it is
    for at_home, member in enumerate(members):
        channels = np.flatnonzero(member)
        for meter, distances in _nearest(steps, channels, panel.meter).items():
            by_subsite = np.array([distances[one].min(initial=np.inf) for one in members])
            host = int(by_subsite.argmin())
            if site.meters[meter].measures == "load" and by_subsite[host] < by_subsite[at_home]:
                guests[host][meter] = by_subsite[host] / by_subsite[at_home]
    return [_hosting(site, subsite, found) for subsite, found in zip(divided, guests)]


def _latest(site: Site, readings: Readings, meters: list[int]) -> Panel:
    step_s = int(np.median([timing_of(site, site.meters[index]).interval_s for index in meters]))
    last = int(np.median([last for meter in site.meters if (last := readings[meter.name].last)]))
    return panel_of(readings, site, meters, Grid(last - step_s * (_STEPS - 0.5), step_s, _STEPS))


def _nearest(steps: np.ndarray, channels: np.ndarray, meter_of: np.ndarray) -> dict[int, np.ndarray]:
    """For the meters of these channels: the least mean square difference from each other meter's channel."""
    present, known = np.isfinite(steps).astype(steps.dtype), np.nan_to_num(steps)
    ours, ours_present = known[:, channels].T, present[:, channels].T
    shared = ours_present @ present
    squares = ours**2 @ present + ours_present @ known**2 - 2 * ours @ known
    is_comparable = (shared >= _LEAST_SHARED) & (meter_of[channels, None] != meter_of)
    distances = np.where(is_comparable, abs(squares) / np.maximum(shared, 1), np.inf)
    return {int(meter): distances[meter_of[channels] == meter].min(axis=0) for meter in meter_of[channels]}


def _hosting(site: Site, subsite: Subsite, guests: dict[int, float]) -> Subsite:
    likeliest = sorted(guests, key=guests.__getitem__)[:_MOST_GUESTS]
    host = reduced_to(site, [*subsite.site.meters, *(site.meters[index] for index in likeliest)])
    return subsite if is_too_large(host) else replace(subsite, site=host)
