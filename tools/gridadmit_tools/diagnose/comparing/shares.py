"""How much of one meter's steps shows in another's, for each part of the day.

Neighbours' solar panels and daily rhythm make a plain regression too steep, but only at some hours, and
seldom in Q or in the differences between the phases. So each of these gives a slope for each part of the day,
and their robust mean is used.
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from .regression import Slopes
from .significance import SIGNIFICANT_Z

# The axes of Sums.products.
V, P, Q, UPPER_V, UPPER_P, UPPER_Q = range(6)

_MIN_EFFECTIVE_N = 8  # in one part of the day; from fewer, the standard error is itself too uncertain
# In sums of squares. Noise in a regressor flattens the slope, here by up to a quarter.
_MIN_SIGNAL_TO_NOISE = 4
# Each slope's relative error from the meters' gains, and from loads between them that follow the voltage.
_GAIN_ERROR = 0.015


@dataclass(frozen=True)
class Sums:
    """Sums of products of two meters' steps, in one combination of their phases."""

    products: np.ndarray  # [part, quantity, quantity]
    effective_n: np.ndarray  # [part]
    noise: np.ndarray  # [part, quantity]: the sum of squares that the meter's own errors can give
    watts_per_volt: np.ndarray  # [quantity]: the most that a steady load changes it for each volt

    @cached_property
    def active(self) -> Slopes:
        """The upper meter's watts for each of the lower one's."""
        return self.slopes(UPPER_P, P, P)

    @cached_property
    def reactive(self) -> Slopes:
        return self.slopes(UPPER_Q, Q, Q)

    def lowers_own_voltage(self) -> bool:
        """Whether the lower meter's steps lower its own voltage. If not, they may be only its noise."""
        sums = self.products.sum(axis=0)
        return bool(
            -sums[V, P] * np.sqrt(self.effective_n.sum())
            > SIGNIFICANT_Z * np.sqrt(abs(sums[V, V] * sums[P, P]))
        )

    def variance_ratio(self) -> float:
        """The variance of the lower meter's P over the upper one's; 0 if the upper one's is mostly noise."""
        squares = np.einsum("pqq->q", self.products)
        is_signal = squares[UPPER_P] > _MIN_SIGNAL_TO_NOISE * self.noise[:, UPPER_P].sum()
        return float(squares[P] / squares[UPPER_P]) if is_signal else 0.0

    def slopes(self, y: int, x: int, instrument: int) -> Slopes:
        """The instrumental-variable slope of y on x, for each part of the day."""
        if not self.effective_n.any():
            return Slopes(np.zeros(0), np.zeros(0))
        sums = self.products
        shared, squares = sums[:, x, instrument], sums[:, instrument, instrument]
        usable = (
            (self.effective_n >= _MIN_EFFECTIVE_N)
            & (squares > _MIN_SIGNAL_TO_NOISE * self.noise[:, instrument])
            & (shared != 0)
        )
        if x != instrument:  # a voltage, which must really fall with the current; a stiff source's does not
            usable &= -shared * np.sqrt(self.effective_n) > SIGNIFICANT_Z * np.sqrt(
                np.abs(squares * sums[:, x, x])
            )
        shared = np.where(usable, shared, 1)
        values = sums[:, y, instrument] / shared
        residual = np.abs(sums[:, y, y] - 2 * values * sums[:, x, y] + values**2 * sums[:, x, x])
        variance = residual * squares / np.maximum(self.effective_n, 1)
        variance += (self.watts_per_volt[x] * sums[:, y, V]) ** 2 + (
            self.watts_per_volt[y] * sums[:, x, UPPER_V]
        ) ** 2
        stderrs = np.sqrt(np.abs(variance) / shared**2 + (_GAIN_ERROR * values) ** 2 + 1e-8)
        has_y = sums[:, y, y] > 0 if y == UPPER_Q else True
        return Slopes(values, np.where(usable & has_y, stderrs, inf))
