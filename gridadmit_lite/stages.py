"""The estimator's work, in stages: readings, the end of a block, solving, results and saving.

Each is imported when it is needed, and in a short heap the one before it is unloaded first. All that is
learnt stays, in `State`. The firmware uses this class as it is; other programs use `Estimator`.
"""

from .state.site import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .loading import Loader
    from .results.document import Document
    from .solve.solution import Solution
    from .state.equation import Equation
    from .stream.flow import Stream
    from .table import Table


class Stages:
    def __init__(self, table: "Table", loader: "Loader") -> None:
        self.table, self.loader = table, loader
        self.tick: Callable[[], object] | None = None
        with loader:
            self._state = State(table)
        self._stream: Stream | None = None
        self._put_off: list[tuple[Equation, int]] = []  # full blocks, and the windows that wait for them

    def add(self, meter: int, time: int, v: "Any", p: "Any", q: "Any") -> bool:
        used = (self._stream or self.resume()).add(meter, time, v, p, q)
        while self._put_off:
            self._end_blocks()
            waiting, self._put_off = self._put_off, []
            for equation, window in waiting:
                self.resume().take_up(equation, window)
        return used

    def solve(self) -> "Document":
        solution = self._solver()(self.learnt, self._keep_alive)
        with self.make_room():
            from .results.document import Document
        return Document(self._state, solution, self._keep_alive)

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
        if self.loader.is_short():
            self._let_go()
            self.loader.unload()
        return self.loader

    def resume(self) -> "Stream":
        """Loads the stage for readings, unless it is there."""
        if not self._stream:
            with self.make_room():
                self._stream = self._new_stream()
        return self._stream

    def _new_stream(self) -> "Stream":
        from .stream.flow import Stream

        return Stream(self._state, self._keep_alive, self._block_is_full)

    def _let_go(self) -> None:
        """Of every object that would keep a stage's code in memory."""
        if self._stream:
            self._stream.flush()
        self._stream = None

    def _block_is_full(self, equation: "Equation", window: int) -> bool:
        """It ends after the reading, where there is heap for its code, and stack for the firmware's polls."""
        self._put_off.append((equation, window))
        return False

    def _end_blocks(self) -> None:
        with self.make_room():
            from .stream.blocks import end_block
        for equation, _ in self._put_off:
            end_block(equation, self._keep_alive)

    def _solver(self) -> "Callable[..., Solution]":
        """The caller runs it, which leaves the firmware's polls one call more of the stack."""
        with self.make_room():
            from .solve.network import solve
        return solve

    def _keep_alive(self) -> None:
        if self.tick:
            self.tick()
