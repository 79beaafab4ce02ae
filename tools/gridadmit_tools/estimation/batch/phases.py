"""A first guess of single-phase meters' phases, from the voltages alone. The fit then checks it.

Neighbours on one phase differ by little more than their own currents explain. So each phase spreads outwards
from the meters whose phase is known, the clearest case first.
"""

from dataclasses import replace

import numpy as np

from ...read.readings import Readings
from ...read.site.corrections import apply_correction
from ...read.site.elements import SPLIT_PHASE, TWO_WIRE, Meter, Site
from ...read.site_time import true_period
from .groups import group_phases, without_common
from .panel import channels_of

UNKNOWN = -1
_STEPS, _LEAST_STEP_S = 2000, 60
_LEAST_SHARED = 10  # steps, for two channels to be compared
_FAR = 1e9
_LEAST_TO_GROUP = 6  # fewer meters may well all be on one phase
_WILD_SHARE = 0.005  # the largest steps are cut back to the rest


def with_guessed_phases(site: Site, readings: Readings) -> Site:
    """Turns the correction of each meter with no listed phase, so that its channel lands on the guess."""
    period = true_period(site, readings)
    if period is None or site.system == TWO_WIRE:
        return site
    step = max(_LEAST_STEP_S, *(meter.interval_s or site.interval_s for meter in site.meters))
    meter, phase = channels_of(site)
    volts, amps = np.full((2, _STEPS, len(meter)), np.nan, np.float32)
    end = int(np.median([last for one in site.meters if (last := readings[one.name].last)]))
    grid = end - step * np.arange(_STEPS)[::-1]
    for index, one in enumerate(site.meters):
        own = meter == index
        volts[:, own], amps[:, own] = _resampled(one, readings, grid, phase[own])
    listed = np.array([one.phase_listed for one in site.meters])[meter]
    guess = likeliest_phases(site, meter, np.where(listed, phase, UNKNOWN), volts, amps)
    return with_phases(site, dict(zip(meter[~listed].tolist(), guess[~listed].tolist())))


def with_phases(site: Site, phases: dict[int, int]) -> Site:
    """Puts these single-phase meters, by their index, on these phases."""
    meters = list(site.meters)
    for index, phase in phases.items():
        fix = meters[index].correction
        turn = phase - fix.order.index("abc".index(meters[index].phases or "a"))
        order, scale = (tuple(np.roll(three, turn).tolist()) for three in (fix.order, fix.power_scale))
        meters[index] = replace(meters[index], correction=replace(fix, order=order, power_scale=scale))
    return replace(site, meters=tuple(meters))


def likeliest_phases(
    site: Site, meter: np.ndarray, known: np.ndarray, volts: np.ndarray, amps: np.ndarray
) -> np.ndarray:
    """Every channel's phase, from readings by [step, channel] and the phases that are not UNKNOWN."""
    falls, count = -_steps(volts), 2 if site.system == SPLIT_PHASE else 3
    rises = np.where(np.isnan(falls), 0, np.nan_to_num(_steps(amps)))
    if set(range(count)) <= set(known) or (known == UNKNOWN).sum() < _LEAST_TO_GROUP:
        return _spread(_distances(without_common(falls), rises, np.isfinite(falls) * 1.0), known, count)
    groups = group_phases(falls, rises, _mains(site)[meter], count)
    turn = np.bincount((known - groups)[known != UNKNOWN] % count, minlength=1).argmax()
    return np.where(known == UNKNOWN, (groups + turn) % count, known)


def _spread(distances: np.ndarray, known: np.ndarray, count: int) -> np.ndarray:
    phases = known.copy()
    nearest = np.array([distances[known == phase].min(axis=0, initial=_FAR) for phase in range(count)])
    while UNKNOWN in phases:
        best, second = np.sort(nearest, axis=0)[:2]
        channel = int(np.argmax(np.where(phases == UNKNOWN, second / best, 0)))
        phases[channel] = phase = int(nearest[:, channel].argmin())
        nearest[phase] = np.minimum(nearest[phase], distances[channel])
    return phases


def _mains(site: Site) -> np.ndarray:
    """For each meter, a number for the line by which it leaves the root."""
    mains = {site.root: 0}
    for number, line in enumerate(site.lines, 1):
        mains[line.child] = mains[line.parent] or number
    return np.array([mains[meter.node] for meter in site.meters])


def _steps(levels: np.ndarray) -> np.ndarray:
    steps = np.diff(levels.astype(float), axis=0)
    most = np.quantile(np.nan_to_num(abs(steps)), 1 - _WILD_SHARE)
    return np.clip(steps, -most, most)


def _distances(falls: np.ndarray, rises: np.ndarray, present: np.ndarray) -> np.ndarray:
    """For each two channels, the variance of their voltages' difference that their two currents leave."""
    shared, squares = present.T @ present, (falls**2).T @ present
    own = (rises * falls).T @ present - rises.T @ falls
    power, both = (rises**2).T @ present * 1.001 + 1e-6, -rises.T @ rises
    explained = (own**2 * power.T + own.T**2 * power - 2 * own * own.T * both) / (power * power.T - both**2)
    left = (squares + squares.T - 2 * falls.T @ falls - explained) / np.maximum(shared, 1)
    return np.where(shared >= _LEAST_SHARED, np.maximum(left, 1e-9), _FAR)


def _resampled(meter: Meter, readings: Readings, grid: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """[volts or amps, step, phase]: the mean of the readings near each time, the nearer counting more."""
    step, fix, nominal = int(grid[1] - grid[0]), meter.correction, readings.site.nominal_v
    start, stop = grid[0] + fix.clock_offset_s, grid[-1] + fix.clock_offset_s
    times, values = apply_correction(fix, *readings[meter.name].between(start, stop + 1))
    volts, power = values[:, phases], np.nan_to_num(values[:, 3 + phases])
    place = (times + (step - (meter.interval_s or step)) / 2 - grid[0]) / step
    good = (abs(volts / nominal - 1) < 0.5).all(axis=1) & (place >= 0) & (place < len(grid) - 1)
    cell, later = np.divmod(place[good], 1)
    rows = np.column_stack((np.ones(len(cell)), volts[good], power[good] / volts[good]))
    sums = np.zeros((len(grid), rows.shape[1]))
    np.add.at(sums, cell.astype(int), rows * (1 - later[:, None]))
    np.add.at(sums, cell.astype(int) + 1, rows * later[:, None])
    weights = np.where(sums[:, :1] > 0.8 * step / (meter.interval_s or step), sums[:, :1], np.nan)
    return np.array(np.hsplit(sums[:, 1:] / weights, 2))
