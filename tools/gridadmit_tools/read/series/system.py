"""Tells the two legs of a split-phase site from two of three phases, which magnitudes alone do not show."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..site.elements import SPLIT_PHASE, THREE_PHASE, Site
from ..site.system import check_system, doubt, is_open
from .meter_series import Series

_MOST_READINGS, _FEWEST_STEPS = 20_000, 50  # more add only time; fewer leave four slopes to chance
_SURE = 4  # spreads
# The neutral's drop enters phase a from b turned by some angle, and b from a turned back. The part in which
# the two differ, over that in which they agree, is the angle's tangent: 0 at 180°, and 1.7 at 120°.
_TANGENT = 0.87


def with_system(site: Site, series: Mapping[str, Series]) -> tuple[Site, list[str]]:
    """The site, split-phase if its readings show that, and notes. Raises InputError where it is in doubt."""
    check_system(site)
    if not is_open(site):
        return site, []
    shown = {
        _shown(series[meter.name], meter.phases, meter.interval_s or site.interval_s)
        for meter in site.meters
        if meter.phases and len(meter.phases) == 2 and meter.measures != "voltage" and meter.has_q
    } - {None}
    if shown == {SPLIT_PHASE}:
        site = replace(site, system=SPLIT_PHASE, settings=site.settings | {"system": SPLIT_PHASE})
        check_system(site)
        return site, [
            "The readings show two legs 180° apart, so the site is taken as split-phase. The setting "
            "'system' can say otherwise."
        ]
    if shown != {THREE_PHASE} and (problem := doubt(site)):
        raise InputError(problem)
    return site, []


def _shown(series: Series, phases: str, interval_s: int) -> str | None:
    """From how each phase's voltage steps with the other's current."""
    _, values = series.between(series.first or 0, (series.first or 0) + _MOST_READINGS * interval_s)
    v, p, q = (part[:, ["abc".index(name) for name in phases]] for part in np.hsplit(values, 3))
    with np.errstate(all="ignore"):
        steps = np.diff(np.hstack((v, p / v, q / v)), axis=0)
    steps = steps[np.isfinite(steps).all(axis=1)]
    if len(steps) < _FEWEST_STEPS:
        return None
    steps = steps[(abs(steps) <= 3 * np.percentile(abs(steps), 99, axis=0)).all(axis=1)]  # without spikes
    volts, amps = np.hsplit(steps, [2])
    if np.linalg.matrix_rank(amps) < amps.shape[1]:
        return None
    weights = np.linalg.pinv(amps)  # rows: P of both phases, then Q of both
    slopes = weights @ volts
    (first, second), (first_error, second_error) = volts.T, (volts - amps @ slopes).T
    weights *= np.tile(-np.sign(slopes.diagonal()), 2)[:, None]  # a reversed CT would turn the angle
    # What each step adds to a voltage's slopes on the other phase's P and Q.
    on_first, on_second = weights[1::2], weights[::2]
    sizes = []
    for sign in (1, -1):
        size = np.linalg.norm(on_first @ first + sign * on_second @ second)
        spread = np.linalg.norm(on_first * first_error + sign * on_second * second_error)
        sizes.append((size, spread))
    (agree, agree_spread), (differ, differ_spread) = sizes
    margin = (differ - _TANGENT * agree) / np.hypot(differ_spread, _TANGENT * agree_spread)
    return THREE_PHASE if margin > _SURE else SPLIT_PHASE if margin < -_SURE else None
