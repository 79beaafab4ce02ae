"""Whether the runtime has ulab or numpy, with all that arrays.py needs of it."""

from sys import implementation

try:
    ON_ARRAYS = bool(__import__("ulab" if implementation.name == "micropython" else "numpy"))
    if ON_ARRAYS:  # a program hides the module by setting it to None
        from .arrays import flat  # noqa: F401
except (ImportError, AttributeError):  # a firmware may have ulab without some of its functions
    ON_ARRAYS = False
