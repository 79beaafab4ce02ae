"""Finds from a meter's own readings whether its voltage and its power are of the same time.

A load step shows in the meter's voltage at once. So the voltage's steps follow the power's best when both
are put at their true times. An instant at the end of an interval follows the next interval's power as much
as its own.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..common.phrases import duration, listing
from ..read.readings import Readings
from ..read.site.elements import Meter, Site
from ..read.site_time import true_span
from .channels import VARS, VOLTS, WATTS, true_phases
from .screen import Screen
from .timing import Timing, is_paired, retimed, timing_of, volts_timing_of

_LEAST_INTERVAL_S = 60  # faster readings are polled, and one poll has both
_MOST_STEPS = 1000  # the last ones, ten days of quarter hours; bounds the time
_CLEARLY_Z = 3  # standard errors by which a timing must fit better than the one that it replaces
_RUNS = 50  # of steps, whose scatter gives that error
_WILD_SHARE = 0.01  # the largest steps are cut back to the rest, so that no spike decides

_ADVICE = "The readings show that. If it is wrong, state sampling and volts_sampling in meters.csv."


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
        misfits = np.array([_misfits(readings, _rivals(site, meters[index])) for index in family])
        usual = _best(misfits.sum(axis=0), 0)
        for index, own in zip(family, misfits):
            meters[index] = _rivals(site, meters[index])[_best(own, usual)]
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


def _best(misfits: np.ndarray, standing: int) -> int:
    """From [rival, run], by Vuong's test."""
    best = int(misfits.sum(axis=1).argmin())
    gains = misfits[standing] - misfits[best]
    return best if gains.sum() > _CLEARLY_Z * gains.std() * np.sqrt(len(gains)) else standing


def _misfits(readings: Readings, rivals: list[Meter]) -> np.ndarray:
    """[rival, run]: the chi-square of the voltage's steps that the power's leave, over all phases."""
    site, meter, misfits = readings.site, rivals[0], np.zeros((len(rivals), _RUNS))
    if not (span := true_span(meter, readings)):
        return misfits
    screen, stop = Screen(readings, meter), span[1] + 1
    start = max(span[0], stop - _MOST_STEPS * screen.volts_timing.interval_s)
    power = screen.between(start, stop).usable
    volts = power if is_paired(site, meter) else screen.volts_between(start, stop)
    phases = true_phases(meter)
    drawn = np.hstack((power.values[:, WATTS][:, phases], power.values[:, VARS][:, phases]))
    # The power over one interval of the slower series, about each voltage's moment.
    about = Timing(max(screen.timing.interval_s, screen.volts_timing.interval_s), is_mean=False)
    lags = [timing_of(site, one).delay_s - volts_timing_of(site, one).delay_s for one in rivals]
    moments = np.add.outer(lags, volts.times - screen.timing.delay_s)
    retimings = np.split(retimed(power.times, drawn, screen.timing, moments.ravel(), about), len(rivals))
    loads, falls = np.diff(retimings, axis=1), np.diff(volts.values[:, VOLTS][:, phases], axis=0)
    known = np.isfinite(loads).all(axis=(0, 2)) & (
        np.diff(volts.times) < 1.5 * screen.volts_timing.interval_s
    )
    if known.sum() < _RUNS:
        return misfits
    loads, falls = _clipped(loads[:, known]), _clipped(falls[known])
    for phase, fall in enumerate(falls.T):
        own = loads[:, :, phase :: len(phases)]  # [rival, step, P and Q]
        slopes = np.linalg.pinv(own.transpose(0, 2, 1) @ own) @ (fall @ own)[:, :, None]
        squares = (fall - (own @ slopes)[:, :, 0]) ** 2
        if (variance := squares.mean(axis=1).min()) > 0:
            misfits += np.add.reduceat(squares, np.arange(_RUNS) * len(fall) // _RUNS, axis=1) / variance
    return misfits


def _clipped(steps: np.ndarray) -> np.ndarray:
    """Along the last axis but one."""
    sizes = np.sort(abs(steps), axis=-2)
    most = sizes.take([int((1 - _WILD_SHARE) * sizes.shape[-2])], axis=-2)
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
