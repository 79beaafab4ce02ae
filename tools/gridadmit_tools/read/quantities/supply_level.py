"""The supply voltage that a meter's readings show, whatever fault they were taken under.

A lost neutral moves the star point, which keeps the mean of the phases within 115 % of the supply voltage.
A blown fuse or a phase lost upstream leaves the highest phase as it was. So one of the two stays as steady as
the supply itself. A meter that has neither steady sees a fault, and says nothing of the nominal voltage.
"""

from dataclasses import dataclass

import numpy as np

# All are shares of the nominal voltage, unless they say otherwise.
DEAD_BELOW = 0.25  # an open conductor picks up less than this from its neighbours
MOST_UNDER_FAULT = 2.2  # both legs of a split-phase supply that is 10 % high
_SAME_SUPPLY = (0.7, 1.4)  # the nearest other standard voltages are 1/√3 and 1.5 times as much
_TOLERANCE = 0.1  # of a sound supply, as in EN 50160
_STEADY = (1 + _TOLERANCE) / (1 - _TOLERANCE)  # its 95th percentile over its 5th
_SOUND_ROWS = 0.01  # the share of rows within that tolerance that no stray codes would fake
_UNCONNECTED_BELOW = 0.01  # of the highest phase; a moved star point leaves more
NO_FLOW_W = 5.0  # what a meter may show at no load


@dataclass(frozen=True)
class SupplyLevel:
    """Of each row with a live phase, in the unit of the cells."""

    mean: np.ndarray
    highest: np.ndarray

    @classmethod
    def of(cls, volts: np.ndarray) -> "SupplyLevel":
        """`volts` has a column for each phase, with NaN where there is none."""
        volts = np.where(np.isfinite(volts), volts, 0)
        highest = volts.max(axis=1, initial=0)
        volts, highest = volts[highest > 0], highest[highest > 0]
        is_connected = volts > _UNCONNECTED_BELOW * highest[:, None]
        return cls(volts.sum(axis=1, where=is_connected) / is_connected.sum(axis=1), highest)

    def __bool__(self) -> bool:
        return bool(len(self.mean))

    @property
    def typical(self) -> float:
        steady = self._steady()
        return _percentile(steady[-1] if steady else self.mean, 50)

    def fits(self, nominal_v: float) -> bool:
        """Whether a supply of that voltage can give these readings, be it sound or faulty."""
        low, high = (share * nominal_v for share in _SAME_SUPPLY)
        is_sound = (self.mean > (1 - _TOLERANCE) * nominal_v) & (self.highest < (1 + _TOLERANCE) * nominal_v)
        if is_sound.mean() > _SOUND_ROWS:
            return True
        if steady := self._steady():
            return any(low < _percentile(one, 50) < high for one in steady)
        return DEAD_BELOW < _percentile(self.highest, 95) / nominal_v < MOST_UNDER_FAULT

    def is_steady(self) -> bool:
        return bool(self._steady())

    def is_steady_at(self, volts: float) -> bool:
        """Whether they show a supply of just that voltage. Phases that are far apart show a fault instead."""
        mean, highest = (_percentile(one, 50) / volts for one in (self.mean, self.highest))
        return self.is_steady() and 1 - _TOLERANCE < mean and highest < 1 + _TOLERANCE

    def _steady(self) -> list[np.ndarray]:
        both = (self.mean, self.highest)
        return [one for one in both if _percentile(one, 95) < _STEADY * _percentile(one, 5)]


def without_cuts(volts: np.ndarray, watts: np.ndarray, nominal_v: float) -> np.ndarray:
    """In a power cut a meter may show a few volts. Only a load would make them volts in another unit."""
    is_dead = ~(volts > DEAD_BELOW * nominal_v).any(axis=1)
    is_idle = ~(abs(watts) > NO_FLOW_W).any(axis=1) & np.isfinite(watts).any(axis=1)
    return volts[~(is_dead & is_idle)]


def _percentile(values: np.ndarray, percent: int) -> float:
    """One of the values. numpy's own takes longer to import than a small file takes to read."""
    place = len(values) * percent // 100
    return float(np.partition(values, place)[place])
