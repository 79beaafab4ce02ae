"""Slopes that hold at every hour: how much of one meter's steps shows in another's.

Neighbours' solar panels and daily rhythm make a plain regression too steep, but only at some hours, and
seldom in Q or in the differences between the phases. So each part of the day gives a slope of its own for
each of these, and the result is the value on which most of them agree.
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

# The axes of Sums.products.
V, P, Q, UPPER_V, UPPER_P, UPPER_Q = range(6)

_LEAST_FACTS = 8
_FELT_SIGMAS = 3
_CLEAR = 4  # times the noise
_GAIN_ERROR = 0.015  # of one vote: the meters' gains, and what the loads between make of the drop
_DISSENT = 9  # the most that one vote counts against a value, in variances


class Slope(NamedTuple):
    value: float = 0.0
    error: float = inf

    def misfit(self, expected: float) -> float:
        """In variances."""
        return ((self.value - expected) / self.error) ** 2


class Votes(NamedTuple):
    values: np.ndarray
    errors: np.ndarray

    def turned(self) -> "Votes":
        return Votes(-self.values, self.errors)


@dataclass(frozen=True)
class Sums:
    """Sums of products of two meters' steps, in one combination of their phases."""

    products: np.ndarray  # [part, quantity, quantity]
    facts: np.ndarray  # [part]
    noise: np.ndarray  # [part, quantity]: how much of its squares may be the meter's own making
    following: np.ndarray  # [quantity]: the most that it can do for each volt, while the load does nothing

    @cached_property
    def active(self) -> Votes:
        """The upper meter's watts for each of the lower one's."""
        return self.votes(UPPER_P, P, P)

    @cached_property
    def reactive(self) -> Votes:
        return self.votes(UPPER_Q, Q, Q)

    def is_felt(self) -> bool:
        """Whether the lower meter's steps lower its own voltage. If not, they may be only its noise."""
        sums = self.products.sum(axis=0)
        return bool(
            -sums[V, P] * np.sqrt(self.facts.sum()) > _FELT_SIGMAS * np.sqrt(abs(sums[V, V] * sums[P, P]))
        )

    def spread_ratio(self) -> float:
        """The variance of the lower meter's P over the upper one's; 0 if that is mostly its own making."""
        squares = np.einsum("pqq->q", self.products)
        real = squares[UPPER_P] > _CLEAR * self.noise[:, UPPER_P].sum()
        return float(squares[P] / squares[UPPER_P]) if real else 0.0

    def votes(self, y: int, x: int, cause: int) -> Votes:
        """How much y moves for each unit of x, in the steps that `cause` makes."""
        if not self.facts.any():
            return Votes(np.zeros(0), np.zeros(0))
        sums = self.products
        shared, squares = sums[:, x, cause], sums[:, cause, cause]
        told = (self.facts >= _LEAST_FACTS) & (squares > _CLEAR * self.noise[:, cause]) & (shared != 0)
        if x != cause:  # a voltage, which must really fall with the current; a stiff source's does not
            told &= -shared * np.sqrt(self.facts) > _FELT_SIGMAS * np.sqrt(np.abs(squares * sums[:, x, x]))
        shared = np.where(told, shared, 1)
        values = sums[:, y, cause] / shared
        left = np.abs(sums[:, y, y] - 2 * values * sums[:, x, y] + values**2 * sums[:, x, x])
        doubt = left * squares / np.maximum(self.facts, 1)
        doubt += (self.following[x] * sums[:, y, V]) ** 2 + (self.following[y] * sums[:, x, UPPER_V]) ** 2
        errors = np.sqrt(np.abs(doubt) / shared**2 + (_GAIN_ERROR * values) ** 2 + 1e-8)
        has_y = sums[:, y, y] > 0 if y == UPPER_Q else True
        return Votes(values, np.where(told & has_y, errors, inf))


def together(*votes: Votes) -> Votes:
    return Votes(*(np.concatenate(column) for column in zip(*votes)))


def consensus(votes: Votes, seconds: Votes | None = None) -> Slope:
    """The mean of the votes that agree with the most others. `seconds` may back a value, but propose none."""
    proposed = votes.values[votes.errors < inf]
    if not len(proposed):
        return Slope()
    values, errors = together(votes, seconds) if seconds else votes
    misfits = ((values - proposed[:, None]) / errors) ** 2
    agree = misfits[np.minimum(misfits, _DISSENT).sum(axis=1).argmin()] < _DISSENT
    for _ in range(2):
        weights = agree / errors**2
        value = weights @ values / weights.sum()
        misfits = ((values - value) / errors) ** 2
        agree = misfits <= max(_DISSENT, misfits[errors < inf].min())
    # Votes that scatter more than their errors say, or that dissent, make the result less sure.
    scatter = np.minimum(misfits, _DISSENT).sum() / max(1, np.count_nonzero(errors < inf) - 1)
    return Slope(float(value), float(np.sqrt(max(1, scatter) / weights.sum())))
