"""The streaming estimator's public face: the stages, a watch on the neutrals, and checks of the arguments."""

from .sharing import shared_loader
from .stages import Stages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from .results.result import Result
    from .solve.solution import Solution
    from .state.equation import Equation
    from .stream.flow import Stream
    from .table import Table


class Estimator(Stages):
    def __init__(self, table: "Table") -> None:
        super().__init__(table, shared_loader())
        self._watch: Any = None
        self._end_block: Callable[..., None] | None = None  # if there is room for it beside the stream
        self._result: tuple[Solution, Result] | None = None
        self.resume()

    def add(self, meter: "int | str", time: int, v: "Any", p: "Any" = None, q: "Any" = None) -> bool:
        """Takes one reading: whole seconds, then volts, watts and var for phases a, b and c.

        Returns False for a reading that was counted and left out.
        """
        if type(meter) is not int or type(time) is not int or meter < 0:
            meter, time = self._plain(meter, time)
        if not self._stream:
            self.resume()
        self._watch.add(meter, time, v, p, q)
        return Stages.add(self, meter, time, v, p, q)

    def solve(self) -> "Result":
        """The estimate so far. Readings may go on afterwards."""
        solution = self._solver()(self.learnt, self._keep_alive)
        result = self._result_of(solution)
        if not self._stream:  # the heap is short
            return _ResultOnDemand(self, solution)  # type: ignore[return-value]
        self._result = None
        return result

    def state(self) -> "Iterator[Any]":
        """The runs of numbers that `save` writes."""
        from .state.saving import own_parts

        return own_parts(self.learnt)

    def _new_stream(self) -> "Stream":
        from .stream.neutral import NeutralWatch

        self._watch = NeutralWatch(self.table, self._state.neutrals)
        stream = super()._new_stream()
        if not self.loader.is_short():
            from .stream.blocks import end_block

            self._end_block = end_block
        return stream

    def _let_go(self) -> None:
        super()._let_go()
        self._watch = self._end_block = self._result = None

    def _block_is_full(self, equation: "Equation", window: int) -> bool:
        if not self._end_block:
            return super()._block_is_full(equation, window)
        self._end_block(equation, self._keep_alive)
        return True

    def _result_of(self, solution: "Solution") -> "Result":
        if not self._result or self._result[0] is not solution:
            with self.make_room():
                from .results.result import Result
            self._result = solution, Result(self._state, solution, self._keep_alive)
        return self._result[1]

    def _plain(self, meter: "Any", time: "Any") -> "tuple[int, int]":
        if isinstance(time, float):
            raise TypeError("time must be an integer: a single-precision float moves in steps of 128 s")
        if isinstance(meter, str):
            meter = self.table.meter_index(meter)
        elif meter < 0:
            raise IndexError(meter)
        return int(meter), int(time)


class _ResultOnDemand:
    """Stands for a `Result`, so that a program that keeps it does not keep its code in memory."""

    def __init__(self, estimator: Estimator, solution: "Solution") -> None:
        self._estimator, self._solution = estimator, solution

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._estimator._result_of(self._solution), name)
