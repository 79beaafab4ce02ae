"""First guesses of single-phase meters' phases. The fit then chooses among them, and checks each meter.

A home's current shows on one phase of an inflow meter above it. Where that does not decide, the voltages do.
Neighbours on one phase differ by little more than their own currents explain. So each phase spreads outwards
from the meters whose phase is known, the clearest case first.
"""

import numpy as np

from ...align.grid import Grid
from ...align.panel import Panel, panel_of
from ...align.timing import timing_of
from ...estimation.batch.wires import WIRES
from ...read.readings import Readings
from ...read.site.elements import TWO_WIRE, Site
from .groups import group_phases, without_common
from .totals import UNKNOWN, phases_by_totals

# The grid of the guess. Three weeks of quarter hours bound its time; a minute smooths faster meters' timing.
_STEPS, _LEAST_STEP_S = 2000, 60
_LEAST_SHARED = 10  # steps, for two channels to be compared
_FAR = 1e9  # V²: the distance of two that cannot be
_LEAST_TO_GROUP = 6  # fewer meters may well all be on one phase
_WILD_SHARE = 0.005  # the largest steps are cut back to the rest, so that no spike decides
# A guess that agrees with this share of the phases given is not worth a fit, which mends the rest by itself.
_MOSTLY_RIGHT = 0.85


def guessed_phases(site: Site, readings: Readings) -> dict[int, int]:
    """Of the meters with no listed phase, by their index. They need not read at the same times."""
    lasts = [last for one in site.meters if (last := readings[one.name].last)]
    if not lasts or site.system == TWO_WIRE or all(meter.phase_listed for meter in site.meters):
        return {}
    step = max(_LEAST_STEP_S, *(timing_of(site, meter).interval_s for meter in site.meters))
    grid = Grid(int(np.median(lasts)) - step * (_STEPS - 0.5), step, _STEPS)
    panel = panel_of(readings, site, range(len(site.meters)), grid)
    listed = np.array([one.phase_listed for one in site.meters])[panel.meter]
    if listed.all():
        return {}
    guess = _likeliest(panel, np.where(listed, panel.phase, phases_by_totals(panel)))
    return dict(zip(panel.meter[~listed].tolist(), guess[~listed].tolist()))


def rival_phases(panel: Panel, guesses: dict[int, int]) -> list[dict[int, int]]:
    """Where the fit may start from, by meter: the listed phases and the guesses first, then their rivals."""
    single = np.bincount(panel.meter)[panel.meter] == 1
    if not single.any() or panel.site.system == TWO_WIRE:
        return [guesses]
    given = np.array([guesses.get(meter, phase) for meter, phase in zip(panel.meter, panel.phase)])
    known = np.where(single, phases_by_totals(panel), given)
    starts = [np.where(known == UNKNOWN, given, known)]
    if not single.all():
        starts.append(_likeliest(panel, known))
    elif not any(panel.site.meters[meter].phase_listed for meter in panel.meter):
        starts.insert(0, np.zeros_like(given))  # the groups may be branches of one phase
    if (starts[0] == starts[-1])[single].mean() >= _MOSTLY_RIGHT:
        del starts[1:]
    return [dict(zip(panel.meter[single].tolist(), start[single].tolist())) for start in starts]


def _likeliest(panel: Panel, known: np.ndarray) -> np.ndarray:
    """Every channel's phase, from those that are not UNKNOWN."""
    wires = WIRES[panel.site.system]
    falls, count = -_steps(panel.volts), wires.phases
    rises = np.where(np.isnan(falls), 0, np.nan_to_num(_steps(panel.amps.real)))
    if set(range(count)) <= set(known) or (known == UNKNOWN).sum() < _LEAST_TO_GROUP:
        return _spread(_distances(without_common(falls), rises, np.isfinite(falls) * 1.0), known, count)
    groups = group_phases(falls, rises, wires)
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


def _steps(levels: np.ndarray) -> np.ndarray:
    steps = np.diff(levels.astype(float), axis=0)
    most = np.quantile(np.nan_to_num(abs(steps)), 1 - _WILD_SHARE)
    return np.clip(steps, -most, most)


def _distances(falls: np.ndarray, rises: np.ndarray, present: np.ndarray) -> np.ndarray:
    """For each two channels, the variance of their voltages' difference that their two currents leave."""
    shared, squares = present.T @ present, (falls**2).T @ present
    own = (rises * falls).T @ present - rises.T @ falls
    # The small additions keep two like currents, or an idle one, from dividing by 0.
    power, both = (rises**2).T @ present * 1.001 + 1e-6, -rises.T @ rises
    explained = (own**2 * power.T + own.T**2 * power - 2 * own * own.T * both) / (power * power.T - both**2)
    left = (squares + squares.T - 2 * falls.T @ falls - explained) / np.maximum(shared, 1)
    return np.where(shared >= _LEAST_SHARED, np.maximum(left, 1e-9), _FAR)
