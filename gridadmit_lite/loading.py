"""Makes room for one stage's code by unloading that of the others. Only MicroPython ever unloads.

Code that is running, or that an object still needs, stays in memory until it is done with.
"""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container
    from typing import Any

    gc: Any
else:
    import gc

# Free bytes in which the largest stage compiles and runs, with room to spare.
_PLENTY = 120_000 if sys.maxsize >> 31 else 70_000
# MicroPython collects only when its heap is full, which leaves what stays scattered between garbage. So it
# is made to collect after so many bytes while a stage is loaded. In a short heap it is so many times for
# each filling of the free heap: often while loading, and seldom at work.
_LOADING_BYTES, _LOADING, _WORKING = 8192, 32, 2
_TIGHT = 64_000  # free bytes; beyond them scattering does little harm, and collections may be rarer
_CAN_PACE = hasattr(gc, "threshold")
_shared: "Loader | None" = None


class Loader:
    """A stage's imports go inside `with loader:`. The modules that are loaded when it is made stay.

    The heap is short while fewer than `plenty` bytes are free. A firmware `owns_heap`: its own modules are
    unloaded too. In any other program the collector keeps its pace until the heap is short.
    """

    def __init__(self, plenty: int, owns_heap: bool) -> None:
        self.plenty, self._owns_heap, self._has_unloaded = plenty, owns_heap, False
        self.estimators = 0  # that have ever used it
        self._resident = self._loaded()

    def is_short(self) -> bool:
        if not hasattr(gc, "mem_free") or gc.mem_free() >= self.plenty:
            return False
        gc.collect()
        return gc.mem_free() < self.plenty

    def unload(self) -> None:
        # The collector takes any stale word of the C stack for a pointer. One that hits an object of the
        # stream would keep all of its code in memory, through that object's module, beside the next copy.
        if self.estimators == 1:  # a second one may still be running that code
            for name in self._loaded():
                if ".stream" in name and name not in self._resident:
                    sys.modules[name].__dict__.clear()
        self.forget_all_but(self._resident)
        self._has_unloaded = True
        _pace(_LOADING)

    def keep_loaded(self, but: "Container[str]") -> None:
        """The modules that are loaded now stay for good, `but` those that are done with."""
        self._resident = [name for name in self._loaded() if name not in but]
        self.forget_all_but(self._resident)

    def forget_all_but(self, kept: "Container[str]") -> None:
        for name in self._loaded():
            if name not in kept:
                module = sys.modules.pop(name)
                package, _, child = name.rpartition(".")
                if getattr(sys.modules.get(package), child, None) is module:
                    delattr(sys.modules[package], child)

    def __enter__(self) -> None:
        if _CAN_PACE and not self._has_unloaded:
            self._own_pace = gc.threshold()
            gc.threshold(_LOADING_BYTES)

    def __exit__(self, *_: object) -> None:
        if self._has_unloaded or self._owns_heap:
            _pace(_WORKING)
        elif _CAN_PACE:
            gc.threshold(self._own_pace)
        self._has_unloaded = False

    def _loaded(self) -> "list[str]":
        prefix = "gridadmit_" if self._owns_heap else "gridadmit_lite"
        return [name for name in sys.modules if name.startswith(prefix)]


def _pace(collections: int) -> None:
    if _CAN_PACE:
        gc.collect()
        free = gc.mem_free()
        gc.threshold(max(free // collections, (free - _TIGHT) // 4))


def shared_loader() -> Loader:
    """For all the estimators of a program, as they share the modules."""
    global _shared
    if not _shared:
        _shared = Loader(_PLENTY, False)
        for name in _shared._resident:
            _anchor(sys.modules[name])
    return _shared


def _anchor(module: "Any") -> None:
    """MicroPython finds a package's modules from the working directory, which the program may change."""
    path = getattr(module, "__path__", None)
    if isinstance(path, str) and not (path.startswith("/") or path.startswith(".frozen") or ":" in path):
        module.__path__ = os.getcwd().rstrip("/") + "/" + path
