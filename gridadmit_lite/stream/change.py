"""Says what to do with the recent blocks, from how far each conductor's R has moved in them."""

from math import log, sqrt

from ..algebra.matrices import along, blend, diagonal, take_out
from ..fit.conductors import ROUNDING, passing_rise, product_of, resistance, rise, square_of, value_of
from ..fit.horizons import recent_rows
from ..fit.regression import inflation_of
from ..fit.tuning import TUNINGS
from ..state.equation import EVERY_PHASE, NEUTRAL, PER_FLOW, R_MUTUAL, R_PHASE, SHIFT_S, TOGETHER, WATCHED
from ..table import PLAIN
from .rules import block_windows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ..fit.horizons import Comparison
    from ..state.equation import Equation

# The blocks join the past, wait for more, are left out, or begin a new past.
MERGE, HOLD, DROP, CHANGE = range(4)

# The sizes below were chosen on simulated feeders. Each trades a change's delay for false flags.
# The least shifts that are a change, as shares of R. Weeks of warming and unseen load give less.
_ONE_CONDUCTOR, _ALL_PHASES = 0.35, 0.17
_LEAST_SCALE = 0.5  # of the phases' R: a conductor that is fitted near 0 would have huge relative shifts
_FALL = 1.6  # times the z-score that a rise needs: joints fail upward, so false alarms are better spent there
# The z-score that is needed grows by these shares for each factor of e by which the blocks are shorter, as
# they give more chances of a false flag. It grows twice as fast with unseen load: in a short block, one of
# its steps may coincide with the only step that is seen.
_PER_LOG_PLAIN, _PER_LOG = 0.083, 0.167
# The z-scores from which blocks are held. They are low, since a change is lost once it has joined the past.
_SUSPECT_RISE, _SUSPECT_FALL = 0.7, 1.4
_CHANGE_BLOCKS = 3  # that a change must last: one spell of unseen load can straddle two
_PLAIN_TO_SEE = 1.3  # times the z-score that is needed: one block fewer will then do
_CHANGE_S = 1500  # however short the blocks, since unseen appliances run for minutes
_MAX_HELD = 12  # blocks; a shift that is still unsure then is too small to matter, and the model must go on
# The past must be this long for a change to be reported. Before that, the model lacks varied load.
_SETTLED_BLOCKS, _SETTLED_S = 6, 6 * 3600
# A block so far off, as a share of R and as a z-score, is in a spell. It stands alone, so it must be surer.
_SPELL_SIZE, _SPELL_SIGMAS = 0.28, 5.0
MISFIT = 4.0  # times the usual noise variance: twice the usual residual is more than a busy day gives
_UNEXPLAINED = 0.5  # of the squares: a joint would explain most of them
_OFFSET = 2.0  # times the usual noise variance: the level's offset is then as large as the noise
_CLEAR_LEAD = 4.0  # variances, or a z-score of 2; until then, later blocks must say which conductor it is
MOST_SCATTER = 10  # times the usual squared z-score: one wild block must not widen the limits for weeks
_SCATTER_KEEP = 0.98  # at each block: fifty of them give the scatter to a fifth
_KEPT_ROWS = 2000  # what the past counts for after a change, so that new blocks soon catch up
_FORGET = 0.99999  # of the changed conductor's information: not quite all, to stay positive in single floats


class Shift:
    """Of one watched thing over some blocks: in `ohms`, and as a `z_score` that takes rows as independent."""

    def __init__(
        self, equation: "Equation", watched: int, score: float, information: float, noise: float
    ) -> None:
        self.watched, self.score, self.information, self.noise = watched, score, information, noise
        values, past = equation.model.values, equation.past.moments
        self.is_rescaled = False  # the neutral has moved with the phases
        self.before = value_of(resistance(equation, watched), values)
        self.scale = max(abs(self.before), _LEAST_SCALE * abs(values[R_PHASE]), 1e-9)
        self.least = _ALL_PHASES if watched == EVERY_PHASE else _ONE_CONDUCTOR
        self.known = square_of(rise(equation, watched), past)
        seen = _is_seen(information, equation.recent.moments) and _is_seen(self.known, past)
        self.ohms = score / information if seen else 0.0
        self.z_score = self.ohms / sqrt(noise / information + 1 / self.known) if seen else 0.0


def judge(equation: "Equation", comparison: "Comparison") -> tuple:
    """At the end of a block: what to do with all that are recent, and the Shift that explains most."""
    recent, changes, usual = equation.recent, equation.changes, equation.past.noise
    shifts, passing = [], equation.passing()
    for watched in _watched(equation):
        score, information, explained = _evidence(equation, comparison, passing, watched)
        shifts.append(Shift(equation, watched, score, information, comparison.noise_after(explained)))
    best = min(shifts, key=lambda shift: (shift.noise, -abs(shift.z_score)))
    if best.watched != EVERY_PHASE and _is_rescaled(equation, comparison, best):
        best = shifts[-1]
        best.is_rescaled = True
    noise, whole = best.noise, comparison.noise_after(0.0)
    # Calm blocks are no surer than usual ones. What is left beside a far larger shift is mostly its doing.
    chance = max(noise * (noise / whole), usual)
    held_score, held_information = changes.held[2 * best.watched : 2 * best.watched + 2]
    newest = Shift(
        equation, best.watched, best.score - held_score, best.information - held_information, noise
    )
    for shift in shifts:
        changes.held[2 * shift.watched], changes.held[2 * shift.watched + 1] = shift.score, shift.information
    per_log = _PER_LOG_PLAIN if equation.kind % TOGETHER == PLAIN else _PER_LOG
    caution = 1 + per_log * log(SHIFT_S / _block_s(equation))
    sigmas, needed = _sigmas(equation, passing, best, chance), caution * TUNINGS[equation.kind].sigmas
    unexplained = noise > MISFIT * usual and noise > _UNEXPLAINED * whole
    if unexplained or (sigmas > needed and best.before > 0 > best.before + best.ohms):
        return DROP, best  # no resistance explains them: a meter has failed
    _note_spell(equation, newest, caution * _SPELL_SIGMAS)
    is_suspect = sigmas > (_SUSPECT_RISE if best.ohms > 0 else _SUSPECT_FALL)
    if is_suspect and _is_misled(equation, best):
        return DROP, best
    blocks = _CHANGE_BLOCKS - (sigmas > _PLAIN_TO_SEE * needed)
    has_lasted = recent.held >= blocks and recent.windows * equation.window_s > _CHANGE_S
    may_wait = recent.held < _MAX_HELD
    is_clear = not may_wait or _lead(equation, best, shifts, chance) > _CLEAR_LEAD
    if sigmas > needed and has_lasted and is_clear:
        return CHANGE, best
    if is_suspect and may_wait:
        return HOLD, best
    for shift in shifts:
        scatter = min(shift.z_score**2, MOST_SCATTER * _inflation(equation, shift.watched))
        changes.scatter[shift.watched] = _SCATTER_KEEP * changes.scatter[shift.watched] + scatter
    changes.scatter_blocks = _SCATTER_KEEP * changes.scatter_blocks + 1
    return MERGE, best


def _is_rescaled(equation: "Equation", comparison: "Comparison", best: Shift) -> bool:
    """Whether all of a current's terms have moved by one factor. A new CT does that, and no joint."""
    terms = tuple(enumerate(equation.model.values[:PER_FLOW]))
    score, information = value_of(terms, comparison.errors), square_of(terms, equation.recent.moments)
    noise = comparison.noise_after(score * (score / information) if information > 0 else 0.0)
    return (best.noise - noise) * recent_rows(equation) > _CLEAR_LEAD * noise * _inflation(
        equation, best.watched
    )


def _is_misled(equation: "Equation", shift: Shift) -> bool:
    """A level from before a joint leaves an offset in the residuals, until it has followed them.

    That can make a rise under a falling load look like a fall, and a neutral like a phase.
    """
    band, recent = equation.band, equation.recent
    is_offset = shift.noise > _OFFSET * equation.past.noise and band.follow * recent.windows < 1
    return band.age > recent.windows and (is_offset or (shift.ohms < 0 and recent.held == 1))


def _lead(equation: "Equation", best: Shift, shifts: list, noise: float) -> float:
    """By how many variances it explains the blocks better than any other conductor."""
    left = min(shift.noise if shift is not best and shift.watched <= NEUTRAL else 1e30 for shift in shifts)
    return (left - best.noise) * recent_rows(equation) / (noise * _inflation(equation, best.watched))


def _sigmas(equation: "Equation", passing: list, shift: Shift, noise: float) -> float:
    """The likelihood-ratio statistic of the shift against none, as a z-score, less the least change's part.

    A huge shift that is barely sure rests on next to no current, so it is taken for a doubling at most. But
    a real one magnifies the unseen load's noise too, which speaks for it.
    """
    size = abs(shift.ohms) / shift.scale
    taken = min(size, max(1.0, sqrt(shift.noise / equation.past.noise)))
    squares = taken * (2 * size - taken) - shift.least**2
    if squares <= 0:
        return 0.0
    if shift.watched < NEUTRAL:
        # About half of the noise comes with the tied flows' steps, and is in the phase that has them.
        own, every = (
            square_of(passing_rise(equation, passing, watched), equation.recent.moments)
            for watched in (shift.watched, EVERY_PHASE)
        )
        noise *= 0.5 + 0.5 * 3 * own / every if every > 0 else 1.0
    lasting = 1 + recent_rows(equation) / TUNINGS[equation.kind].enough
    variance = (noise / shift.information + 1 / shift.known) * _inflation(equation, shift.watched) * lasting
    return shift.scale * sqrt(squares / variance) / (1.0 if shift.ohms > 0 else _FALL)


def _inflation(equation: "Equation", watched: int) -> float:
    return inflation_of(equation, equation.changes.scatter[watched], equation.changes.scatter_blocks)


def _is_seen(information: float, moments: "array") -> bool:
    return information > ROUNDING * abs(moments[diagonal(R_PHASE)])


def _block_s(equation: "Equation") -> int:
    return block_windows(equation.window_s) * equation.window_s


def _evidence(equation: "Equation", comparison: "Comparison", passing: list, watched: int) -> tuple:
    """Score and information of its rise, with or without the tied flows; and the squares that this explains.

    A joint that they pass moves them the same way. The opposite is only two currents that move alike.
    """
    own, other = rise(equation, watched), passing_rise(equation, passing, watched)
    moments, explained = equation.recent.moments, 0.0
    score, information = -value_of(own, comparison.errors), square_of(own, moments)
    other_score, other_information = -value_of(other, comparison.errors), square_of(other, moments)
    if _is_seen(other_information, moments):
        shared = product_of(own, other, moments)
        own_score = score - other_score * (shared / other_information)
        own_information = information - shared * (shared / other_information)
        opposed = own_score * (other_score * information - score * shared) < 0
        if not opposed or own_score * score < 0:
            score, information = own_score, own_information
            explained = other_score * (other_score / other_information)
    if _is_seen(information, moments):
        explained += score * (score / information)
    return score, information, explained


def note_change(equation: "Equation", shift: Shift) -> None:
    """The past keeps all that it knows of everything else."""
    past, changes, watched = equation.past, equation.changes, shift.watched
    changes.spells[watched] += changes.at[watched] > 0  # it has changed before
    if past.blocks >= max(_SETTLED_BLOCKS, _SETTLED_S // _block_s(equation)):
        changes.at[watched] = equation.band.last * equation.window_s // equation.table.window_s or 1
        changes.before[watched], changes.r_before = shift.before, equation.model.values[R_PHASE]
    # Other flows may pass the joint too.
    passing = equation.passing()
    others = [passing_rise(equation, passing, watched)]
    others += [((start + (R_MUTUAL if watched == NEUTRAL else R_PHASE), 1.0),) for start, _, _ in passing[1:]]
    others += [rise(equation, NEUTRAL)] * shift.is_rescaled
    for terms in [rise(equation, watched)] + others:
        known = along(past.moments, terms, equation.size)
        information = value_of(terms, known)
        if information > 0:
            take_out(past.moments, known, _FORGET / information)
    # What is left of the old value must not be surer than the shift is large.
    left = (1 - _FORGET) * shift.known * shift.ohms**2
    share = 1 / max(1.0, past.rows / _KEPT_ROWS, left)
    blend(past.moments, share, past.moments, 0.0)
    past.rows *= share


def _watched(equation: "Equation") -> "range | tuple":
    if equation.cores:
        return range(WATCHED)
    # One phase alone shows only its loop.
    return (NEUTRAL, EVERY_PHASE) if equation.phases & equation.phases - 1 else (EVERY_PHASE,)


def _note_spell(equation: "Equation", shift: Shift, sigmas: float) -> None:
    """A joint that fails lies off once. One that comes and goes does so again and again."""
    changes = equation.changes
    # Such a joint raises its own scatter, so the calmest of the others sets the measure.
    calmest = min(_inflation(equation, watched) for watched in _watched(equation))
    limit = sigmas * sqrt(max(calmest, TUNINGS[equation.kind].inflation))
    off = 0
    if abs(shift.ohms) > _SPELL_SIZE * shift.scale and abs(shift.z_score) > limit:
        off = shift.watched + 1 if shift.ohms > 0 else -shift.watched - 1
        changes.spells[shift.watched] += off != changes.off
    changes.off = off
