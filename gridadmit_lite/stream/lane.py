"""One grid of windows, with the equations that use it. A site has a second for its fast meters."""

from ..algebra.library import ON_ARRAYS
from ..table import NONE
from .gate import Gate
from .windows import AWAITED, WHOLE, Windows
from .wiring_sums import SAMPLE_EVERY, sample_wiring

if ON_ARRAYS:
    from .kernel_array import Kernel
else:
    from .kernel_pure import Kernel  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any

    from ..state.equation import Equation
    from ..state.site import State

    EndBlock = Callable[[Equation, int], bool]


def _balancer(state: "State", coverage: "array") -> "Any":
    """None unless some meter has an inflow meter above it."""
    if all(upstream == NONE for upstream in state.balance.upstreams):
        return None
    if ON_ARRAYS:
        from .balance_array import Balancer
    else:
        from .balance import Balancer  # type: ignore[assignment]
    return Balancer(state, coverage)


class Lane:
    def __init__(
        self, state: "State", grid: int, tick: "Callable[[], object]", end_block: "EndBlock"
    ) -> None:
        table, (clock, cells) = state.table, state.grids[grid]
        self._clock, self._volts, self._tick, self._end_block = clock, cells.volts, tick, end_block
        # The first grid has every meter, and adds up the means and the balance.
        self.kernel = Kernel(table, cells, state.means.sums[:] if grid else state.means.sums)
        self._balancer = None if grid else _balancer(state, self.kernel.coverage)
        self.windows = Windows(table, grid, clock, cells, self.kernel, self._hand_over)
        own = (equation for equation in state.equations if table.equation(equation.index).grid == grid)
        self._gates = [Gate(equation, self.kernel.of(equation)) for equation in own]

    def take_up(self, equation: "Equation", window: int) -> None:
        """Goes on with a window that had to wait for the end of the equation's block."""
        if window != self._clock.head - 2:  # all readings paused there, and the next window has closed too
            return
        self.kernel.combine()
        for gate in self._gates:
            if gate.equation is equation:
                self._tick()
                (self._sample if equation.band.last == window else self._add)(gate, window)

    def _hand_over(self, window: int, standings: bytearray) -> None:
        tick, coverage = self._tick, self.kernel.coverage
        if self._balancer:
            self._balancer.add()
        for gate in self._gates:
            equation = gate.equation
            # The last test makes a float between the calls. Without one, MicroPython puts each call's
            # frame in the same low gap, and then searches a large heap from there every time.
            if standings[equation.lower] == standings[equation.upper] == WHOLE and coverage[equation.lower]:
                for meter in gate.others:
                    if standings[meter] == AWAITED:
                        break
                else:
                    tick()
                    if not gate.begins_block(window) or self._end_block(equation, window):
                        self._add(gate, window)

    def _add(self, gate: Gate, window: int) -> None:
        gate.add(window, self._clock.joined)
        if not gate.has_warmed_up() or self._end_block(gate.equation, window):
            self._sample(gate, window)

    def _sample(self, gate: Gate, window: int) -> None:
        if not window % SAMPLE_EVERY:
            sample_wiring(gate.equation, gate.kernel, self._volts)
