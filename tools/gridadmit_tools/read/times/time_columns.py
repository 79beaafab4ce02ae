"""Chooses the column, or the two, that say when a row was read."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..tabular.sheets import NumberedRow
from ..tabular.words import folded, listing, quoted
from .stamps import DateOrderNeeded, kind_of, parse_times

_TIME_WORDS = (
    r"time|dat[aeu]|zeit|stamp|tijd|fecha|hora|heure|horodat|clock|read.?at|epoch|unix|utc|yy|hh:mm"
    r"|^(0\W0\W)?1\W0\W0(\W255)?$"  # the clock's OBIS code
    r"|last.?(changed|updated)|^(ts|t|dt|tag|day|(interval|period)?.?(start|end)|ende|from|to|von|bis)$"
)
_OF_THE_DATABASE = r"creat|insert|receiv|export|import|upload|modif|ingest|^_start|^_stop"
_SAME_PACE = 2  # a ratio of two clocks' usual steps; rounding to whole minutes parts them by less
# What a spreadsheet makes of a time when it saves the file again.
_SPOILT = {
    r"(.* )?\d\d?:\d\d[.,]\d+": "are minutes and seconds: a spreadsheet has cut the hours off",
    r"(?i)\d([.,]\d{0,5})?e\+?\d\d": "have been rounded to a few digits by a spreadsheet",
}


class TimeColumns(NamedTuple):
    indexes: list[int]  # one column, or the date's and the clock's; then one of AM and PM, if there is one
    cause: str = ""  # why there is none
    note: str = ""


@dataclass
class _Candidate:
    index: int
    name: str
    cells: list[str]
    kind: str | None
    is_mapped: bool

    def is_named(self) -> bool:
        return self.is_mapped or bool(re.search(_TIME_WORDS, self.name))


def starts_interval(time_name: str) -> bool:
    return bool(re.search(r"start|begin|\b(from|von)\b", time_name))


def find_time_columns(roles: dict[int, str], names: dict[int, str], sample: list[NumberedRow]) -> TimeColumns:
    """`names` has all that the header says of each column in `roles`, folded."""
    found, spoilt = [], ""
    for index in (index for index, role in roles.items() if role in ("", "date", "time")):
        cells = [row[index].strip() if index < len(row) else "" for _, row in sample]
        one = _Candidate(index, names[index], cells, None, bool(roles[index]))
        if one.is_named() and (fault := _fault(cells)):
            spoilt = f"its times, such as {quoted(max(cells))}, {fault}. Use the logger's own file instead"
        elif kind := _kind(one):
            one.kind = kind
            found.append(one)

    def best(*kinds: str, prefer_start: bool = False) -> list[_Candidate]:
        def merit(one: _Candidate) -> tuple[int, ...]:
            absolute = one.kind == "zoned" or bool(re.search("utc|gmt|unix|epoch", one.name))
            return *_standing([one]), absolute, starts_interval(one.name) == prefer_start

        return sorted((one for one in found if one.kind in kinds), key=merit, reverse=True)

    wholes = best("zoned", "moment", "number")
    choices = [[one] for one in wholes]
    # Beside a date, the start of the interval is safe; its end may be on the next day.
    clock = best("clock", prefer_start=True)[:1]
    date = (best("date") or best("number"))[:1]
    if date and clock:
        choices = [choice for choice in choices if choice != date] + [date + clock]
    choices.sort(key=_standing, reverse=True)
    if spoilt and not any(one.is_named() and len(set(one.cells)) > 1 for choice in choices for one in choice):
        return TimeColumns([], spoilt)
    chosen = choices[0] if choices else best("date")[:1]
    if not chosen:
        return TimeColumns([], _why_none(sample) if sample else "")
    halves = [index for index in roles if _says_am_or_pm(index, sample)][:1]
    return TimeColumns(
        [one.index for one in chosen] + halves, note=_disagreement(*choices[:2]) if choices[1:] else ""
    )


def _fault(cells: list[str]) -> str | None:
    filled = [cell for cell in cells if cell]
    if not any("." in cell or "," in cell or "+" in cell for cell in filled):
        return None
    for shape, fault in _SPOILT.items():
        if 2 * sum(bool(re.fullmatch(shape, cell)) for cell in filled) > len(filled):
            return fault
    return None


def _kind(one: _Candidate) -> str | None:
    cells = [cell for cell in one.cells if cell]
    cells = cells[:: 1 + len(cells) // 5]
    found = Counter(filter(None, map(kind_of, cells))).most_common(1)
    kind = found[0][0] if found and (one.is_named() or 2 * found[0][1] > len(cells)) else None
    if (
        kind == "moment"
        and len(cells) > 1
        and all(re.search(r"[ T](0?0|12):00(:00)?( AM)?$", c) for c in cells)
    ):
        return "date"
    return kind if one.is_named() or kind != "number" else None


def _standing(choice: list[_Candidate]) -> tuple[bool, bool, bool, int]:
    """Of two times, the one that tells more rows apart is the finer. "Export date" tells none apart."""
    return (
        any(one.is_mapped for one in choice),
        any(one.is_named() for one in choice),
        not any(re.search(_OF_THE_DATABASE, one.name) for one in choice),
        len(set(zip(*(one.cells for one in choice)))),
    )


def _disagreement(chosen: list[_Candidate], other: list[_Candidate]) -> str:
    """Two clocks may differ by their zone or by an interval, but they run at one pace."""
    if _standing(chosen) != _standing(other):
        return ""
    ours, theirs = _paces(chosen), _paces(other)
    ratios = [one / another for one in ours for another in theirs]
    if not ratios or any(1 / _SAME_PACE < ratio < _SAME_PACE for ratio in ratios):
        return ""
    used, unused = (listing([one.name for one in choice]) for choice in (chosen, other))
    return (
        f"the times in {used} and in {unused} run at different paces, and the former are used. "
        'In site.toml, [columns] can name the right one as "time"'
    )


def _paces(choice: list[_Candidate]) -> list[float]:
    """The usual step between rows, for each order of day and month."""
    texts = np.array([" ".join(cells) or " " for cells in zip(*(one.cells for one in choice))])
    steps = []
    for order in ("dmy", "mdy", "ymd"):
        with suppress(DateOrderNeeded):
            stamps = parse_times(texts, order)
            steps.append(np.diff(np.unique(stamps.seconds[stamps.valid])))
    return [float(np.median(some)) for some in steps if len(some)]


def _why_none(sample: list[NumberedRow]) -> str:
    return (
        f"no column holds a date and time: the row starts with {listing(sample[0][1][:3])}. Times look "
        'like 2026-05-01 14:30:00, or are Unix seconds. In site.toml, [columns] can name one as "time"'
    )


def _says_am_or_pm(index: int, sample: list[NumberedRow]) -> bool:
    cells = {folded(row[index]).strip() for _, row in sample if index < len(row)}
    return bool(cells) and cells <= {"am", "pm"}
