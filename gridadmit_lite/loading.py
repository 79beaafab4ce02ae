"""Makes room for one stage's code by unloading that of the others. Only MicroPython ever unloads.

Code that is running, or that an object still needs, stays in memory until it is done with.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container
    from typing import Any

    gc: Any
else:
    import gc

# MicroPython collects only when its heap is full, which leaves what stays scattered between garbage. So it
# is made to collect so many times for each filling of the free heap: often while loading, and seldom at work.
_LOADING, _WORKING = 32, 2
_TIGHT = 64_000  # free bytes; beyond them scattering does little harm, and collections may be rarer


class Loader:
    """For a firmware, which owns the heap. A stage's imports go inside `with loader:`.

    The heap is short while fewer than `plenty` bytes are free. The modules that are loaded when it is made
    stay. Of the others, those whose name begins with `prefix` are unloaded.
    """

    def __init__(self, plenty: int, prefix: str) -> None:
        self.plenty, self._prefix = plenty, prefix
        # The collector takes any stale word of the C stack for a pointer. One that hits a module would keep
        # all of its code in memory, beside the next stage. So the modules of these stages are emptied too.
        self._emptied: tuple[str, ...] = (".stream", ".solve", ".results")
        self._resident = list(sys.modules)

    def is_short(self) -> bool:
        if not hasattr(gc, "mem_free") or gc.mem_free() >= self.plenty:
            return False
        gc.collect()
        return gc.mem_free() < self.plenty

    def unload(self) -> None:
        for name, module in sys.modules.items():
            for stage in self._emptied:
                if stage in name and name.startswith(self._prefix) and name not in self._resident:
                    module.__dict__.clear()
        self.forget_all_but(self._resident)
        _pace(_LOADING)

    def keep_loaded(self, but: "Container[str]") -> None:
        """The modules that are loaded now stay for good, `but` those that are done with."""
        self._resident = [name for name in sys.modules if name not in but]
        self.forget_all_but(self._resident)

    def forget_all_but(self, kept: "Container[str]") -> None:
        for name in list(sys.modules):
            if name not in kept and name.startswith(self._prefix):
                module = sys.modules.pop(name)
                package, _, child = name.rpartition(".")
                if getattr(sys.modules.get(package), child, None) is module:
                    delattr(sys.modules[package], child)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        _pace(_WORKING)


def _pace(collections: int) -> None:
    if hasattr(gc, "threshold"):
        gc.collect()
        free = gc.mem_free()
        gc.threshold(max(free // collections, (free - _TIGHT) // 4))
