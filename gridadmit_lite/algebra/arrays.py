"""ulab or numpy, whichever the runtime has, and packed.py on it."""

from sys import implementation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    np: Any
elif implementation.name == "micropython":
    from ulab import numpy as np
else:
    import numpy as np

# Bound here, because ulab finds a name by searching its whole module.
flat, dot, join, largest = np.frombuffer, np.dot, np.concatenate, np.max
matrix, sqrt, atan2 = np.array, np.sqrt, np.arctan2
_inverse, _diagonal, _zeros = np.linalg.inv, np.diag, np.zeros
_triangles: "dict[int, Any]" = {}


def in_rows(values: "array", width: int) -> "Any":
    """A view, not a copy."""
    return flat(values).reshape((len(values) // width, width))


def triangle(size: int) -> "Any":
    """Picks the packed lower triangle out of a flattened square."""
    if size not in _triangles:
        index = matrix(range(size))
        _triangles[size] = (index - index.reshape((size, 1))).flatten() <= 0
    return _triangles[size]


def _square(packed: "array", size: int) -> "Any":
    values = _zeros(size * size)
    values[triangle(size)] = flat(packed)[: size * (size + 1) >> 1]
    diagonal = values[:: size + 1]
    diagonal *= 0.5
    lower = values.reshape((size, size))
    return lower + lower.T


def blend(target: "array", keep: float, source: "array", weight: float) -> None:
    values = flat(target)
    values[:] = values * keep + flat(source) * weight


def times(packed: "array", vector: "array", size: int) -> "Any":
    return dot(_square(packed, size), flat(vector)[:size]).tolist()


def take_out(packed: "array", vector: "array", weight: float) -> None:
    size, values = len(vector), flat(vector)
    square = values.reshape((size, 1)) * (values * weight)
    block = flat(packed)[: size * (size + 1) >> 1]
    block -= square.flatten()[triangle(size)]


def invert(packed: "array", size: int, tick: object) -> None:
    square = _square(packed, size)
    # ulab tests its pivots against an absolute threshold, so make the diagonal 1 first.
    scale = (_diagonal(square) ** -0.5).reshape((size, 1))
    scale = dot(scale, scale.T)
    square *= scale
    square = _inverse(square)
    square *= scale
    flat(packed)[: size * (size + 1) >> 1] = square.flatten()[triangle(size)]
