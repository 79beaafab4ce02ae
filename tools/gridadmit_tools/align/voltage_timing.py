"""Finds from a meter's own readings whether its voltage and its power are of the same time.

A load step shows in the meter's voltage at once. So a voltage of the power's own time follows the next
reading's power no more than the last one's. An instant at the end of an interval follows the next as much as
its own.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.phrases import duration, listing
from ..read.readings import Readings
from ..read.site.elements import Meter, Site
from ..read.site_time import true_span
from .channels import VOLTS, WATTS, true_phases
from .screen import Screen
from .timing import Timing, is_paired, retimed, timing_of, volts_timing_of

_LEAST_INTERVAL_S = 60  # faster readings are polled, and one poll has both
_MOST_STEPS = 3000  # the last ones, a month of quarter hours; bounds the time
# Standard errors by which the readings must contradict a timing: those of like meters together, and those of
# one alone, as hundreds are tried and few differ from their fellows.
_TOGETHER_Z, _ALONE_Z = 4, 6
_RUNS = 50  # of steps, whose scatter gives that error
_WILD_SHARE = 0.01  # the largest steps are cut back to the rest, so that no spike decides
_TINY = 1e-9  # W² or V²; for a register that never moves

_ADVICE = "The readings show that. If it is wrong, state sampling and volts_sampling in meters.csv."


class _Lead(NamedTuple):
    """How much later the readings put the voltage than it is described. Those of meters add up."""

    scores: np.ndarray  # of each run of steps
    information: float  # 1/s²

    def best(self, later_s: np.ndarray, standing: int, least_z: float) -> int:
        """The nearest of these, if the readings clearly contradict both the first and the `standing` one."""
        misses = abs(self.scores.sum() - later_s * self.information)
        nearest, most = int(misses.argmin()), least_z * self.scores.std() * np.sqrt(_RUNS)
        return nearest if all(misses[one] > most for one in {0, standing} - {nearest}) else standing


def find_voltage_timing(readings: Readings) -> None:
    """Amends the meters of `readings.site`, with a note.

    Meters that are described alike mostly record alike. So each takes the timing that they show together,
    unless its own readings clearly show another.
    """
    site, meters = readings.site, list(readings.site.meters)
    families: dict[object, list[int]] = defaultdict(list)
    for index, meter in enumerate(meters):
        if meter.measures != "voltage" and volts_timing_of(site, meter).interval_s >= _LEAST_INTERVAL_S:
            key = timing_of(site, meter), volts_timing_of(site, meter), meter.volts_sampling
            families[key].append(index)
    for family in families.values():
        leads = [_lead(readings, meters[index]) for index in family]
        later_s = _later_s(site, meters[family[0]])
        together = _Lead(np.sum([one.scores for one in leads], axis=0), sum(one.information for one in leads))
        usual = together.best(later_s, 0, _TOGETHER_Z)
        for index, lead in zip(family, leads):
            meters[index] = _rivals(site, meters[index])[lead.best(later_s, usual, _ALONE_Z)]
    readings.site = replace(site, meters=tuple(meters))
    told: dict[tuple[str, bool], list[str]] = defaultdict(list)
    for stated, found in zip(site.meters, meters):
        if not is_paired(site, found):
            told[_description(site, found), found != stated].append(found.name)
    for (text, is_found), names in told.items():
        readings.notes.append(f"At {listing(names)}, {text}. {_ADVICE if is_found else ''}".strip())


def _rivals(site: Site, meter: Meter) -> list[Meter]:
    """The meter as it is described comes first."""
    interval_s = volts_timing_of(site, meter).interval_s
    rivals = [meter, *(replace(meter, volts_shift_s=shift) for shift in (interval_s, -interval_s))]
    if meter.volts_sampling is None:
        rivals.append(replace(meter, volts_sampling="snapshot", sampling="average"))
        rivals.append(replace(meter, volts_sampling="average", sampling="snapshot"))
    return rivals


def _later_s(site: Site, meter: Meter) -> np.ndarray:
    """For each rival, how much later it puts the voltage against the power than the first does."""
    leads = [
        timing_of(site, one).delay_s - volts_timing_of(site, one).delay_s for one in _rivals(site, meter)
    ]
    return np.array(leads) - leads[0]


def _lead(readings: Readings, meter: Meter) -> _Lead:
    """The voltage's steps, regressed on the power's about the same time and on their slope in time."""
    scores, information = np.zeros(_RUNS), 0.0
    if not (span := true_span(meter, readings)):
        return _Lead(scores, information)
    screen, stop, phases = Screen(readings, meter), span[1] + 1, true_phases(meter)
    start = max(span[0], stop - _MOST_STEPS * screen.volts_timing.interval_s)
    power = screen.between(start, stop).usable
    volts = power if is_paired(readings.site, meter) else screen.volts_between(start, stop)
    width_s = max(screen.timing.interval_s, screen.volts_timing.interval_s)
    moments = np.add.outer((-width_s, 0, width_s), volts.times - screen.volts_timing.delay_s).ravel()
    about = retimed(
        power.times, power.values[:, WATTS][:, phases], screen.timing, moments, Timing(width_s, False)
    )
    before, now, after = np.diff(np.split(about, 3), axis=1)
    steps = np.diff(volts.values[:, VOLTS][:, phases], axis=0)
    known = np.isfinite(before + now + after).all(axis=1)
    known &= np.diff(volts.times) < 1.5 * screen.volts_timing.interval_s
    if known.sum() < _RUNS:
        return _Lead(scores, information)
    columns = steps, (before + 2 * now + after) / 4, (after - before) / (2 * width_s)
    for step, load, slope in zip(*(_clipped(column[known]).T for column in columns)):
        response = step @ load / (load @ load + _TINY)
        left = step - response * load
        variance = left @ left / len(left) + _TINY
        scores += np.add.reduceat(response * slope * left, np.arange(_RUNS) * len(left) // _RUNS) / variance
        information += response**2 * (slope @ slope) / variance
    return _Lead(scores, information)


def _clipped(steps: np.ndarray) -> np.ndarray:
    most = np.sort(abs(steps), axis=0)[int((1 - _WILD_SHARE) * len(steps))]
    return steps.clip(-most, most)


def _description(site: Site, meter: Meter) -> str:
    volts = volts_timing_of(site, meter)
    if volts.shift_s:
        side = "later" if volts.shift_s > 0 else "earlier"
        return f"the voltage belongs {duration(volts.shift_s)} {side} than the power with the same stamp"
    if volts.is_mean == timing_of(site, meter).is_mean:
        return "the voltage is read at other times than the power"
    if volts.is_mean:
        return "the power is an instant and the voltage a mean"
    return "the voltage is an instant and the power a mean"
