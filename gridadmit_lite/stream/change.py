"""Says what to do with the recent blocks, from how far each conductor's R has moved in them."""

from math import log, sqrt

from ..algebra.matrices import along, blend, take_out
from ..fit.conductors import passing_rise, product_of, resistance, rise, square_of, value_of
from ..fit.horizons import YOUNG, recent_rows
from ..fit.regression import inflation_of
from ..fit.tuning import TUNINGS
from ..state.equation import EVERY_PHASE, NEUTRAL, R_MUTUAL, R_PHASE, SHIFT_S, WATCHED
from .rules import block_windows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..fit.horizons import Comparison
    from ..state.equation import Equation

# The blocks join the past, wait for more, are left out, or begin a new past.
MERGE, HOLD, DROP, CHANGE = range(4)

# All by trial, and all trade a change's delay for false flags.
_ONE_CONDUCTOR, _ALL_PHASES = 0.35, 0.17  # the relative shifts that are a change
# The tuning's sigmas grow for shorter blocks, which give more chances of a false flag, and for shifts smaller
# than a doubling, which are more often false: by a third for 35 %.
_SIGMAS_PER_LOG, _SIZE_POWER = 0.6, 0.3
_FALL = 1.6  # times the sigmas: joints fail upward, so false alarms are better spent there
_SUSPECT, _HELD_SIGMAS = 0.5, 2.0  # of that shift, and the sigmas from which the blocks are held
_WEAK_SIGMAS = 1.3  # enough for that at the whole shift
_PLAIN_TO_SEE = 1.3  # times the shift and its sigmas: one block fewer will do
_CHANGE_BLOCKS, _MAX_HELD, _SETTLED = 3, 12, 6
# However short the blocks: unseen appliances run for minutes, and a model needs hours of varied load.
_CHANGE_S, _SETTLED_S = 1800, 6 * 3600
_SPELL_SIZE, _SPELL_SIGMAS = 0.8, 5.0  # a single block that lies so far off is in a spell
MISFIT = 4.0  # times the usual noise
_KEPT_ROWS = 2000  # what the past counts for after a change, so that new blocks soon catch up
_FORGET = 0.99999  # not quite all, to stay positive in single precision


class Shift:
    """Of one watched thing, over some blocks: in ohms, in standard deviations, and in the least change."""

    def __init__(
        self, equation: "Equation", watched: int, score: float, information: float, noise: float
    ) -> None:
        self.watched, self.score, self.information, self.noise = watched, score, information, noise
        values, changes = equation.model.values, equation.changes
        self.before = value_of(resistance(equation, watched), values)
        # What lasts in the model's error is in these blocks too, so only the rest can set them apart.
        known = square_of(rise(equation, watched), equation.past.moments)
        seen = information > 0 and known > 0
        self.ohms = score / information if seen else 0.0
        self.textbook = self.ohms / sqrt(noise / information + 1 / known) if seen else 0.0
        scatter = max(changes.scatter[watched], changes.scatter[EVERY_PHASE])
        self.inflation = inflation_of(equation, scatter, changes.scatter_blocks)
        tuning = TUNINGS[equation.kind]
        lasting = 1 + recent_rows(equation) / tuning.enough
        calm = max(1.0, equation.past.noise / noise)  # calm blocks are no surer than usual ones
        self.sigmas = abs(self.textbook) / sqrt(self.inflation * lasting * calm)
        least = _ALL_PHASES if watched == EVERY_PHASE else _ONE_CONDUCTOR
        relative = abs(self.ohms) / max(abs(self.before), 0.5 * abs(values[R_PHASE]), 1e-9)
        self.size = relative / least
        doubling = tuning.sigmas + _SIGMAS_PER_LOG * log(SHIFT_S / _block_s(equation))
        self._needed = doubling / min(max(relative, _ONE_CONDUCTOR), 1.0) ** _SIZE_POWER

    def is_change(self, times: float = 1.0) -> bool:
        return self.reaches(times, times * self._needed)

    def reaches(self, size: float, sigmas: float) -> bool:
        return self.size > size and self.sigmas > sigmas * (1.0 if self.ohms > 0 else _FALL)


def judge(equation: "Equation", comparison: "Comparison") -> tuple:
    """At the end of a block: what to do with all that are recent, and the Shift that explains most."""
    recent, changes, usual = equation.recent, equation.changes, equation.past.noise
    shifts, passing = [], equation.passing()
    for watched in _watched(equation):
        score, information, explained = _evidence(equation, comparison, passing, watched)
        shifts.append(Shift(equation, watched, score, information, comparison.noise_after(explained)))
    best = min(shifts, key=lambda shift: (shift.noise, -shift.sigmas))
    noise = best.noise
    held_score, held_information = changes.held[2 * best.watched : 2 * best.watched + 2]
    newest = Shift(
        equation, best.watched, best.score - held_score, best.information - held_information, noise
    )
    for shift in shifts:
        changes.held[2 * shift.watched], changes.held[2 * shift.watched + 1] = shift.score, shift.information
    unexplained = noise > MISFIT * usual and noise > 0.5 * comparison.noise_after(0.0)
    if unexplained or (best.is_change() and best.before > 0 > best.before + best.ohms):
        return DROP, best  # no resistance explains them: a meter has failed
    _note_spell(equation, newest)
    blocks = _CHANGE_BLOCKS - best.is_change(_PLAIN_TO_SEE)
    if best.is_change() and recent.held >= blocks and recent.windows * equation.window_s > _CHANGE_S:
        return CHANGE, best
    suspect = best.reaches(_SUSPECT, _HELD_SIGMAS) or (best.ohms > 0 and best.reaches(1.0, _WEAK_SIGMAS))
    if suspect and recent.held < _MAX_HELD:
        # Against a level from before it, a rise under a falling load looks like a fall.
        misled = best.ohms < 0 and recent.held == 1 and equation.band.age > recent.windows
        return DROP if misled else HOLD, best
    for shift in shifts:
        scatter = min(shift.textbook**2, 10 * shift.inflation)
        changes.scatter[shift.watched] = 0.98 * changes.scatter[shift.watched] + scatter
    changes.scatter_blocks = 0.98 * changes.scatter_blocks + 1
    return MERGE, best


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
    if other_information > 0:
        shared = product_of(own, other, moments)
        own_score = score - other_score * (shared / other_information)
        own_information = information - shared * (shared / other_information)
        opposed = own_score * (other_score * information - score * shared) < 0
        if not opposed or own_score * score < 0:
            score, information = own_score, own_information
            explained = other_score * (other_score / other_information)
    return score, information, explained + (score * (score / information) if information > 0 else 0.0)


def note_change(equation: "Equation", shift: Shift) -> None:
    """The past keeps all that it knows of everything else."""
    past, changes, watched = equation.past, equation.changes, shift.watched
    changes.spells[watched] += changes.at[watched] > 0  # it has changed before
    if past.blocks >= max(_SETTLED, _SETTLED_S // _block_s(equation)):
        changes.at[watched] = equation.band.last * equation.window_s // equation.table.window_s or 1
        changes.before[watched], changes.r_before = shift.before, equation.model.values[R_PHASE]
    # Other flows may pass the joint too.
    passing = equation.passing()
    others = [passing_rise(equation, passing, watched)]
    others += [((start + (R_MUTUAL if watched == NEUTRAL else R_PHASE), 1.0),) for start, _, _ in passing[1:]]
    for terms in [rise(equation, watched)] + others:
        known = along(past.moments, terms, equation.size)
        information = value_of(terms, known)
        if information > 0:
            take_out(past.moments, known, _FORGET / information)
    share = min(1.0, max(YOUNG, _KEPT_ROWS) / past.rows)
    blend(past.moments, share, past.moments, 0.0)
    past.rows *= share


def _watched(equation: "Equation") -> "range | tuple":
    if equation.cores:
        return range(WATCHED)
    # One phase alone shows only its loop.
    return (NEUTRAL, EVERY_PHASE) if equation.phases & equation.phases - 1 else (EVERY_PHASE,)


def _note_spell(equation: "Equation", shift: Shift) -> None:
    """A joint that fails lies off once. One that comes and goes does so again and again."""
    changes = equation.changes
    # Such a joint raises its own scatter, so the calmest of the others sets the measure.
    scatter = min(changes.scatter[watched] for watched in _watched(equation))
    calmest = max(inflation_of(equation, scatter, changes.scatter_blocks), TUNINGS[equation.kind].inflation)
    off = 0
    if shift.size > _SPELL_SIZE and shift.textbook**2 > _SPELL_SIGMAS**2 * calmest:
        off = shift.watched + 1 if shift.ohms > 0 else -shift.watched - 1
        changes.spells[shift.watched] += off != changes.off
    changes.off = off
