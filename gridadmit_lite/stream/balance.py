"""Adds a window to the balance of power. In the differences between phases, solar drops out."""

from ..algebra.floats import zeros
from ..state.balance import ACTIVE, LAST_TERMS, MIXED, REACTIVE, SUM_TERMS, WAS_WHOLE
from ..state.windows import CURRENT_TERMS
from ..table import NONE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ..state.site import State

_MEMORY_S = 3 * 86400
_LEAST_STEP = 0.02  # of the current; a smaller one may be a load that follows its voltage


def add_to_balance(state: "State", coverage: "array") -> None:
    balance, currents = state.balance, state.cells.currents
    last, sums, feeders = balance.last, balance.sums, balance.feeders
    steps = zeros(len(last))
    for meter in range(len(feeders)):
        at, start = LAST_TERMS * meter, CURRENT_TERMS * meter
        steps[at + WAS_WHOLE] = known = last[at + WAS_WHOLE] if coverage[meter] else 0.0
        last[at + WAS_WHOLE] = 1.0 if coverage[meter] else 0.0
        for first in (start, start + 3):
            a, b, c = currents[first], currents[first + 1], currents[first + 2]
            for value in (a - b, (a + b - 2 * c) * 0.57735):
                steps[at], last[at] = known * (value - last[at]), value
                at += 1
    rests = steps[:]
    for meter, feeder in enumerate(feeders):
        for k in range(0 if feeder == NONE else WAS_WHOLE):
            rests[LAST_TERMS * feeder + k] -= steps[LAST_TERMS * meter + k]
    keep = 1 - state.table.window_s / _MEMORY_S
    for meter, feeder in enumerate(feeders):
        if feeder != NONE and steps[LAST_TERMS * meter + WAS_WHOLE] * steps[LAST_TERMS * feeder + WAS_WHOLE]:
            least = (_LEAST_STEP * currents[CURRENT_TERMS * meter]) ** 2
            for power, k in ((ACTIVE, 0), (REACTIVE, 2)):
                own, upper, at = LAST_TERMS * meter + k, LAST_TERMS * feeder + k, SUM_TERMS * meter
                x, y = steps[own], steps[own + 1]
                u, v, r, s = steps[upper], steps[upper + 1], rests[upper], rests[upper + 1]
                if x * x + y * y > least:
                    terms = 1.0, x * x + y * y, x * u + y * v, u * u + v * v, x * r + y * s, r * r + s * s
                    _fade(sums, at + power, keep, terms)
                    if power == ACTIVE:
                        _fade(sums, at + MIXED, keep, (x * v - y * u, x * u - y * v, x * v + y * u))


def _fade(sums: "array", at: int, keep: float, terms: tuple) -> None:
    for term in terms:
        sums[at] = keep * sums[at] + term
        at += 1
