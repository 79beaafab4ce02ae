"""Each conductor's R in terms of an equation's columns, as tuples of (column, factor)."""

from ..state.equation import (
    A_ABOVE,
    B_ABOVE,
    EVERY_PHASE,
    NEUTRAL,
    PASSING,
    PER_FLOW,
    PHASE_A,
    PHASE_B,
    R_MUTUAL,
    R_PHASE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ..state.equation import Equation

ROUNDING = 1e-4  # of all three phases' information. A phase without current is left with less


def above_mean(equation: "Equation", phase: int) -> tuple:
    a, b = equation.cores + A_ABOVE, equation.cores + B_ABOVE
    return ((a, 1.0),) if phase == PHASE_A else ((b, 1.0),) if phase == PHASE_B else ((a, -1.0), (b, -1.0))


def resistance(equation: "Equation", watched: int) -> tuple:
    if watched == NEUTRAL:
        return ((R_MUTUAL, 1.0),)
    return ((R_PHASE, 1.0),) + (() if watched == EVERY_PHASE else above_mean(equation, watched))


def rise(equation: "Equation", watched: int) -> tuple:
    """How the coefficients move when it gains an ohm and nothing else does."""
    if watched in (NEUTRAL, EVERY_PHASE):
        return resistance(equation, watched)
    a, b = (watched == PHASE_A) - 1 / 3, (watched == PHASE_B) - 1 / 3
    return (R_PHASE, 1 / 3), (equation.cores + A_ABOVE, a), (equation.cores + B_ABOVE, b)


def passing_rise(equation: "Equation", passing: list, watched: int) -> tuple:
    """The same for the tied flows, `Equation.passing`, which a joint may lie in the way of or not."""
    terms: tuple = ()
    for column, factor in rise(equation, watched) if passing else ():
        if column < PER_FLOW:
            terms += tuple((start + column, factor * share) for start, _, share in passing)
        else:
            terms += ((column + PASSING, factor),)
    return terms


def product_of(left: tuple, right: tuple, packed: "array") -> float:
    total = 0.0
    for row, factor in left:
        for column, other in right:
            high, low = (row, column) if column <= row else (column, row)
            total += factor * other * packed[(high * (high + 1) >> 1) + low]
    return total


def value_of(terms: tuple, values: "array") -> float:
    total = 0.0
    for column, factor in terms:
        total += factor * values[column]
    return total


def square_of(terms: tuple, packed: "array") -> float:
    """Their variance, if `packed` is a covariance; their information, if it holds moments."""
    return product_of(terms, terms, packed)
