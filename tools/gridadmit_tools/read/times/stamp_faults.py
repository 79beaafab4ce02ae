"""Times that are well spelt, and still do not mean what they seem to."""

import re

import numpy as np

from ..site.elements import MAX_INTERVAL_S
from .stamps import Stamps

_DAY_S = 86400
_END_OF_RANGE = re.compile(r"(?<=\d:\d\d) ?[-–] ?\d\d?:\d\d\s*$")


def are_ranges(cells: list[str]) -> bool:
    """Whether they end as 10:00-10:15 does. An offset from UTC looks alike, but hardly ever changes."""
    ends = [match[0] for cell in cells if (match := _END_OF_RANGE.search(cell))]
    return len(set(ends)) > 2 or (bool(ends) and ends[0].startswith(" - "))


def range_starts(texts: np.ndarray) -> np.ndarray:
    return np.array([_END_OF_RANGE.sub("", text) for text in texts.tolist()], texts.dtype)


def move_closing_midnights(stamps: Stamps) -> None:
    """A day's last interval may end at 00:00 under that day's own date. The rows beside it show that."""
    rows = np.flatnonzero(stamps.valid)
    seconds = stamps.seconds[rows]
    is_new = np.diff(seconds, prepend=0) != 0
    times = seconds[is_new]
    at = np.flatnonzero(times % _DAY_S == 0)
    beside = np.pad(times, 1)[np.stack([at, at + 2])] - times[at]
    is_late = (abs(beside - _DAY_S) <= MAX_INTERVAL_S).any(axis=0) & (abs(beside) > MAX_INTERVAL_S).all(
        axis=0
    )
    if is_late.any():
        times[at[is_late]] += _DAY_S
        stamps.seconds[rows] = times[is_new.cumsum() - 1]


class HalfConvertedDates:
    """A spreadsheet of another country swaps day and month where it can, and leaves the rest as text."""

    CAUSE = (
        "its dates are date cells up to the 12th of a month and text after it, so a spreadsheet has swapped "
        "day and month in the former. Use the logger's own file instead"
    )

    def __init__(self) -> None:
        self._seen: set[tuple[bool, bool]] = set()  # (is a date cell, could be swapped)

    def watch(self, texts: np.ndarray, stamps: Stamps) -> None:
        days = stamps.seconds[stamps.valid].astype("M8[s]").astype("M8[D]")
        early = (days - days.astype("M8[M]")).astype(int) < 12
        stored = np.char.find(texts[stamps.valid], "-") == 4  # date cells arrive in ISO 8601
        self._seen.update(zip(stored.tolist(), early.tolist()))

    def found(self) -> bool:
        return self._seen == {(True, True), (False, False)}
