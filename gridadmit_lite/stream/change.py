"""Says what to do with the recent blocks, from how far each conductor's R has moved in them."""

from math import sqrt

from ..algebra.matrices import along, blend, take_out
from ..fit.conductors import passing_rise, product_of, resistance, rise, square_of, value_of
from ..fit.horizons import YOUNG, recent_rows
from ..fit.regression import inflation_of
from ..fit.tuning import TUNINGS
from ..state.equation import EVERY_PHASE, NEUTRAL, R_MUTUAL, R_PHASE, WATCHED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..fit.horizons import Comparison
    from ..state.equation import Equation

# The blocks join the past, wait for more, are left out, or begin a new past.
MERGE, HOLD, DROP, CHANGE = range(4)

# All by trial, and all trade a change's delay for false flags.
_ONE_CONDUCTOR, _ALL_PHASES = 0.35, 0.17  # the relative shifts that are a change
_SIGMAS, _FALL_SIGMAS = 4.2, 6.0  # joints fail upward, so false alarms are better spent there
# Blocks that miss the model by far have shown that something is wrong, so less is asked of the rise itself.
_MISFIT_SIGMAS = 2.7
_SUSPECT = 0.5  # of that shift and those sigmas: the blocks are held
_HELD_SIGMAS = 1.5  # and so they are at the whole shift, from this many on
_PLAIN_TO_SEE = 1.3  # times those: one block fewer will do
_CHANGE_BLOCKS, _MAX_HELD, _SETTLED = 3, 12, 6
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
        lasting = 1 + recent_rows(equation) / TUNINGS[equation.kind].enough
        self.sigmas = abs(self.textbook) / sqrt(self.inflation * lasting)
        least = _ALL_PHASES if watched == EVERY_PHASE else _ONE_CONDUCTOR
        self.size = abs(self.ohms) / (least * max(abs(self.before), 0.5 * abs(values[R_PHASE]), 1e-9))

    def reaches(self, share: float, rise_sigmas: float = _SIGMAS) -> bool:
        return self.size > share and self.sigmas > share * (rise_sigmas if self.ohms > 0 else _FALL_SIGMAS)


def judge(equation: "Equation", comparison: "Comparison") -> tuple:
    """At the end of a block: what to do with all that are recent, and the Shift that explains most."""
    recent, changes, usual = equation.recent, equation.changes, equation.past.noise
    totals, passing, noises = [], equation.passing(), {}
    for watched in _watched(equation):
        score, information, explained = _evidence(equation, comparison, passing, watched)
        totals.append((watched, score, information))
        noises[watched] = comparison.noise_after(explained)
    noise = min(noises.values())
    shifts = [Shift(equation, watched, score, information, noise) for watched, score, information in totals]
    best = min(shifts, key=lambda shift: (noises[shift.watched], -shift.sigmas))
    held_score, held_information = changes.held[2 * best.watched : 2 * best.watched + 2]
    newest = Shift(
        equation, best.watched, best.score - held_score, best.information - held_information, noise
    )
    for watched, score, information in totals:
        changes.held[2 * watched], changes.held[2 * watched + 1] = score, information
    missed = comparison.noise_after(0.0)
    unexplained = noise > MISFIT * usual and noise > 0.5 * missed
    if unexplained or (best.reaches(1) and best.before > 0 > best.before + best.ohms):
        return DROP, best  # no resistance explains them: a meter has failed
    _note_spell(equation, newest)
    sigmas = _MISFIT_SIGMAS if missed > MISFIT * usual else _SIGMAS
    if best.reaches(1, sigmas) and recent.held >= _CHANGE_BLOCKS - best.reaches(_PLAIN_TO_SEE):
        return CHANGE, best
    if (best.reaches(_SUSPECT, sigmas) or best.reaches(1, _HELD_SIGMAS)) and recent.held < _MAX_HELD:
        return HOLD, best
    for shift in shifts:
        scatter = min(shift.textbook**2, 10 * shift.inflation)
        changes.scatter[shift.watched] = 0.98 * changes.scatter[shift.watched] + scatter
    changes.scatter_blocks = 0.98 * changes.scatter_blocks + 1
    return MERGE, best


def _evidence(equation: "Equation", comparison: "Comparison", passing: list, watched: int) -> tuple:
    """Score and information of its rise, whatever the tied flows do; and the squares that the two explain."""
    own, other = rise(equation, watched), passing_rise(equation, passing, watched)
    moments, explained = equation.recent.moments, 0.0
    score, information = -value_of(own, comparison.errors), square_of(own, moments)
    other_score, other_information = -value_of(other, comparison.errors), square_of(other, moments)
    if other_information > 0:
        shared = product_of(own, other, moments)
        score -= other_score * (shared / other_information)
        information -= shared * (shared / other_information)
        explained = other_score * (other_score / other_information)
    return score, information, explained + (score * (score / information) if information > 0 else 0.0)


def note_change(equation: "Equation", shift: Shift) -> None:
    """The past keeps all that it knows of everything else."""
    past, changes, watched = equation.past, equation.changes, shift.watched
    changes.spells[watched] += changes.at[watched] > 0  # it has changed before
    if past.blocks >= _SETTLED:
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
