"""The streaming estimator: the public face, and the only file that knows every layer.

It works in stages: readings, the end of a block, solving, results and saving. Each is imported when it is
needed, and in a short heap the one before it is unloaded first. All that is learnt stays, in `State`.
"""

from .loading import shared_loader
from .state.site import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from .loading import Loader
    from .results.result import Result
    from .solve.solution import Solution
    from .state.equation import Equation
    from .stream.flow import Stream
    from .stream.neutral import NeutralWatch
    from .table import Table


class Estimator:
    def __init__(self, table: "Table", loader: "Loader | None" = None) -> None:
        """Only this project's firmware gives a `loader`. It watches the neutrals itself, on every poll."""
        self.table = table
        self.tick: Callable[[], object] | None = None
        self.loader = loader or shared_loader()
        self.loader.estimators += 1
        self._in_firmware = bool(loader)
        with self.loader:
            self._state = State(table)
        self._stream: Stream | None = None
        self._watch: NeutralWatch | None = None
        self._end_block: Callable[..., None] | None = None  # if there is room for it beside the stream
        self._put_off: list[tuple[Equation, int]] = []  # full blocks, and the windows that wait for them
        self._solved: tuple[Solution, Result] | None = None
        if not loader:
            self.resume()

    def add(self, meter: "int | str", time: int, v: "Any", p: "Any" = None, q: "Any" = None) -> bool:
        """Takes one reading: whole seconds, then volts, watts and var for phases a, b and c.

        Returns False for a reading that was counted and left out.
        """
        if type(meter) is not int or type(time) is not int or meter < 0:
            meter, time = self._plain(meter, time)
        if not self._stream:
            self.resume()
        if self._watch:
            self._watch.add(meter, time, v, p, q)
        used = self._stream.add(meter, time, v, p, q)  # type: ignore[union-attr]
        while self._put_off:
            self._end_blocks()
            self._take_up_windows()
        return used

    def solve(self) -> "Result":
        """The estimate so far. Readings may go on afterwards."""
        with self.make_room():
            from .solve.network import solve
        solution = solve(self.learnt, self._keep_alive)
        del solve
        with self.make_room():
            result = self._result_of(solution)
        if self._stream:  # nothing had to be unloaded
            self._solved = None
            return result
        return _ResultOnDemand(self, solution)  # type: ignore[return-value]

    def meter_health(self, meter: int) -> "dict[str, Any]":
        from .solve.health import describe  # beside the stage that runs, since `tick` may ask

        return describe(self._state, meter)

    @property
    def learnt(self) -> State:
        """The state, with every reading so far in it. For this project's own tools."""
        if self._stream:
            self._stream.flush()
        return self._state

    @property
    def state_size(self) -> int:
        from .state.saving import size

        return size(self._state)

    def state(self) -> "Iterator[Any]":
        """The runs of numbers that `save` writes."""
        from .state.saving import own_parts

        return own_parts(self.learnt)

    def save(self, write: "Callable[[bytes], object]") -> None:
        with self.make_room():
            from .state.saving import save
        save(self.learnt, write, self._keep_alive)

    def restore(self, readinto: "Callable[[Any], int | None]") -> None:
        """Raises FormatError for a state that cannot be used, and the estimator is then empty."""
        with self.make_room():
            from .state.saving import restore
        restore(self.learnt, readinto, self._keep_alive)

    def make_room(self) -> "Loader":
        """In a short heap, unloads the last stage. The firmware calls this around its own jobs too."""
        self._solved = None
        if self.loader.is_short():
            if self._stream:
                self._stream.flush()
            self._stream = self._watch = self._end_block = None
            self.loader.unload()
        return self.loader

    def resume(self) -> "Stream":
        """Loads the stage for readings, unless it is there."""
        if self._stream:
            return self._stream
        with self.make_room():
            from .stream.flow import Stream

            if not self._in_firmware:
                from .stream.neutral import NeutralWatch

                self._watch = NeutralWatch(self.table, self._state.neutrals)
            self._stream = Stream(self._state, self._keep_alive, self._end_or_put_off)
            # The firmware polls its meters in `tick`, and has no stack for that in the middle of a reading.
            if not (self._in_firmware or self.loader.is_short()):
                from .stream.blocks import end_block

                self._end_block = end_block
        return self._stream

    def _end_or_put_off(self, equation: "Equation", window: int) -> bool:
        if self._end_block:
            self._end_block(equation, self._keep_alive)
        else:
            self._put_off.append((equation, window))
        return bool(self._end_block)

    def _end_blocks(self) -> None:
        with self.make_room():
            from .stream.blocks import end_block
        for equation, _ in self._put_off:
            end_block(equation, self._keep_alive)

    def _take_up_windows(self) -> None:
        waiting, self._put_off = self._put_off, []
        for equation, window in waiting:
            self.resume().take_up(equation, window)

    def _result_of(self, solution: "Solution") -> "Result":
        if not self._solved or self._solved[0] is not solution:
            from .results.result import Result

            self._solved = solution, Result(self._state, solution, self._keep_alive)
        return self._solved[1]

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


class _ResultOnDemand:
    """Stands for a `Result`, so that a program that keeps it does not keep its code in memory."""

    def __init__(self, estimator: Estimator, solution: "Solution") -> None:
        self._estimator, self._solution = estimator, solution

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._estimator._result_of(self._solution), name)
