"""Adds a window to the balance of power. In the differences between phases, solar drops out."""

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
    currents, sums, feeders = state.cells.currents, state.balance.sums, state.balance.feeders
    steps = _steps(state.balance.last, currents, coverage)
    rests = steps[:]
    for meter, feeder in enumerate(feeders):
        if feeder != NONE and steps[meter] and steps[feeder]:
            (a, b, c, d), (x, y, u, v) = rests[feeder], steps[meter]
            rests[feeder] = a - x, b - y, c - u, d - v
    keep = 1 - state.table.window_s / _MEMORY_S
    for meter, feeder in enumerate(feeders):
        if feeder != NONE and steps[meter] and steps[feeder]:
            least = (_LEAST_STEP * currents[CURRENT_TERMS * meter]) ** 2
            own, upper, rest, at = steps[meter], steps[feeder], rests[feeder], SUM_TERMS * meter
            for power, k in ((ACTIVE, 0), (REACTIVE, 2)):
                x, y, u, v, r, s = own[k], own[k + 1], upper[k], upper[k + 1], rest[k], rest[k + 1]
                size = x * x + y * y
                if size > least:
                    xu, yv = x * u, y * v
                    _fade(
                        sums,
                        at + power,
                        keep,
                        (1.0, size, xu + yv, u * u + v * v, x * r + y * s, r * r + s * s),
                    )
                    if power == ACTIVE:
                        xv, yu = x * v, y * u
                        _fade(sums, at + MIXED, keep, (xv - yu, xu - yv, xv + yu))


def _steps(last: "array", currents: "array", coverage: "array") -> "list[tuple]":
    """For each meter, how far its four differences have moved; empty unless both windows were whole."""
    steps, at, start = [], 0, 0
    for share in coverage:
        a, b, c = currents[start], currents[start + 1], currents[start + 2]
        x, y = a - b, (a + b - 2 * c) * 0.57735
        a, b, c = currents[start + 3], currents[start + 4], currents[start + 5]
        u, v = a - b, (a + b - 2 * c) * 0.57735
        known = share and last[at + WAS_WHOLE]
        steps.append((x - last[at], y - last[at + 1], u - last[at + 2], v - last[at + 3]) if known else ())
        last[at], last[at + 1], last[at + 2], last[at + 3] = x, y, u, v
        last[at + WAS_WHOLE] = 1.0 if share else 0.0
        at, start = at + LAST_TERMS, start + CURRENT_TERMS
    return steps


def _fade(sums: "array", at: int, keep: float, terms: tuple) -> None:
    for term in terms:
        sums[at] = keep * sums[at] + term
        at += 1
