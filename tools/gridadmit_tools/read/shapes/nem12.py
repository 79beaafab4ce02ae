"""NEM12, the Australian market's format: a 200 record names a channel, and each 300 record is a day of it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ..names.vocabulary import UNITS
from ..tabular.sheets import NumberedRow, Sheet
from ..tabular.words import quoted
from . import FEWEST_INTERVALS
from .days import DAY_MIN
from .unfolded_sheet import UnfoldedSheet, Unfolding, clock_text, damaged

_HEADER = ["NMI", "time", "channel", "unit", "value", "quality"]
_MARKET_TIME = "+10:00"  # all year, in every state
# By the letter of a channel's suffix. Its digit counts the home's meters, whose energies add up.
_ENERGIES = {"E": "power import", "B": "power export", "Q": "reactive import", "K": "reactive export"}
_BY_UNIT = {"V": "voltage", "KV": "voltage", "A": "current", "KA": "current", "PF": "power factor"}
_QUALITIES = {"A": "actual", "E": "estimated", "S": "substituted", "F": "substituted", "N": "missing"}
_VARIABLE = "V"  # the day's quality stands in the 400 records below it


@dataclass(frozen=True)
class _Channel:
    nmi: str
    suffix: str
    fellows: frozenset[str]  # the home's suffixes with the same letter, this one too
    unit: str
    interval_min: int

    @property
    def name(self) -> str:
        if self.unit not in _BY_UNIT:
            return _ENERGIES.get(self.suffix[0], f"suffix {self.suffix}")
        return _BY_UNIT[self.unit] + f" phase {self.suffix[1]}" * (len(self.fellows) > 1)

    @property
    def is_a_part(self) -> bool:
        return self.name in _ENERGIES.values() and len(self.fellows) > 1


@dataclass
class _Day:
    row: int
    channel: _Channel
    date: str
    values: list[float | str]
    qualities: list[str] = field(default_factory=list)


def as_nem12(sheet: Sheet, first_rows: list[NumberedRow]) -> Sheet | None:
    """Retailers leave out the 100 record that should head the file, or put a title there."""
    starts = [_field(cells[0]) for _, cells in first_rows]
    if ("200", "300") not in zip(starts, starts[1:]) or len(
        first_rows[starts.index("300")][1]
    ) <= FEWEST_INTERVALS:
        return None
    return UnfoldedSheet(sheet, "NEM12", (first_rows[0][0], _HEADER), lambda: _unfold(sheet))


def _unfold(sheet: Sheet) -> Unfolding:
    for day in _summed(_days(sheet), sheet.label):
        channel, name = day.channel, day.channel.name
        for index, (value, quality) in enumerate(zip(day.values, day.qualities), 1):
            time = f"{day.date} {clock_text(index * channel.interval_min)}{_MARKET_TIME}"
            yield day.row, (channel.nmi, time, name, channel.unit, value, quality)


def _days(sheet: Sheet) -> Iterator[_Day]:
    channel, day = None, None
    for number, cells in sheet.rows():
        record, *fields = [_field(cell) for cell in cells] or [""]
        try:
            if day and record == "400":
                _take_qualities(day, fields)
            elif record in ("200", "300"):
                yield from [day] if day else ()
                day = None
                if record == "200":
                    channel = _channel(fields)
                elif channel:
                    day = _day(number, channel, fields)
        except ValueError as error:
            raise damaged(f"this {record} record of NEM12 {error}", sheet.label, number) from None
    yield from [day] if day else ()


def _field(cell: str) -> str:
    """A spreadsheet may have made 200.0 of 200."""
    return cell.strip().removesuffix(".0")


def _value(cell: str) -> float | str:
    """With either decimal mark, as NEM12 groups no thousands. The reader reports what is no number."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return cell


def _channel(fields: list[str]) -> _Channel:
    nmi, configuration, _, suffix, _, _, unit, minutes = (fields + [""] * 8)[:8]
    if len(suffix) != 2 or not minutes.isdecimal() or not int(minutes) or DAY_MIN % int(minutes):
        raise ValueError("needs a suffix such as E1 in its 5th cell, and the interval in minutes in its 9th")
    suffix = suffix.upper()
    fellows = {one for one in re.findall("..", configuration.upper()) if one[0] == suffix[0]}
    return _Channel(nmi, suffix, frozenset(fellows | {suffix}), unit.upper(), int(minutes))


def _day(row: int, channel: _Channel, fields: list[str]) -> _Day:
    count = DAY_MIN // channel.interval_min
    flag = "".join(fields[count + 1 : count + 2])[:1].upper()
    if flag not in (*_QUALITIES, _VARIABLE):
        raise ValueError(
            f"needs a date, {count} values of {channel.interval_min} min, and then their quality"
        )
    return _Day(
        row,
        channel,
        fields[0],
        list(map(_value, fields[1 : count + 1])),
        [_QUALITIES.get(flag, "missing")] * count,
    )


def _take_qualities(day: _Day, fields: list[str]) -> None:
    first, last, method = (fields + [""] * 3)[:3]
    is_range = first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(day.values)
    if not is_range or method[:1].upper() not in _QUALITIES:
        raise ValueError(f"needs a first and a last interval up to {len(day.values)}, and their quality")
    for index in range(int(first) - 1, int(last)):
        day.qualities[index] = _QUALITIES[method[0].upper()]


def _summed(days: Iterator[_Day], label: str) -> Iterator[_Day]:
    """A home's general and controlled loads are channels E1 and E2. A day waits until it has them all."""
    waiting: dict[tuple[str, str, str], dict[str, _Day]] = {}
    seen: dict[tuple[str, str], set[str]] = {}
    for day in days:
        channel = day.channel
        if not channel.is_a_part:
            yield day
            continue
        key = channel.nmi, channel.name, day.date
        seen.setdefault(key[:2], set()).add(channel.suffix)
        waiting.setdefault(key, {})[channel.suffix] = day
        if waiting[key].keys() >= channel.fellows:
            yield _sum(list(waiting.pop(key).values()), label)
    for key, parts in waiting.items():
        day = _sum(list(parts.values()), label)
        if parts.keys() < seen[key[:2]]:
            day.qualities = ["missing"] * len(day.values)
        yield day


def _sum(parts: list[_Day], label: str) -> _Day:
    """In the unit and at the interval of the part with the longest interval."""
    first = max(parts, key=lambda part: part.channel.interval_min)
    count, (kind, scale) = len(first.values), _unit(first)
    if any(len(part.values) % count or _unit(part)[0] != kind for part in parts) or (
        not kind.endswith("energy") and any(len(part.values) != count for part in parts)
    ):
        cause = f"the channels of {quoted(first.channel.nmi)} differ in unit or interval, and cannot be added"
        raise damaged(cause, label, parts[-1].row)
    day = _Day(first.row, first.channel, first.date, [], [])
    for at in range(count):
        spans = [
            (part, slice(at * len(part.values) // count, (at + 1) * len(part.values) // count))
            for part in parts
        ]
        day.values.append(
            _added((cell, _unit(part)[1] / scale) for part, span in spans for cell in part.values[span])
        )
        marks = (mark for part, span in spans for mark in part.qualities[span] if mark != "actual")
        day.qualities.append(next(marks, "actual"))
    return day


def _unit(day: _Day) -> tuple[str, float]:
    return UNITS.get(day.channel.unit.lower(), (day.channel.unit, 1.0))


def _added(values: Iterable[tuple[float | str, float]]) -> float | str:
    """Each times its factor. Or the one that is no number."""
    total = 0.0
    for value, factor in values:
        if isinstance(value, str):
            return value
        total += value * factor
    return total
