"""What may not be passed: the band of the voltage, and the ratings of cables and transformer."""

from cmath import phase as angle_of
from cmath import rect
from functools import lru_cache
from math import isfinite, sqrt, tau
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..read.site.elements import THREE_WIRE, TWO_WIRE, Site
from .history import History
from .network import Network

ALLOWED_SHARE = 0.01  # of the readings, beyond a limit
_BAND = 0.1  # either side of nominal, as in EN 50160
_DIRECTIONS = 12  # of a current; those of the phases and between them are whole numbers of these


class Band(NamedTuple):
    low_v: float
    high_v: float


def band_of(site: Site, stated: tuple[float, float] | None = None) -> Band:
    """As the caller has `stated` it, or else site.toml, or else EN 50160."""
    nominal_v = site.nominal_v
    try:
        low, high = stated or (
            site.settings.get("lower_limit_v", round(nominal_v * (1 - _BAND), 6)),
            site.settings.get("upper_limit_v", round(nominal_v * (1 + _BAND), 6)),
        )
        band = Band(float(low), float(high))
    except (TypeError, ValueError):
        raise InputError(f"the limits must be two voltages, as in (207, 253), not {stated!r}") from None
    if not (isfinite(sum(band)) and nominal_v / 2 <= band.low_v < nominal_v < band.high_v <= 1.5 * nominal_v):
        raise InputError(
            f"the limits of {band.low_v:g} and {band.high_v:g} V must lie below and above the nominal "
            f"{nominal_v:g} V, and within half of it"
        )
    return band


def edges(values: np.ndarray, share: float = ALLOWED_SHARE) -> np.ndarray:
    """The lowest and the highest, once so many at either end are let pass."""
    passed = int(share * len(values))
    return np.sort(values)[[passed, -1 - passed]]


class Ratings:
    def __init__(self, network: Network, history: History) -> None:
        self._network, self._history, site = network, history, network.site
        self.amps = np.array([_transformer_a(network), *(line.rating_a or np.inf for line in site.lines)])
        self._spare_a = lru_cache(maxsize=None)(self._spare_a_of)

    def most(self, lines: np.ndarray, added: np.ndarray) -> tuple[float, int, int]:
        """How many times these lines can take the `added` currents, and the line and conductor that binds."""
        amps = self._network.in_conductors(added) * np.isfinite(self.amps[lines, None])
        found = [(np.inf, 0, 0)]
        for row, conductor in np.argwhere(abs(amps) > 1e-9).tolist():
            line, current = int(lines[row]), amps[row, conductor]
            direction = round(angle_of(current) / tau * _DIRECTIONS) % _DIRECTIONS
            found.append((self._spare_a(line, conductor, direction) / float(abs(current)), line, conductor))
        return min(found)

    def _spare_a_of(self, line: int, conductor: int, direction: int) -> float:
        carried = self._network.in_conductors(self._history.flows([line])[0])[:, conductor]
        carried *= rect(1, -tau * direction / _DIRECTIONS)
        spare = np.sqrt(np.maximum(self.amps[line] ** 2 - carried.imag**2, 0)) - carried.real
        return max(0.0, float(edges(spare)[0]))


def _transformer_a(network: Network) -> float:
    site = network.site
    if not site.transformer:
        return np.inf
    windings = {THREE_WIRE: sqrt(3), TWO_WIRE: 1}.get(site.system, network.wires.phases)
    return 1000 * site.transformer.rating_kva / (windings * site.nominal_v)
