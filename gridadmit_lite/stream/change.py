"""Says what to do with the recent blocks, from how far each conductor's R has moved in them."""

from math import sqrt

from ..algebra.matrices import along, blend, take_out
from ..fit.conductors import resistance, rise, square_of, value_of
from ..fit.horizons import YOUNG
from ..fit.regression import inflation_of
from ..state.equation import EVERY_PHASE, NEUTRAL, PER_FLOW, R_MUTUAL, R_PHASE, WATCHED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..fit.horizons import Comparison
    from ..state.equation import Equation

# The blocks join the past, wait for more, are left out, or begin a new past.
MERGE, HOLD, DROP, CHANGE = range(4)

# All by trial, and all trade a change's delay for false flags.
_ONE_CONDUCTOR, _ALL_PHASES = 0.35, 0.17  # the relative shifts that are a change
_SIGMAS, _FALL_SIGMAS = 4.0, 5.5  # joints fail upward, so false alarms are better spent there
_SUSPECT = 0.5  # of that shift and those sigmas: the blocks are held
_CHANGE_BLOCKS, _MAX_HELD, _SETTLED = 3, 12, 6
_SPELL_SIGMAS = 5.0  # a rise this clear that goes away again was a joint that comes and goes
MISFIT = 4.0  # times the usual noise
_KEPT_ROWS = 2000  # what the past counts for after a change, so that new blocks soon catch up
_FORGET = 0.99999  # not quite all, to stay positive in single precision


class Shift:
    """Of one watched thing, over some blocks: in ohms, in standard deviations, and in the least change."""

    def __init__(
        self, equation: "Equation", watched: int, score: float, information: float, noise: float
    ) -> None:
        self.watched, self.score, self.information = watched, score, information
        values, changes = equation.model.values, equation.changes
        self.before = value_of(resistance(equation, watched), values)
        # What lasts in the model's error is in these blocks too, so only the rest can set them apart.
        known = square_of(rise(equation, watched), equation.past.moments)
        seen = information > 0 and known > 0
        self.ohms = score / information if seen else 0.0
        self.textbook = self.ohms / sqrt(noise / information + 1 / known) if seen else 0.0
        self.sigmas = abs(self.textbook) / sqrt(
            inflation_of(equation, changes.scatter, changes.scatter_blocks)
        )
        least = _ALL_PHASES if watched == EVERY_PHASE else _ONE_CONDUCTOR
        self.size = abs(self.ohms) / (least * max(abs(self.before), 0.5 * abs(values[R_PHASE]), 1e-9))

    def reaches(self, share: float) -> bool:
        return self.size > share and self.sigmas > share * (_SIGMAS if self.ohms > 0 else _FALL_SIGMAS)


def judge(equation: "Equation", comparison: "Comparison") -> tuple:
    """At the end of a block: what to do with all that are recent, and the Shift that explains most."""
    recent, changes, usual = equation.recent, equation.changes, equation.past.noise
    totals = []
    for watched in _watched(equation):
        terms = rise(equation, watched)
        totals.append((watched, -value_of(terms, comparison.errors), square_of(terms, recent.moments)))
    noise = min(comparison.noise_after(score, information) for _, score, information in totals)
    shifts, newest = [], []
    for watched, score, information in totals:
        shifts.append(Shift(equation, watched, score, information, noise))
        earlier_score, earlier_information = changes.held[2 * watched : 2 * watched + 2]
        newest.append(
            Shift(equation, watched, score - earlier_score, information - earlier_information, noise)
        )
    suspect = _clearest(_held_before(equation, noise)) if recent.held > 1 else None
    for watched, score, information in totals:
        changes.held[2 * watched], changes.held[2 * watched + 1] = score, information
    best = _clearest(shifts)
    if suspect and _has_come_back(suspect, next(s for s in newest if s.watched == suspect.watched)):
        changes.spells[suspect.watched] += 1
        return DROP, suspect
    unexplained = noise > MISFIT * usual and noise > 0.5 * comparison.noise_after(0.0, 0.0)
    if unexplained or (best.reaches(1) and best.before > 0 > best.before + best.ohms):
        return DROP, None  # no resistance explains them: a meter has failed
    if best.reaches(1) and recent.held >= _CHANGE_BLOCKS:
        return CHANGE, best
    if best.reaches(_SUSPECT) and recent.held < _MAX_HELD:
        return HOLD, best
    inflation = inflation_of(equation, changes.scatter, changes.scatter_blocks)
    scatter = sum(min(shift.textbook**2, 10 * inflation) for shift in shifts) / len(shifts)
    changes.scatter = 0.98 * changes.scatter + scatter
    changes.scatter_blocks = 0.98 * changes.scatter_blocks + 1
    return MERGE, best


def note_change(equation: "Equation", shift: Shift) -> None:
    """The past keeps all that it knows of everything else."""
    past, changes, watched = equation.past, equation.changes, shift.watched
    if past.blocks >= _SETTLED:
        if shift.ohms < 0 and changes.at[watched] and shift.before > changes.before[watched]:
            changes.spells[watched] += 1
        changes.at[watched] = equation.band.last * equation.window_s // equation.table.window_s or 1
        changes.before[watched], changes.r_before = shift.before, equation.model.values[R_PHASE]
    # Other flows may pass the joint too.
    column = R_MUTUAL if watched == NEUTRAL else R_PHASE
    others = [((PER_FLOW * k + column, 1.0),) for k in range(1, len(equation.flows()))]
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


def _held_before(equation: "Equation", noise: float) -> "list[Shift]":
    held = equation.changes.held
    return [Shift(equation, k, held[2 * k], held[2 * k + 1], noise) for k in _watched(equation)]


def _clearest(shifts: "list[Shift]") -> Shift:
    return max(shifts, key=lambda shift: shift.sigmas)


def _has_come_back(held: Shift, newest: Shift) -> bool:
    """The held blocks were clearly high, and the newest one clearly is not."""
    if not (held.ohms > 0 and held.size > 1 and held.sigmas > _SPELL_SIGMAS and newest.information > 0):
        return False
    clear = held.sigmas * sqrt(newest.information / held.information) > _SUSPECT * _SPELL_SIGMAS
    return clear and newest.ohms < 0.25 * held.ohms
