"""The streaming estimator. All that it learns lies in arrays that are made once, here.

What is needed only now and then is imported when it is called, so that a board need not hold that code.
"""

from .equation import Equation
from .means import FOLD_EVERY, Means
from .memory import FIRST_READINGS, NEWEST, NOW, USED, Memory
from .table import EQUATIONS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from .joint import Solution
    from .result import Result
    from .screen import Screen
    from .table import Table
    from .windows import Windows


class Estimator:
    def __init__(self, table: "Table") -> None:
        self.table = table
        self.tick: Callable[[], object] | None = None
        self.memory = Memory(table)
        self.means = Means(self)
        self.equations = [Equation(table, k) for k in range(table.counts[EQUATIONS])]
        self._equations_of: list[tuple] = [()] * table.meters
        for equation in self.equations:
            for meter in equation.meters[:2]:
                self._equations_of[meter] += (equation,)
        self._stream: tuple[Screen, Windows] | None = None
        self.wake()

    def add(self, meter: "int | str", time: int, v: "Any", p: "Any" = None, q: "Any" = None) -> bool:
        """Takes one reading: whole seconds, then volts, watts and var for phases a, b and c.

        Returns False for a reading that was counted and left out.
        """
        if type(meter) is not int or type(time) is not int or meter < 0:
            meter, time = self._plain(meter, time)
        screen, windows = self._stream or self.wake()
        reading = screen.check(meter, time, v, p, q)
        if reading is None:
            return False
        windows.add(meter, reading)
        used = self.memory.counters[meter][USED]
        if used <= FIRST_READINGS:
            windows.drop_if_leap(meter, reading, used - 1)
        if not used % FOLD_EVERY:
            self.means.fold(meter)
        return True

    def solve(self) -> "Result":
        """The estimate so far. Readings may go on afterwards."""
        from .result import Result

        return Result(self, self.solve_segments())

    def solve_segments(self) -> "Solution":
        """The first half of `solve`. A board unloads its code before it loads the second half."""
        from . import kernel, fit, horizons, wiring, smoother, joint  # noqa: F401  # isort: skip

        return joint.Joint(self).solution

    def meter_health(self, meter: int) -> "dict[str, Any]":
        from .health import describe

        return describe(self, meter)

    def latest(self, meter: int) -> "tuple | None":
        """The age in seconds of a meter's newest reading, and its nine values."""
        counters = self.memory.counters[meter]
        if not counters[USED]:
            return None
        age = abs(self.memory.clock[NOW] - counters[NEWEST])
        return age, tuple(self.memory.latest[9 * meter : 9 * meter + 9])

    @property
    def state_size(self) -> int:
        from .state import size

        return size(self)

    def save(self, write: "Callable[[bytes], object]") -> None:
        from .state import save

        save(self, write)

    def restore(self, readinto: "Callable[[Any], int | None]") -> None:
        """Raises FormatError for a state that cannot be used, and the estimator is then empty."""
        from .state import restore

        restore(self, readinto)

    def state(self) -> "Iterator[Any]":
        """Every array of floats and list of integers. Their order and sizes are the saved format."""
        means, memory = self.means, self.memory
        self.flush()
        yield from memory.counters
        yield from (memory.latest, means.sums, means.means, means.folded)
        yield from (memory.cells, memory.cell_numbers, memory.currents, memory.volts)
        yield from (memory.leaps, memory.awaited_until, memory.strays, memory.clock)
        for one in self.equations:
            yield from (one.filters, one.model, one.recent, one.long, one.counters, one.figures)

    def wake(self) -> "tuple[Screen, Windows]":
        """Builds what only `add` needs, unless it is there. It holds nothing that has been learnt."""
        if not self._stream:
            # Leaves first, as in __init__.py.
            from . import terms, kernel, fit, horizons, blocks, screen, windows  # noqa: F401  # isort: skip

            self._stream = screen.Screen(self.table, self.memory), windows.Windows(self)
        return self._stream

    def rest(self) -> None:
        """Drops what `wake` has built, so that a board can unload that code until the next reading."""
        self.flush()
        self._stream = None
        for equation in self.equations:
            equation.kernel = None

    def flush(self) -> None:
        if self._stream:
            self._stream[1].kernel.flush()

    def equations_of(self, meter: int) -> tuple:
        return self._equations_of[meter]

    def keep_alive(self) -> None:
        if self.tick:
            self.tick()

    def _plain(self, meter: "Any", time: "Any") -> "tuple[int, int]":
        if isinstance(time, float):
            raise TypeError("time must be an integer: a single-precision float moves in steps of 128 s")
        if isinstance(meter, str):
            meter = self.table.meter_index(meter)
        elif meter < 0:
            raise IndexError(meter)
        return int(meter), int(time)
