"""Adds a window to the balance of power. In the differences between phases, solar drops out."""

from ..state.balance import ACTIVE, LAST_TERMS, MIXED, REACTIVE, SUM_TERMS, WAS_WHOLE
from ..state.windows import CURRENT_TERMS
from ..table import NONE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from ..state.site import State

_MEMORY_S = 3 * 86400  # long enough for varied load, and a meter that was mended is cleared in a week
LEAST_STEP = 0.02  # of the current; a smaller one may be a load that follows its voltage


def keep_of(state: "State") -> float:
    return 1 - state.table.window_s / _MEMORY_S


def differences(a: "Any", b: "Any", c: "Any") -> tuple:
    """Of the phases' currents. Like the next two, it takes floats or arrays of them alike."""
    return a - b, (a + b - 2 * c) * 0.57735  # 1 / √3, so that both have the same scale


def share_terms(size: "Any", x: "Any", y: "Any", u: "Any", v: "Any", r: "Any", s: "Any") -> tuple:
    """From the steps of the meter (x, y) and their squares' sum, the upstream one (u, v), and the rest."""
    return 1.0, size, x * u + y * v, u * u + v * v, x * r + y * s, r * r + s * s


def mixed_terms(x: "Any", y: "Any", u: "Any", v: "Any") -> tuple:
    xv, yu = x * v, y * u
    return xv - yu, x * u - y * v, xv + yu


class Balancer:
    """`coverage` is the kernel's."""

    def __init__(self, state: "State", coverage: "array") -> None:
        self._state, self._coverage = state, coverage

    def add(self) -> None:
        """Takes the window that has just closed."""
        balance, currents, keep = self._state.balance, self._state.cells.currents, keep_of(self._state)
        steps, sums = _steps(balance.last, currents, self._coverage), balance.sums
        rests = steps[:]
        for meter, upstream in enumerate(balance.upstreams):
            if upstream != NONE and steps[meter] and steps[upstream]:
                (a, b, c, d), (x, y, u, v) = rests[upstream], steps[meter]
                rests[upstream] = a - x, b - y, c - u, d - v
        for meter, upstream in enumerate(balance.upstreams):
            if upstream != NONE and steps[meter] and steps[upstream]:
                least = (LEAST_STEP * currents[CURRENT_TERMS * meter]) ** 2
                own, upper, rest, at = steps[meter], steps[upstream], rests[upstream], SUM_TERMS * meter
                for power, k in ((ACTIVE, 0), (REACTIVE, 2)):
                    x, y, u, v = own[k], own[k + 1], upper[k], upper[k + 1]
                    if (size := x * x + y * y) > least:
                        _fade(sums, at + power, keep, share_terms(size, x, y, u, v, rest[k], rest[k + 1]))
                        if power == ACTIVE:
                            _fade(sums, at + MIXED, keep, mixed_terms(x, y, u, v))


def _steps(last: "array", currents: "array", coverage: "array") -> "list[tuple]":
    """For each meter, how far its four differences have moved; empty unless both windows were whole."""
    steps, at, start = [], 0, 0
    for share in coverage:
        x, y = differences(currents[start], currents[start + 1], currents[start + 2])
        u, v = differences(currents[start + 3], currents[start + 4], currents[start + 5])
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
