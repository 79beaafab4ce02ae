"""What one meter's power does to the voltage drop above it, and to the flow of the meter that feeds it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..comparing.neighbours import Neighbours
from ..comparing.pairs import REFERENCE_P, REFERENCE_V, P, Pair, V, solve_scaled
from .phases import Phases

SIGMAS = 5
EARLY, WHOLE, LATE = range(3)  # the first quarter, the whole period and the last quarter
# A heater's current follows its voltage one for one. Twice that, as its power may be above the usual.
_FOLLOWING = 2


@dataclass(frozen=True)
class Slopes:
    """By part of the period and channel."""

    value: np.ndarray
    error: np.ndarray

    @cached_property
    def sigmas(self) -> list[list[float]]:
        return (self.value / self.error).tolist()

    @property
    def significant(self) -> np.ndarray:
        """By channel, over the whole period."""
        return np.abs(self.value[WHOLE]) > SIGMAS * self.error[WHOLE]


_NO_SLOPES = Slopes(np.zeros((3, 3)), np.full((3, 3), np.inf))


class Evidence:
    """By the meter's channel. `facing` has the feeder's channel on the same phase.

    All the slopes are positive on a sound meter. `drop` is the volts of drop for each of its watts, `flow`
    the feeding meter's watts for each of its watts, and `feeder_drop` the drop for each of the feeder's.
    """

    def __init__(self, neighbours: Neighbours, phases: dict[int, Phases], meter: int) -> None:
        def facing(reference: int | None) -> list[int]:
            return (
                [] if reference is None else [phases[reference].wiring.index(k) for k in phases[meter].wiring]
            )

        def first_match(references: list[int]) -> tuple:
            steady = (reference for reference in references if not phases[reference].changes)
            return next(iter(neighbours.thorough_first(meter, steady)), (None, None))

        def following(index: int) -> np.ndarray:
            return _FOLLOWING * neighbours.traces.habits(index).size / neighbours.traces.nominal_v

        self.upper, self.drop_pair = first_match(neighbours.above[meter])
        self.feeder, flow_pair = first_match(neighbours.feeding[meter])
        self.facing = facing(self.feeder)
        self.habits = neighbours.traces.habits(meter)
        self.drops = np.zeros((3, 18))  # on each channel, from the columns of `drop_pair`
        for channel, theirs in enumerate(facing(self.upper)):
            if channel in neighbours.channels[meter] and theirs in neighbours.channels[self.upper]:
                self.drops[channel, [V[channel], REFERENCE_V[theirs]]] = -1, 1
        drop = self.drops.sum(axis=0)
        self.phases_in_drop = np.count_nonzero(drop[V])

        feeding = [REFERENCE_P[channel] for channel in self.facing]
        self.drop = self.flow = self.feeder_drop = _NO_SLOPES
        if self.drop_pair and self.habits.movement.any():
            self.drop = _drop_slopes(self.drop_pair, drop, P, V, following(meter))
        if self.drop_pair and self.upper == self.feeder:
            volts, most = [REFERENCE_V[k] for k in self.facing], following(self.feeder)[:, self.facing]
            self.feeder_drop = _drop_slopes(self.drop_pair, drop, feeding, volts, most)
        if flow_pair:
            self.flow = _flow_slopes(flow_pair, feeding, following(meter))


def _beyond(products: np.ndarray, followed: np.ndarray) -> np.ndarray:
    """What is left of products with a power, once all is taken off that its voltage could have caused.

    A heater that stays on draws less when its neighbours draw more, which looks just like a reversed CT.
    """
    return np.sign(products) * np.maximum(np.abs(products) - np.abs(followed), 0)


def _drop_slopes(
    pair: Pair, drop: np.ndarray, powers: list[int], volts: list[int], following: np.ndarray
) -> Slopes:
    """Summed over the phases, the drop has no part from the neutral, whose sign would mislead."""
    moments, facts = pair.parts
    among, with_drop = moments[:, powers][:, :, powers], moments @ drop
    towards = _beyond(with_drop[:, powers], following * with_drop[:, volts])
    inverse = solve_scaled(among, np.eye(3), ridge=0.03)
    slopes = np.einsum("pij,pj->pi", inverse, towards)
    unexplained = np.maximum(with_drop @ drop - (slopes * towards).sum(axis=1), 1e-12)
    variances = np.einsum("pii->pi", inverse @ among @ inverse) * (unexplained / facts)[:, None]
    return Slopes(slopes, np.where((drop[V] != 0) & (variances > 0), np.sqrt(np.abs(variances)), np.inf))


def _flow_slopes(pair: Pair, feeding: list[int], following: np.ndarray) -> Slopes:
    """Of what each channel does apart from the other two: a battery or a roof moves all three at once."""
    moments, facts = pair.parts
    inverse = solve_scaled(moments[:, P][:, :, P], np.eye(3), ridge=1e-4)
    towards = moments[:, P][:, :, feeding]
    slopes, apart = inverse @ towards, np.einsum("pii->pi", inverse)
    theirs = moments[:, feeding, feeding]
    left = np.maximum(theirs - (slopes * towards).sum(axis=1), 1e-6 * theirs)
    followed = np.einsum(
        "pij,pji->pi", np.abs(inverse) * following[:, None], np.abs(moments[:, V][:, :, feeding])
    )
    errors = np.sqrt(left * apart / facts[:, None])
    own = _beyond(np.einsum("pii->pi", slopes), followed)
    return Slopes(own, np.where((theirs > 0) & (moments[:, P, P] > 0), errors, np.inf))
