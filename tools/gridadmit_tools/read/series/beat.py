"""How often something is read, and whether two quantities are read at the same times."""

from typing import NamedTuple

import numpy as np

_LONGEST_COUNTED_S = 18_000  # _GAP times the longest interval; longer steps are counted together
_NEAR_MEDIAN = (0.6, 1.55)  # of the median step: takes in both lengths of a cut stamp, and no lost reading
_GAP = 5  # intervals; a shorter run of lost readings is no outage
_SAME_INTERVAL = 1.25  # a ratio; the usual intervals differ by 1.5 or more
_REGULAR_SHARE = 0.7  # of the steps; losses leave more, and two intervals mixed leave half
_FEWEST_STEPS = 3  # fewer may be alike by chance


class Beat(NamedTuple):
    interval_s: int | None = None  # None with fewer than two readings
    steps: int = 0
    regular_share: float = 1.0  # of the steps, that are about one interval long
    gaps: int = 0  # of _GAP intervals or more
    longest_gap_s: int = 0

    @property
    def is_steady(self) -> bool:
        return self.steps >= _FEWEST_STEPS and self.regular_share >= _REGULAR_SHARE


def is_same_interval(one: float, other: float) -> bool:
    return 1 / _SAME_INTERVAL < one / other < _SAME_INTERVAL


class Steps:
    """Counts the steps between ascending times in seconds, which come a block at a time."""

    def __init__(self) -> None:
        self._lengths = np.zeros(_LONGEST_COUNTED_S + 1, np.int64)  # how often each comes
        self._last = np.empty(0, np.int64)
        self._longest_s = 0

    def add_times(self, times: np.ndarray) -> None:
        times = np.concatenate([self._last, times])
        self._last = times[-1:]
        self.add(np.diff(times))

    def add(self, steps: np.ndarray) -> None:
        counts = np.bincount(np.minimum(steps, _LONGEST_COUNTED_S))
        self._lengths[: len(counts)] += counts
        self._longest_s = max(self._longest_s, int(steps.max(initial=0)))

    def up_to(self, length_s: int) -> int:
        return int(self._lengths[: length_s + 1].sum())

    def beat(self) -> Beat:
        lengths = self._lengths[: self._longest_s + 1]
        if not self._longest_s:
            return Beat()
        # The mean of the steps near the median: stamps cut to the minute make 150 s into 120 s and 180 s.
        steps = int(lengths[1:].sum())
        median = 1 + int(np.searchsorted(lengths[1:].cumsum(), steps / 2))
        low, high = (int(share * median) + 1 for share in _NEAR_MEDIAN)
        near = lengths[low:high]
        interval_s = round(low + float(np.arange(len(near)) @ near / near.sum()))
        gaps = int(lengths[min(_GAP * interval_s, _LONGEST_COUNTED_S) :].sum())
        return Beat(interval_s, steps, float(near.sum() / steps), gaps, self._longest_s)


class Meetings:
    """Counts how the readings of two quantities lie to each other."""

    def __init__(self) -> None:
        self._together = 0
        self._turns = Steps()  # from a row with just one of them to a row with just the other

    def add(self, times: np.ndarray, has_one: np.ndarray, has_other: np.ndarray) -> None:
        self._together += int((has_one & has_other).sum())
        side = (has_one.astype(np.int8) - has_other)[has_one | has_other]
        self._turns.add(np.diff(times[has_one | has_other])[side[1:] * side[:-1] < 0])

    def are_apart(self, one: Beat, other: Beat) -> bool:
        """Whether each keeps a beat of its own. Readings that are merely lost keep none."""
        if not (one.is_steady and other.is_steady and one.interval_s and other.interval_s):
            return False
        is_shifted = self._turns.up_to(one.interval_s // 2) > self._together
        return is_shifted or not is_same_interval(one.interval_s, other.interval_s)
