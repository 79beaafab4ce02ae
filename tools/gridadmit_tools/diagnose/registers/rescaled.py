"""A CT or a CT ratio that was changed during the period.

Each witness gives the factor by which the power after a time is off. A changed ratio is the hypothesis that
they all have one factor. Its rivals are that nothing changed, that just one witness did, and that
they changed by different factors, as when the meter is given another load.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from ...align.channels import VARS, VOLTS, WATTS
from ...read.site.corrections import clock_error_s
from ...read.site.elements import Spoilt
from ..comparing.significance import CERTAIN_Z, SIGNIFICANT_Z, STRONG_Z, WEAK_Z
from ..tree.balance import is_sound
from .faults import RegisterFault, moment
from .witnesses import Witness, Witnesses

_MOST_BLOCKS = 48  # of time; their scatter gives each slope's error
_LEAST_STEPS = 24  # in a block
_LEAST_BLOCKS = 4  # on either side of a change
# By how much a sound slope differs from one week to the next: with the cables' temperature, with the sun on
# unmetered roofs, and with what people do.
_SLOPE_DRIFT, _HABIT_DRIFT = 0.05, 0.08
_MOST_EXPONENT = 3  # no load's power goes with a higher power of its voltage
_EVER = 1 << 40  # s; beyond any stamp


class _Slopes(NamedTuple):
    """[split]: a witness's slopes before and after each boundary between two blocks."""

    before: np.ndarray
    after: np.ndarray
    logarithm: np.ndarray  # of the factor that takes the later power to the earlier scale
    weight: np.ndarray  # its inverse variance
    step_weights: np.ndarray  # [row, step]


def changed_ratio(witnesses: Witnesses, meter: int) -> RegisterFault | None:
    own, known = witnesses.steps(meter)
    registers = [k for k in range(WATTS.start, VARS.stop) if own[k].any()]
    steps = np.flatnonzero(known)
    blocks = min(_MOST_BLOCKS, len(steps) // _LEAST_STEPS)
    if not registers or blocks < 3 * _LEAST_BLOCKS:
        return None
    starts = steps[np.arange(blocks) * len(steps) // blocks]
    habit = witnesses.habit(meter, registers)
    balances = [w for ask in (witnesses.upstream, witnesses.downstream) if (w := ask(meter, registers))]
    slopes = [_slopes(habit, starts, _HABIT_DRIFT), *(_slopes(w, starts, _SLOPE_DRIFT) for w in balances)]
    # The voltage costs the most, and cannot decide alone.
    if np.sum([one.weight * one.logarithm**2 for one in slopes], axis=0).max() < SIGNIFICANT_Z**2:
        return None
    voltage = [w for w in [witnesses.voltage(meter, registers)] if w]
    slopes += [_slopes(w, starts, _SLOPE_DRIFT) for w in voltage]

    weights, logarithms = np.array([(one.weight, one.logarithm) for one in slopes]).transpose(1, 0, 2)
    common = (weights * logarithms).sum(axis=0) / weights.sum(axis=0)
    gains = common**2 * weights.sum(axis=0)
    split = int(gains.argmax())
    alone = (weights * logarithms**2)[:, split]
    lead, factor = gains[split] - alone.max(), exp(common[split])
    if lead < WEAK_Z**2 or gains[split] < CERTAIN_Z**2 or is_sound(factor):
        return None
    # Under a switching that is only granted, their discord speaks against that switching.
    if alone.sum() - gains[split] > CERTAIN_Z**2 and not witnesses.switchings:
        return None
    span = _when([habit, *balances, *voltage], slopes, split)
    times = witnesses.times(meter)
    levels = witnesses.flows.levels_at(meter, witnesses.step_of(meter), times)
    if any(map(_only_follows_its_voltage, np.split(levels, [int(span.mean())], axis=1))):
        return None
    first, last = times[span].tolist()
    margin_s = 2 * witnesses.step_of(meter)  # the steps are smoothed
    first, last = first - margin_s, last + margin_s
    when = f"Between {moment(first)} and {moment(last)} UTC"
    if lead < STRONG_Z**2:
        if not voltage or alone[-1] < STRONG_Z**2:
            return None
        note = f"{when}, the drop that its load causes became {factor:.2g} times what it was."
        return RegisterFault(None, f"{note} Either its cable changed, or its CT ratio did.", None)
    # The balance of power also tells which of the two ratios is the right one.
    was_mended = bool(balances) and is_sound(slopes[1].after[split])
    note = (
        f"{when}, its P and Q became {1 / factor:.2g} times what they were, as with another CT. "
        f"Its {'earlier' if was_mended else 'later'} readings are left out."
    )
    first, last = (_stamp(witnesses, meter, time) for time in (first, last))
    return RegisterFault("ct_ratio", note, Spoilt(-_EVER, last) if was_mended else Spoilt(first, _EVER))


def _only_follows_its_voltage(levels: np.ndarray) -> bool:
    """A steady load's current is its voltage over again, and gives any slope."""
    volts, power = (
        np.nansum(abs(np.diff(part))) / (np.nansum(abs(part)) + 1e-30)
        for part in np.split(levels, [VOLTS.stop])
    )
    return bool(power < _MOST_EXPONENT * volts)


def _slopes(witness: Witness, starts: np.ndarray, drift: float) -> _Slopes:
    """Each row of each block weighs by its own misfit, for other loads come in bursts."""
    effect, cause = witness.effect.astype(float), witness.cause.astype(float)
    products, squares, total = (
        np.add.reduceat(one, starts, axis=1) for one in (effect * cause, cause**2, effect**2)
    )
    counts = np.add.reduceat(witness.known, starts, dtype=int)
    misfit = np.maximum(total - products**2 / (squares + 1e-30), drift**2 * total) + 1e-30
    weights = np.where(counts > _LEAST_STEPS // 2, counts / misfit, 0)
    products, squares = (weights * products).sum(axis=0), (weights * squares).sum(axis=0) + 1e-9
    splits = np.arange(_LEAST_BLOCKS, len(starts) - _LEAST_BLOCKS + 1)
    is_before = np.arange(len(starts)) < splits[:, None]
    slopes, variances = [], []
    for side in (is_before, ~is_before):
        slopes.append(side @ products / (side @ squares))
        scatter = (side * (products - slopes[-1][:, None] * squares) ** 2).sum(axis=1)
        variances.append(scatter / (side @ squares) ** 2 * side.sum(axis=1) / (side.sum(axis=1) - 2))
    variances = [
        np.maximum(one, 1 / (side @ squares)) for one, side in zip(variances, (is_before, ~is_before))
    ]
    # A slope that is lost in its error says nothing of a factor.
    before, after = (np.maximum(slope, np.sqrt(variance)) for slope, variance in zip(slopes, variances))
    logarithm = np.log(after / before) * witness.exponent
    variance = witness.exponent**2 * (variances[0] / before**2 + variances[1] / after**2)
    variance += drift**2 * (1 + logarithm**2)
    block_of = np.maximum(np.searchsorted(starts, np.arange(effect.shape[1]), "right") - 1, 0)
    is_seen = (before**2 > WEAK_Z**2 * variances[0]) & (after**2 > WEAK_Z**2 * variances[1])
    return _Slopes(before, after, logarithm, is_seen / variance + 1e-9, weights[:, block_of])


def _when(witnesses: list[Witness], slopes: list[_Slopes], split: int) -> np.ndarray:
    """The first and the last step at which the change may have been."""
    odds = np.zeros(len(witnesses[0].known))
    for witness, one in zip(witnesses, slopes):
        early, late = ((witness.effect - s[split] * witness.cause) ** 2 for s in (one.before, one.after))
        odds += (one.step_weights * (late - early)).sum(axis=0)
    running = np.cumsum(odds.clip(-(SIGNIFICANT_Z**2), SIGNIFICANT_Z**2))
    return np.flatnonzero(running > running.max() - CERTAIN_Z**2)[[0, -1]]


def _stamp(witnesses: Witnesses, meter: int, time: float) -> int:
    """What the meter's clock showed at this time of the site's."""
    given = round(2 * time - witnesses.flows.site_times(meter, np.array(time)))
    return given + clock_error_s(witnesses.neighbours.meters[meter].correction, given)
