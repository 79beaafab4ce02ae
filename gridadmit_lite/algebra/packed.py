"""Symmetric matrices in plain Python. They are packed: the lower triangle, row by row."""

from .floats import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable


def blend(target: "array", keep: float, source: "array", weight: float) -> None:
    for k in range(len(target)):
        target[k] = keep * target[k] + weight * source[k]


def times(packed: "array", vector: "array", size: int) -> "array":
    product, values, at = zeros(size), list(vector), 0
    for i in range(size):
        total, own = 0.0, values[i]
        for j in range(i):
            element = packed[at + j]
            total += element * values[j]
            product[j] += element * own
        product[i] = total + packed[at + i] * own
        at += i + 1
    return product


def take_out(packed: "array", vector: "array", weight: float) -> None:
    """Subtracts `weight` times the vector's square from the leading block."""
    at, values = 0, list(vector)  # MicroPython makes a new float at each look into an array
    for i in range(len(values)):
        factor = weight * values[i]
        for value in values[: i + 1]:
            packed[at] -= factor * value
            at += 1


def invert(packed: "array", size: int, tick: "Callable[[], object]") -> None:
    """Inverts the leading block, which is positive definite, in place with the sweep operator."""
    column = zeros(size)
    for k in range(size):
        tick()
        places = [(k * (k + 1) >> 1) + i if i < k else (i * (i + 1) >> 1) + k for i in range(size)]
        for i in range(size):
            column[i] = packed[places[i]]
        if not column[k] > 0:
            raise ValueError("singular")
        inverse = 1 / column[k]
        take_out(packed, column, inverse)
        for i in range(size):
            packed[places[i]] = column[i] * inverse
        packed[places[k]] = -inverse
    for k in range(size * (size + 1) >> 1):
        packed[k] = -packed[k]
