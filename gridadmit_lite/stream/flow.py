"""The way of a reading: screen, windows, and for each window that closes, every equation's gate."""

from ..algebra.matrices import ON_ARRAYS
from .gate import Gate
from .rules import FIRST_READINGS
from .screen import Screen
from .supply import Watch
from .windows import AWAITED, WHOLE, Windows
from .wiring_sums import SAMPLE_EVERY, sample_wiring

if ON_ARRAYS:
    from .kernel_array import Kernel
else:
    from .kernel_pure import Kernel  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..state.site import State

# Readings in a sum before it is folded into the mean. A sum this short cannot stall in single precision.
_FOLD_EVERY = 256


class Stream:
    """It holds nothing that is learnt once it is flushed, and can then be dropped and made again."""

    def __init__(self, state: "State", tick: "Callable[[], object]") -> None:
        table = state.table
        self._tallies, self._means, self._tick = state.tallies, state.means, tick
        self._clock, self._volts = state.clock, state.cells.volts
        self._kernel = Kernel(table, state.cells, state.means.sums)
        self._screen = Screen(table, state.tallies, state.newest)
        self._windows = Windows(table, state.clock, state.cells, self._kernel, self._hand_over)
        self._gates = [Gate(equation, self._kernel.of(equation)) for equation in state.equations]
        self._watches = {meter: Watch(table, meter, supply) for meter, supply in state.supplies.items()}

    def add(self, meter: int, time: int, v: "Any", p: "Any", q: "Any") -> bool:
        reading = self._screen.check(meter, time, v, p, q)
        if reading is None:
            return False
        self._windows.add(meter, reading)
        if meter in self._watches:
            self._watches[meter].add(reading)
        used = self._tallies[meter].used
        if used <= FIRST_READINGS:
            self._windows.drop_if_leap(meter, reading, used - 1)
        if not used % _FOLD_EVERY:
            self._kernel.flush()
            self._means.fold(meter)
        return True

    def flush(self) -> None:
        self._kernel.flush()

    def _hand_over(self, window: int, standings: bytearray) -> None:
        tick, joined, coverage = self._tick, self._clock.joined, self._kernel.coverage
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
