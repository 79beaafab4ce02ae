"""balance.py on ulab or numpy, for all meters at once: each has a row, with a column for P and one for Q."""

from ..algebra.arrays import in_rows
from ..state.balance import LAST_TERMS, MIXED, REACTIVE, SUM_TERMS, WAS_WHOLE
from ..state.windows import CURRENT_TERMS
from ..table import NONE
from .balance import LEAST_STEP, differences, keep_of, mixed_terms, share_terms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from ..state.site import State


class Balancer:
    def __init__(self, state: "State", coverage: "array") -> None:
        balance, self._fading = state.balance, 1 - keep_of(state)
        self._coverage = in_rows(coverage, 1)
        currents = in_rows(state.cells.currents, CURRENT_TERMS)[: len(coverage)]
        self._phases, self._load = [currents[:, phase:6:3] for phase in range(3)], currents[:, :1]
        sums, last = in_rows(balance.sums, SUM_TERMS), in_rows(balance.last, LAST_TERMS)
        self._shares = [sums[:, term:MIXED:REACTIVE] for term in range(REACTIVE)]
        self._mixed = [sums[:, term : term + 1] for term in range(MIXED, SUM_TERMS)]
        # Laid out as `last`: each meter's own steps, those of its upstream meter, and that one's rest.
        self._steps = own, upper, rest = last * 0, last * 0, last * 0
        self._columns = [_columns(rows) for rows in (last, own, upper, rest)]
        self._families = []
        for upstream in set(balance.upstreams) - {NONE}:
            lowers = [meter for meter, other in enumerate(balance.upstreams) if other == upstream]
            self._families.append((own[upstream], [(own[k], upper[k], rest[k]) for k in lowers]))

    def add(self) -> None:
        (last_x, last_y, was_whole), (x, y, known), (u, v, upper_known), (r, s, _) = self._columns
        for steps in self._steps:
            steps -= steps
        is_whole = self._coverage > 0
        known += was_whole * is_whole
        was_whole[:] = is_whole
        for step, last, now in zip((x, y), (last_x, last_y), differences(*self._phases)):
            step += (now - last) * known
            last[:] = now
        for upstream, lowers in self._families:
            left = upstream
            for own, _, _ in lowers:
                left = left - own
            for _, upper, rest in lowers:
                upper += upstream
                rest += left
        size = x * x + y * y
        counted = known * upper_known * (size > (self._load * LEAST_STEP) ** 2)
        self._fade(self._shares, counted, share_terms(size, x, y, u, v, r, s))
        self._fade(self._mixed, counted[:, :1], mixed_terms(x[:, :1], y[:, :1], u[:, :1], v[:, :1]))

    def _fade(self, columns: list, counted: "Any", terms: tuple) -> None:
        keep = 1 - counted * self._fading
        for sums, term in zip(columns, terms):
            sums *= keep
            sums += counted * term


def _columns(rows: "Any") -> tuple:
    return rows[:, 0:WAS_WHOLE:2], rows[:, 1:WAS_WHOLE:2], rows[:, WAS_WHOLE:]
