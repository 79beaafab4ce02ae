"""The loader for a program of the user's own, with which the core shares the heap."""

import os
import sys

from .loading import Loader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    gc: Any
else:
    import gc

# Free bytes in which the largest stage compiles and runs, with room to spare.
_PLENTY = 120_000 if sys.maxsize >> 31 else 70_000
_LOADING_BYTES = 8192  # between two collections while a stage is loaded, so that its code lies in one piece
_shared: "SharedLoader | None" = None


class SharedLoader(Loader):
    """The program's collector keeps its own pace until the heap is short."""

    def __init__(self) -> None:
        super().__init__(_PLENTY, "gridadmit_lite")
        self._emptied = (".stream",)  # the program may be halfway through a result
        self._has_unloaded = False
        for name in self._resident:
            if name.startswith(self._prefix):
                _anchor(sys.modules[name])

    def unload(self) -> None:
        super().unload()
        self._has_unloaded = True

    def __enter__(self) -> None:
        if hasattr(gc, "threshold") and not self._has_unloaded:
            self._own_pace = gc.threshold()
            gc.threshold(_LOADING_BYTES)

    def __exit__(self, *_: object) -> None:
        if self._has_unloaded:
            super().__exit__()
        elif hasattr(gc, "threshold"):
            gc.threshold(self._own_pace)
        self._has_unloaded = False


def shared_loader() -> Loader:
    """For one more estimator. Those of a program share the modules, and so the loader."""
    global _shared
    if _shared:
        _shared._emptied = ()  # another one may be running that code
    else:
        _shared = SharedLoader()
    return _shared


def _anchor(module: "Any") -> None:
    """MicroPython finds a package's modules from the working directory, which the program may change."""
    path = getattr(module, "__path__", None)
    if isinstance(path, str) and not (path.startswith("/") or path.startswith(".frozen") or ":" in path):
        module.__path__ = os.getcwd().rstrip("/") + "/" + path
