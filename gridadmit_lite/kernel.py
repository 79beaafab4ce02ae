"""Chooses the inner loops: on ulab or numpy where there is one, else in plain Python."""

from sys import implementation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

try:
    _ON_ARRAYS = bool(__import__("ulab" if implementation.name == "micropython" else "numpy"))
    if _ON_ARRAYS:  # a program hides the module by setting it to None
        from .arrays import blend, invert, times
except (ImportError, AttributeError):  # a firmware may have ulab without some of its functions
    _ON_ARRAYS = False
if not _ON_ARRAYS:
    from .packed import blend, invert, times  # type: ignore[assignment]

__all__ = ["blend", "invert", "kernel_class", "times"]


def kernel_class() -> "Any":
    if _ON_ARRAYS:
        from .kernel_array import Kernel

        return Kernel
    from . import kernel_pure

    return kernel_pure.Kernel
