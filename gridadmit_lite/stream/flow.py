"""The way of a reading: through the screen into the windows, and from there to the equations."""

from .lane import Lane
from .rules import FIRST_READINGS, is_on_grid
from .screen import Screen

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..state.equation import Equation
    from ..state.site import State
    from .lane import EndBlock

# Readings in a sum before it is folded into the mean. A sum this short cannot stall in single precision.
_FOLD_EVERY = 256


class Stream:
    """It holds nothing that is learnt once it is flushed, and can then be dropped and made again.

    `end_block` is called with each equation whose block is full, and the window. It runs that of blocks.py
    and returns True; or it returns False, runs it after the reading, and then calls `take_up`.
    """

    def __init__(self, state: "State", tick: "Callable[[], object]", end_block: "EndBlock") -> None:
        table = state.table
        self._tallies, self._means = state.tallies, state.means
        self._screen = Screen(table, state.tallies, state.newest)
        self._lanes = [Lane(state, grid, tick, end_block) for grid in range(len(state.grids))]
        self._windows_of = [
            tuple(lane.windows for grid, lane in enumerate(self._lanes) if is_on_grid(table, meter, grid))
            for meter in range(table.meters)
        ]
        self._watches = {}
        for meter, supply in state.supplies.items():
            from .supply import Watch  # many tables have no such meter

            self._watches[meter] = Watch(table, meter, supply)

    def add(self, meter: int, time: int, v: "Any", p: "Any", q: "Any") -> bool:
        reading = self._screen.check(meter, time, v, p, q)
        if reading is None:
            return False
        used = self._tallies[meter].used
        for windows in self._windows_of[meter]:
            windows.add(meter, reading)
            if used <= FIRST_READINGS:
                windows.drop_if_leap(meter, reading, used - 1)
        if meter in self._watches:
            self._watches[meter].add(reading)
        if not used % _FOLD_EVERY:
            self.flush()
            self._means.fold(meter)
        return True

    def take_up(self, equation: "Equation", window: int) -> None:
        self._lanes[equation.table.equation(equation.index).grid].take_up(equation, window)

    def flush(self) -> None:
        for lane in self._lanes:
            lane.kernel.flush()
