"""Packed symmetric matrices: on ulab or numpy where there is one, else in plain Python."""

from .floats import zeros
from .library import ON_ARRAYS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

if ON_ARRAYS:
    from .arrays import blend, invert, take_out, times
else:
    from .packed import blend, invert, take_out, times  # type: ignore[assignment]

__all__ = ["along", "blend", "diagonal", "dot", "invert", "place", "take_out", "times"]


def place(row: int, column: int) -> int:
    """Where an element lies in the packed lower triangle; `row` is the larger."""
    return (row * (row + 1) >> 1) + column


def diagonal(index: int) -> int:
    return index * (index + 3) >> 1


def along(packed: "array", terms: tuple, size: int) -> "array":
    """The matrix times a vector that is given as a few (index, value)."""
    product = zeros(size)
    for column, factor in terms:
        start = place(column, 0)
        for row in range(size):
            product[row] += factor * packed[start + row if row < column else (row * (row + 1) >> 1) + column]
    return product


def dot(left: "array", right: "array", size: int) -> float:
    total = 0.0
    for k in range(size):
        total += left[k] * right[k]
    return total
