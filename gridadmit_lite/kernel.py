"""The inner loops, bound once: to ulab or numpy where there is one, else to plain Python."""

from sys import implementation

try:
    __import__("ulab" if implementation.name == "micropython" else "numpy")
    from .arrays import blend, invert, times
    from .kernel_array import Kernel
except (ImportError, AttributeError):  # a firmware may have ulab without some of its functions
    from .kernel_pure import Kernel, blend, invert, times  # type: ignore[assignment]

__all__ = ["Kernel", "blend", "invert", "times"]
