"""Holds the core's code in memory one stage at a time: readings, blocks, the solver, results, or saving.

Nothing else knows of this.
"""

import gc
import sys

from gridadmit_lite.state.site import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Container
    from typing import Any

    from gridadmit_lite.results.document import Document
    from gridadmit_lite.state.equation import Equation
    from gridadmit_lite.stream.flow import Stream
    from gridadmit_lite.table import Table

_LOADING, _WORKING = 32, 2  # collections for each filling of the free heap


def unload_all_but(keep: "Container[str]") -> None:
    """Code that is running, or that an object still needs, stays in memory until it is done with."""
    for name in list(sys.modules):
        if name not in keep and name.startswith("gridadmit_"):
            module = sys.modules.pop(name)
            package, _, child = name.rpartition(".")
            if getattr(sys.modules.get(package), child, None) is module:
                delattr(sys.modules[package], child)


def _empty_stream_modules(keep: "Container[str]") -> None:
    """The collector takes any stale word of the C stack for a pointer. One that hits an object of the stream
    would keep all of its code in memory, through that object's module, beside the next copy.
    """
    for name, module in sys.modules.items():
        if name not in keep and name.startswith(("gridadmit_lite.stream", "gridadmit_board.stream")):
            module.__dict__.clear()


class StagedEstimator:
    """Does what `Estimator` does. With `all_at_once` it unloads nothing."""

    def __init__(self, table: "Table", tick: "Callable[[], object]", all_at_once: bool) -> None:
        self.table, self.learnt, self._tick = table, State(table), tick
        self._unloads = sys.implementation.name == "micropython" and not all_at_once
        self._stream: Stream | None = None
        self._full: list[Equation] = []  # whose block is to be ended
        self.keep_loaded()

    def keep_loaded(self, but: "Container[str]" = ()) -> None:
        """The modules that are loaded now stay for good, `but` those that are done with."""
        self._resident = [name for name in sys.modules if name not in but]
        unload_all_but(self._resident)

    def make_room(self) -> None:
        if self._stream:
            self._stream.flush()
        if self._unloads:
            self._stream = None
            _empty_stream_modules(self._resident)
            unload_all_but(self._resident)
            self._pace_collector(_LOADING)

    def resume(self) -> "Stream":
        """Loads the code for readings while the collector is still quick, so that it lies in one piece."""
        if not self._stream:
            from gridadmit_lite.stream.flow import Stream

            self._stream = Stream(self.learnt, self._tick, self._full.append)
            self._pace_collector(_WORKING)
        return self._stream

    def add(self, meter: int, time: int, v: "Any", p: "Any", q: "Any") -> bool:
        """A block ends after the reading, not in the middle of it. So it gets one window of the next."""
        used = self.resume().add(meter, time, v, p, q)
        if self._full:
            self._end_blocks()
            self.make_room()
        return used

    def _end_blocks(self) -> None:
        self.make_room()
        from gridadmit_lite.stream.blocks import end_block

        self._pace_collector(_WORKING)
        while self._full:
            end_block(self._full.pop(0), self._tick)

    def solve(self) -> "Document":
        self.make_room()
        from gridadmit_lite.solve.joint import solve

        self._pace_collector(_WORKING)
        solution = solve(self.learnt, self._tick)
        del solve
        self.make_room()
        from gridadmit_lite.results.document import Document

        self._pace_collector(_WORKING)
        return Document(self.learnt, solution, self._tick)

    def meter_health(self, meter: int) -> "dict[str, Any]":
        from gridadmit_lite.solve.health import describe

        return describe(self.learnt, meter)

    @property
    def state_size(self) -> int:
        from gridadmit_lite.state.saving import size

        return size(self.learnt)

    def save(self, write: "Callable[[bytes], object]") -> None:
        self.make_room()
        from gridadmit_lite.state.saving import save

        save(self.learnt, write, self._tick)

    def restore(self, readinto: "Callable[[Any], int | None]") -> None:
        self.make_room()
        from gridadmit_lite.state.saving import restore

        restore(self.learnt, readinto, self._tick)

    def _pace_collector(self, parts: int) -> None:
        """Collect whenever one of so many parts of the heap is used, or it ends up in splinters."""
        if hasattr(gc, "threshold"):
            gc.collect()
            free = gc.mem_free()  # type: ignore[attr-defined]
            gc.threshold(max(free // parts, (free - 64_000) // 4))
