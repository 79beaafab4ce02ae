"""Makes rows of one meter's series: at each time of a leading one, what every series then showed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from ...series.beat import Beat, Steps, is_same_interval
from ...series.spool import Rows

BLOCK_ROWS = 1 << 12  # of each of a meter's series, which are all in memory at once
# A value that is written only when it changes shows its interval in its shortest steps.
_INTERVAL_QUANTILE = {False: 0.5, True: 0.1}
_ONE_READING_MS = 30_000  # a logger writes its values within this; a meter's own beats start on whole minutes
_LONGEST_HELD_MS = 1_800_000  # a voltage changes sooner, so a longer silence is a gap
_SILENT_INTERVALS = 4  # without a change in any series; after so many the logger counts as off

Pivoted = tuple[np.ndarray, dict[int, np.ndarray]]  # whole seconds, and each series' values at them


@dataclass
class Timeline:
    """One series in order of time, from any number of sheets. All times are in ms."""

    points: Rows
    spans: list[tuple[int, int]]  # of those sheets; no value holds beyond them
    interval_ms: float = 0.0

    def find_interval(self, is_held: bool) -> None:
        steps = (np.sort(np.diff(block["time"])) for block in self.points.blocks(BLOCK_ROWS))
        intervals = [some[int(_INTERVAL_QUANTILE[is_held] * (len(some) - 1))] for some in steps if len(some)]
        self.interval_ms = float(np.median(intervals)) if intervals else 0.0

    def beat(self) -> Beat:
        steps = Steps()
        for block in self.points.blocks(BLOCK_ROWS):
            steps.add_times((block["time"] + 500) // 1000)
        return steps.beat()

    def is_read_with(self, lead: "Timeline") -> bool:
        """Whether each of its values belongs to one of the lead's, but for the time that writing takes."""
        if not self.interval_ms or not lead.interval_ms:
            return True
        if not is_same_interval(self.interval_ms, lead.interval_ms):
            return False
        first = self.points.find(lead.points.earliest, 0, self.points.count)
        times = self.points.read(first, first + BLOCK_ROWS)["time"]
        if not len(times):
            return True
        # Of the interval, so that readings which are lost do not count.
        since = times - lead.latest(times)[0]
        distance = np.minimum(since, abs(lead.interval_ms - since))[since < lead.interval_ms]
        return bool(2 * (distance <= _ONE_READING_MS).sum() >= len(distance))

    def latest(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The time and the value of its last point at or before each of `times`, which ascend."""
        when, values = np.full(len(times), -np.inf), np.full(len(times), np.nan)
        low = max(self.points.find(times[0], 0, self.points.count) - 1, 0)
        high = self.points.find(times[-1] + 1, low, self.points.count)
        for start in range(low, high, 4 * BLOCK_ROWS):
            block = self.points.read(start, min(start + 4 * BLOCK_ROWS, high))
            at = np.searchsorted(block["time"], times, "right") - 1
            reached = at >= 0
            when[reached], values[reached] = block["time"][at[reached]], block["values"][at[reached], 0]
        return when, values

    def covers(self, times: np.ndarray, slack: float) -> np.ndarray:
        return np.any(
            [(times >= first - slack) & (times <= last + slack) for first, last in self.spans], axis=0
        )


def pivot(lead: Timeline, series: dict[int, Timeline], is_held: bool) -> Iterator[Pivoted]:
    """The rows follow the times of `lead`."""
    for times in _times(lead, is_held):
        numbers, newest = {}, np.full(len(times), -np.inf)
        for index, one in series.items():
            # A reading's values are written one by one, some before the lead's and some after.
            slack = min(lead.interval_ms, one.interval_ms or lead.interval_ms) / 2
            when, values = one.latest(times + slack)
            is_valid = one.covers(times, slack) if is_held else when >= times - slack
            numbers[index] = np.where(is_valid, values, np.nan)
            newest = np.maximum(newest, when)
        is_on = times - newest <= _SILENT_INTERVALS * max(lead.interval_ms, 1000)
        seconds = (times[is_on] + 500) // 1000
        yield seconds, {index: values[is_on] for index, values in numbers.items()}


def in_turns(pivots: Iterable[Iterator[Pivoted]], indexes: list[int]) -> Iterator[Pivoted]:
    """A block of each of them at once, so that the first rows show all series. What a row lacks is NaN."""
    for turn in zip_longest(*pivots):
        blocks = [block for block in turn if block]
        numbers = {
            index: np.concatenate([some.get(index, np.full(len(times), np.nan)) for times, some in blocks])
            for index in indexes
        }
        yield np.concatenate([times for times, _ in blocks]), numbers


def _times(lead: Timeline, is_held: bool) -> Iterator[np.ndarray]:
    """One a second at most. Where a held value did not change, they go on at its interval."""
    points, interval_ms = lead.points, max(lead.interval_ms, 1000.0)
    for start in range(0, points.count, BLOCK_ROWS):
        times = points.read(start, start + BLOCK_ROWS + 1)["time"]
        if len(times) <= BLOCK_ROWS:
            end = max(last for _, last in lead.spans)
            times = np.append(times, times[-1] + interval_ms * (1 + round((end - times[-1]) / interval_ms)))
        gaps = np.diff(times)
        is_filled = is_held & (gaps < max(_LONGEST_HELD_MS, (_SILENT_INTERVALS - 0.5) * interval_ms))
        counts = np.where(is_filled, np.maximum(np.rint(gaps / interval_ms), 1), 1).astype(int)
        nth = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        filled = (np.repeat(times[:-1], counts) + nth * np.repeat(gaps / counts, counts)).astype(np.int64)
        filled = filled[np.diff((filled + 500) // 1000, prepend=-1) != 0]
        yield from np.split(filled, range(BLOCK_ROWS, len(filled), BLOCK_ROWS))
