"""One grid of windows, with the equations that use it. A site has a second for its fast meters."""

from ..algebra.matrices import ON_ARRAYS
from .gate import Gate
from .windows import AWAITED, WHOLE, Windows
from .wiring_sums import SAMPLE_EVERY, sample_wiring

if ON_ARRAYS:
    from .balance_array import Balancer
    from .kernel_array import Kernel
else:
    from .balance import Balancer  # type: ignore[assignment]
    from .kernel_pure import Kernel  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..state.site import State
    from .gate import EndBlock


class Lane:
    def __init__(
        self, state: "State", grid: int, tick: "Callable[[], object]", end_block: "EndBlock"
    ) -> None:
        table, (clock, cells) = state.table, state.grids[grid]
        self._clock, self._volts, self._tick = clock, cells.volts, tick
        # The first grid has every meter, and adds up the means and the balance.
        self.kernel = Kernel(table, cells, state.means.sums[:] if grid else state.means.sums)
        self._balancer = None if grid else Balancer(state, self.kernel.coverage)
        self.windows = Windows(table, grid, clock, cells, self.kernel, self._hand_over)
        own = (equation for equation in state.equations if table.equation(equation.index).grid == grid)
        self._gates = [Gate(equation, self.kernel.of(equation), end_block) for equation in own]

    def _hand_over(self, window: int, standings: bytearray) -> None:
        tick, joined, coverage = self._tick, self._clock.joined, self.kernel.coverage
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
                    gate.add(window, joined)
                    if not window % SAMPLE_EVERY:
                        sample_wiring(equation, gate.kernel, self._volts)
