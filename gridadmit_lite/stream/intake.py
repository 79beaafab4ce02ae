"""The one way into the state for a host that works through many readings at once.

The state is then for solving, not for more readings: the open windows and the wiring sums are not fed.
"""

from ..algebra.arrays import flat, in_rows, triangle
from ..fit.regression import penalty
from ..state.meters import MEAN_TERMS, READING_TERMS
from .blocks import end_block
from .gate import WARM_UP, Gate
from .kernel_array import Kernel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..state.equation import Equation
    from ..state.site import State


class Intake:
    def __init__(self, state: "State") -> None:
        self._state = state
        kernel = Kernel(state.table, state.cells, state.means.sums)
        self.gates = [RunGate(equation, kernel.of(equation)) for equation in state.equations]

    def note_newest(self, meter: int, time: int, values: "Any", stuck_at: int) -> None:
        """A meter's newest possible reading, and when it was last frozen, or 0."""
        tally = self._state.tallies[meter]
        tally.newest, tally.stuck_at = time, stuck_at or tally.stuck_at
        in_rows(self._state.newest, READING_TERMS)[meter] = values

    def reject(self, meter: int, count: int) -> None:
        self._state.tallies[meter].rejected += count

    def use(self, meter: int, count: int, until: int, mean_sums: "Any") -> None:
        state, clock = self._state, self._state.clock
        state.tallies[meter].used += count
        in_rows(state.means.sums, MEAN_TERMS)[meter] += mean_sums
        state.means.fold(meter)
        clock.now, clock.started = max(clock.now, until) if clock.started else until, 1


def replace_moments(equation: "Equation", moments: "Any", rows: int) -> None:
    """Another fit of so many rows takes the place of both horizons.

    `moments` is a square matrix of what that fit is sure of, and has no residual.
    """
    past = equation.past
    past.rows, equation.recent.weight = float(rows), 0.0
    flat(past.moments)[:] = moments.ravel()[triangle(equation.size)] * penalty(equation, rows)
    past.moments[-1] += rows  # the past's noise is 1


class RunGate(Gate):
    """A gate that also takes a run of windows, all of which have passed, within one block.

    It ends the blocks itself.
    """

    def enter(self, window: int, joined: int) -> bool:
        if self.begins_block(window):
            end_block(self.equation, int)
        return super().enter(window, joined)

    def count(self, windows: int, weight: float) -> None:
        super().count(windows, weight)
        if self.has_warmed_up():
            end_block(self.equation, int)

    def longest_run(self, most: int) -> int:
        return most if self.equation.past.blocks else WARM_UP - self.equation.band.fresh

    def add_run(
        self, count: int, weight: float, last: int, level: "Any", smooth: "Any", products: "Any"
    ) -> None:
        """`level` and `smooth` are the filters after the run, and `products` its packed moments."""
        band = self.equation.band
        flat(band.level)[:], flat(band.smooth)[:] = level, smooth
        flat(self.equation.recent.moments)[:] += products
        band.last, band.refused = last, 0
        self.count(count, weight)
