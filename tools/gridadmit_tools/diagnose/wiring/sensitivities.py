"""The sensitivities to a meter's power: of the voltage drop above it, and of its upstream meter's power."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..comparing.neighbours import Neighbours
from ..comparing.pairs import REFERENCE_P, REFERENCE_V, P, Pair, V
from ..comparing.regression import solve_scaled
from ..comparing.significance import CERTAIN_Z
from .phases import Phases

EARLY, WHOLE, LATE = range(3)  # the first quarter, the whole period and the last quarter
# A heater's current follows its voltage one for one. Twice that, as its power may be above the RMS.
_MAX_LOAD_EXPONENT = 2
_DROP_RIDGE = 0.03  # of each sum of squares, so that the phases of a three-phase load share their slope


@dataclass(frozen=True)
class ChannelSlopes:
    """By part of the period and channel."""

    value: np.ndarray
    stderr: np.ndarray

    @cached_property
    def z_scores(self) -> list[list[float]]:
        return (self.value / self.stderr).tolist()

    @property
    def significant(self) -> np.ndarray:
        """By channel, over the whole period."""
        return np.abs(self.value[WHOLE]) > CERTAIN_Z * self.stderr[WHOLE]


_NO_SLOPES = ChannelSlopes(np.zeros((3, 3)), np.full((3, 3), np.inf))


class Sensitivities:
    """One meter's slopes, by its channels. On a sound meter all are positive.

    `drop` is the volts of drop from the meter `above` for each of its watts. `flow` is the upstream meter's
    watts for each of its watts. `upstream_drop` is the drop for each of the upstream meter's watts. `facing`
    has the upstream meter's channel on the same phase.
    """

    def __init__(self, neighbours: Neighbours, phases: dict[int, Phases], meter: int) -> None:
        def facing(reference: int | None) -> list[int]:
            return (
                [] if reference is None else [phases[reference].wiring.index(k) for k in phases[meter].wiring]
            )

        def first_match(references: list[int]) -> tuple:
            steady = (reference for reference in references if not phases[reference].changes)
            return next(iter(neighbours.matches(meter, steady)), (None, None))

        def watts_per_volt(index: int) -> np.ndarray:
            return _MAX_LOAD_EXPONENT * neighbours.traces.profile(index).rms / neighbours.traces.nominal_v

        self.above, self.drop_pair = first_match(neighbours.above[meter])
        self.upstream, flow_pair = first_match(neighbours.upstream[meter])
        self.facing = facing(self.upstream)
        self.profile = neighbours.traces.profile(meter)
        self.drops = np.zeros((3, 18))  # on each channel, from the columns of `drop_pair`
        for channel, theirs in enumerate(facing(self.above)):
            if channel in neighbours.channels[meter] and theirs in neighbours.channels[self.above]:
                self.drops[channel, [V[channel], REFERENCE_V[theirs]]] = -1, 1
        drop = self.drops.sum(axis=0)
        self.phases_in_drop = np.count_nonzero(drop[V])

        upstream_p = [REFERENCE_P[channel] for channel in self.facing]
        self.drop = self.flow = self.upstream_drop = _NO_SLOPES
        if self.drop_pair and self.profile.step_rms.any():
            self.drop = _drop_slopes(self.drop_pair, drop, P, V, watts_per_volt(meter))
        if self.drop_pair and self.above == self.upstream:
            volts, most = [REFERENCE_V[k] for k in self.facing], watts_per_volt(self.upstream)[:, self.facing]
            self.upstream_drop = _drop_slopes(self.drop_pair, drop, upstream_p, volts, most)
        if flow_pair:
            self.flow = _flow_slopes(flow_pair, upstream_p, watts_per_volt(meter))


def _shrunk(products: np.ndarray, by_voltage: np.ndarray) -> np.ndarray:
    """The products with a power, shrunk by as much as the load's voltage dependence can explain.

    A heater that stays on draws less when its neighbours draw more, which looks just like a reversed CT.
    """
    return np.sign(products) * np.maximum(np.abs(products) - np.abs(by_voltage), 0)


def _drop_slopes(
    pair: Pair, drop: np.ndarray, powers: list[int], volts: list[int], watts_per_volt: np.ndarray
) -> ChannelSlopes:
    """Regress the sum of the phases' drops on the powers. The neutral's drop, whose sign would mislead,
    cancels in that sum.
    """
    moments, effective_n = pair.parts
    xx, with_drop = moments[:, powers][:, :, powers], moments @ drop
    xy = _shrunk(with_drop[:, powers], watts_per_volt * with_drop[:, volts])
    inverse = solve_scaled(xx, np.eye(3), ridge=_DROP_RIDGE)
    slopes = np.einsum("pij,pj->pi", inverse, xy)
    residual = np.maximum(with_drop @ drop - (slopes * xy).sum(axis=1), 1e-12)
    variances = np.einsum("pii->pi", inverse @ xx @ inverse) * (residual / effective_n)[:, None]
    return ChannelSlopes(
        slopes, np.where((drop[V] != 0) & (variances > 0), np.sqrt(np.abs(variances)), np.inf)
    )


def _flow_slopes(pair: Pair, upstream_p: list[int], watts_per_volt: np.ndarray) -> ChannelSlopes:
    """Regress the upstream meter's P on all three channels at once, so that only what each does alone counts.
    A battery or a roof moves all three.
    """
    moments, effective_n = pair.parts
    inverse = solve_scaled(moments[:, P][:, :, P], np.eye(3), ridge=1e-4)
    xy = moments[:, P][:, :, upstream_p]
    slopes, own_variance = inverse @ xy, np.einsum("pii->pi", inverse)
    theirs = moments[:, upstream_p, upstream_p]
    residual = np.maximum(theirs - (slopes * xy).sum(axis=1), 1e-6 * theirs)
    by_voltage = np.einsum(
        "pij,pji->pi", np.abs(inverse) * watts_per_volt[:, None], np.abs(moments[:, V][:, :, upstream_p])
    )
    stderrs = np.sqrt(residual * own_variance / effective_n[:, None])
    own = _shrunk(np.einsum("pii->pi", slopes), by_voltage)
    return ChannelSlopes(own, np.where((theirs > 0) & (moments[:, P, P] > 0), stderrs, np.inf))
