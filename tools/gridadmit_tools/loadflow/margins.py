"""How many times a pattern of further power fits, before a voltage or a rating binds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .limits import Band, Ratings
from .network import Network
from .watching import Watched

_ROUNDS = 5  # each finds the currents from the voltages of the round before
_RIVALS = 16  # the voltages that are nearest to binding; in the draws, no other takes their place
_MOST_SHIFT = 0.25  # of a voltage. Beyond it the angle nears the limit of stability, and nothing is judged
_RATED_SPAN = 0.02  # 95 %, of what a rating allows: the errors of the metered current and of the voltage
_SIDES = "lower_voltage", "upper_voltage"


class Limit(NamedTuple):
    kind: str  # one of _SIDES, "rating" or "none"
    place: int  # the port of a voltage, or the line of a rating
    conductor: int = 0  # of a rating


class Margin(NamedTuple):
    times: float
    bounds: tuple[float, float]  # 95 %
    limit: Limit


class Margins:
    """Further power is steady and at unity power factor. The load that is there keeps its current."""

    def __init__(
        self, network: Network, terms: np.ndarray, drawn_terms: np.ndarray, watched: Watched, band: Band
    ) -> None:
        self._network, self._matrices, self._drawn_terms = network, network.matrices(terms), drawn_terms
        self._watched, self._band = watched, band

    def of(self, ports: Sequence[int], watts: np.ndarray, ratings: Ratings) -> Margin:
        """`watts` are drawn at those ports."""
        watched = self._watched
        lines = np.flatnonzero(watched.paths[ports].any(axis=0))
        paths = watched.paths[:, lines].astype(float)
        routes = paths[ports][:, :, None] * np.eye(3)[watched.phases[ports]][:, None]  # [port, line, phase]
        volts = watched.edges[:, ports].astype(complex)
        for _ in range(_ROUNDS):
            flows = np.tensordot((watts / volts).conj(), routes, 1)  # [side, line, phase]
            drops = paths @ np.einsum("lpq,slq->slp", self._matrices[lines], flows)
            shifts = -drops[:, np.arange(len(paths)), watched.phases]
            reach = _MOST_SHIFT / abs(shifts / watched.edges).max()
            crossings = np.minimum(self._crossings(watched.edges, shifts), reach)
            volts = watched.edges[:, ports] + crossings.min() * shifts[:, ports]
        side, port = np.unravel_index(crossings.argmin(), crossings.shape)
        times = float(crossings[side, port])
        limit = Limit(_SIDES[side] if times < reach else "none", int(port))
        drawn = self._drawn(crossings, lines, paths, flows).clip(max=reach)
        low, high = np.quantile(drawn, (0.025, 0.975))
        # A rating is nearest where the voltage is lowest, as the current is then highest.
        rated, line, conductor = self._rated(ports, watts, routes, shifts[0, ports], lines, ratings, times)
        if rated < times:
            limit = Limit("rating", line, conductor)
        low, high = (
            min(low, times, rated * (1 - _RATED_SPAN)),
            min(max(high, times), rated * (1 + _RATED_SPAN)),
        )
        bounds = float(low), float(high)
        return Margin(min(times, rated), bounds, limit)

    def _crossings(self, edges: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """[..., side, port]: how many times its shift takes each voltage out of the band on its side."""
        (low, high), (down, up) = np.moveaxis(edges, -2, 0), np.moveaxis(shifts, -2, 0)
        with np.errstate(all="ignore"):
            falls = _least_root(low, down, self._band.low_v, -1)
            rises = _least_root(high, up, self._band.high_v, 1)
        return np.stack((falls, rises), axis=-2)

    def _drawn(
        self, crossings: np.ndarray, lines: np.ndarray, paths: np.ndarray, flows: np.ndarray
    ) -> np.ndarray:
        """[draw]: the least crossing with other impedances and voltages, and the same currents."""
        rivals = np.argsort(crossings.min(axis=0))[:_RIVALS]
        patterns = self._network.patterns[:, self._watched.phases[rivals]]
        per_ohm = np.einsum("trq,slq->ltsr", patterns, flows) * paths[rivals].T[:, None, None]
        # The terms are real, and would be copied if they met complex numbers.
        parts = np.ascontiguousarray(per_ohm).view(float)
        shifts = -np.tensordot(self._drawn_terms.take(lines, axis=1), parts, 2).view(complex)
        return self._crossings(self._watched.drawn_edges[:, :, rivals], shifts).min(axis=(1, 2))

    def _rated(
        self,
        ports: Sequence[int],
        watts: np.ndarray,
        routes: np.ndarray,
        shifts: np.ndarray,
        lines: np.ndarray,
        ratings: Ratings,
        most: float,
    ) -> tuple[float, int, int]:
        times = 0.0
        for _ in range(_ROUNDS):
            volts = abs(self._watched.edges[0, ports] + min(times, most) * shifts)
            times, line, conductor = ratings.most(lines, np.tensordot(watts / volts, routes, 1))
            if times > 2 * most:  # no voltage within the band could make it bind
                break
        return times, line, conductor


def _least_root(volts: np.ndarray, shifts: np.ndarray, limit_v: float, way: int) -> np.ndarray:
    """The t at which |volts + t shifts| passes the limit that way: 1 is upwards.

    A voltage that is past it already allows nothing that takes it further.
    """
    along, square = volts * shifts.real, abs(shifts) ** 2
    root = (way * np.sqrt(along**2 + square * (limit_v**2 - volts**2)) - along) / square
    is_past = way * (volts - limit_v) >= 0
    return np.where(is_past & (way * along > 0), 0, np.where(root > 0, root, np.inf))
