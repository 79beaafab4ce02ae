"""The streaming estimator: the public face, and the only file that knows every layer."""

# The lower layers first: an import within an import takes C stack, of which MicroPython has little.
# isort: off
from .state.site import State
from .state import saving
from .stream.blocks import end_block
from .stream.flow import Stream
from .stream.neutral import NeutralWatch
from .solve.health import describe
from .solve.joint import solve
from .results.result import Result
# isort: on

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from .table import Table


class Estimator:
    def __init__(self, table: "Table") -> None:
        self.table = table
        self.tick: Callable[[], object] | None = None
        self._state = State(table)
        self._neutrals = NeutralWatch(table, self._state.neutrals)
        self._stream = Stream(self._state, self._keep_alive, lambda full: end_block(full, self._keep_alive))

    def add(self, meter: "int | str", time: int, v: "Any", p: "Any" = None, q: "Any" = None) -> bool:
        """Takes one reading: whole seconds, then volts, watts and var for phases a, b and c.

        Returns False for a reading that was counted and left out.
        """
        if type(meter) is not int or type(time) is not int or meter < 0:
            meter, time = self._plain(meter, time)
        self._neutrals.add(meter, time, v, p, q)
        return self._stream.add(meter, time, v, p, q)

    def solve(self) -> Result:
        """The estimate so far. Readings may go on afterwards."""
        state = self.learnt
        return Result(state, solve(state, self._keep_alive), self._keep_alive)

    def meter_health(self, meter: int) -> "dict[str, Any]":
        return describe(self._state, meter)

    @property
    def learnt(self) -> State:
        """The state, with every reading so far in it. For this project's own tools."""
        self._stream.flush()
        return self._state

    @property
    def state_size(self) -> int:
        return saving.size(self._state)

    def state(self) -> "Iterator[Any]":
        """The runs of numbers that `save` writes."""
        return saving.own_parts(self.learnt)

    def save(self, write: "Callable[[bytes], object]") -> None:
        saving.save(self.learnt, write, self._keep_alive)

    def restore(self, readinto: "Callable[[Any], int | None]") -> None:
        """Raises FormatError for a state that cannot be used, and the estimator is then empty."""
        saving.restore(self.learnt, readinto, self._keep_alive)

    def _keep_alive(self) -> None:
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
