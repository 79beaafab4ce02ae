"""A row for each day, with a column for each of its intervals."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath

from ..names.matching import MeterNames
from ..names.recognising import recognise
from ..tabular.sheets import NumberedRow, Sheet
from ..tabular.words import folded
from ..times.stamps import kind_of
from . import FEWEST_INTERVALS
from .unfolded_sheet import UnfoldedSheet, Unfolding, clock_text, damaged

DAY_MIN = 1440
# A time, or a range of which the start is taken.
_CLOCK = r"[a-z_ ]*(\d\d?)[:.h]?(\d\d)(?::00)? ?([ap]m)?( ?- ?\d\d?[:.]\d\d(?::00)?)?"
_NUMBER = r"(?:period|interval|int|slot|hour|hh?|he|qh|value|val|wert|hora|k?wh|[ipv])?[ _]?(\d{1,4})"


@dataclass(frozen=True)
class _Intervals:
    clocks: dict[int, str]  # by column, in order of time
    are_starts: bool
    spare: list[int]  # the columns of a 25th hour


def as_days(sheet: Sheet, first_rows: list[NumberedRow], meters: MeterNames) -> Sheet | None:
    for (number, names), (_, cells) in zip(first_rows, first_rows[1:]):
        intervals = _intervals(names) if len(names) > FEWEST_INTERVALS else None
        if intervals and all(meters.in_cell(names[at]) for at in intervals.clocks):
            return None  # H1 to H24 are homes side by side
        if intervals and any(_is_date(cell) for at, cell in enumerate(cells) if at not in intervals.clocks):
            return _unfolded(sheet, number, names, intervals)
    return None


def _unfolded(sheet: Sheet, header_row: int, names: list[str], intervals: _Intervals) -> Sheet:
    others = [at for at in range(len(names)) if at not in intervals.clocks and at not in intervals.spare]
    # A sheet or a file that is called "Voltage" needs no column to say so.
    subjects = (sheet.title, PurePosixPath(sheet.label).name.partition(".")[0])
    subject = list(filter(recognise, subjects))[:1]
    time = "interval start" if intervals.are_starts else "time"
    header = [*(names[at] for at in others), *["measurement"] * len(subject), time, "value"]

    def unfold() -> Unfolding:
        for number, cells in sheet.rows():
            if number <= header_row or cells == names:
                continue
            if "".join(cells[len(names) :]).strip():
                cause = (
                    f"the row has {len(cells)} cells and the header {len(names)}, so its times are unclear"
                )
                raise damaged(cause, sheet.label, number)
            cells = (cells + [""] * len(names))[: len(names)]
            if any(cells[at].strip() for at in intervals.spare):
                cause = "this day has 25 hours, whose times its columns do not give. Take its rows out"
                raise damaged(cause, sheet.label, number)
            labels = (*(cells[at] for at in others), *subject)
            for at, clock in intervals.clocks.items():
                if cells[at].strip():
                    yield number, (*labels, clock, cells[at])

    return UnfoldedSheet(sheet, "a row for each day", (header_row, header), unfold)


def _is_date(cell: str) -> bool:
    return kind_of(cell) in ("date", "number") or bool(re.search(r"\d[ T]0?0:00(:00)?$", cell))


def _intervals(names: list[str]) -> _Intervals | None:
    """The columns that part a day evenly. Times from 00:00 on are the intervals' starts."""
    texts = [folded(name) for name in names]
    clocks = {at: _minutes(match) for at, text in enumerate(texts) if (match := re.fullmatch(_CLOCK, text))}
    numbers = {at: int(match[1]) for at, text in enumerate(texts) if (match := re.fullmatch(_NUMBER, text))}
    # For the day on which the clocks go back.
    spare = list(numbers)[len(numbers) * 24 // 25 :] if len(numbers) % 25 == 0 else []
    numbers = {at: number for at, number in numbers.items() if at not in spare}
    for found, is_numbered in ((clocks, False), (numbers, True)):
        if len(found) < FEWEST_INTERVALS or DAY_MIN % len(found):
            continue
        step = DAY_MIN // len(found)
        minutes = {at: value * step if is_numbered else value for at, value in found.items()}
        last = max(minutes)
        if minutes[last] in (0, DAY_MIN - 1) and minutes.get(last - 1) == DAY_MIN - step:
            minutes[last] = DAY_MIN
        first, in_order = min(minutes.values()), sorted(minutes, key=minutes.__getitem__)
        if first in (0, step) and sorted(minutes.values()) == list(range(first, first + DAY_MIN, step)):
            return _Intervals({at: clock_text(minutes[at]) for at in in_order}, first == 0, spare)
    return None


def _minutes(clock: re.Match[str]) -> int:
    hour = int(clock[1]) % 12 + 12 * (clock[3] == "pm") if clock[3] else int(clock[1])
    return 60 * hour + int(clock[2])
