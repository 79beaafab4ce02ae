"""Times in any common spelling.

Cells that differ only in their digits have the same shape. Each shape is worked out once, and its
digits are then read by position, for all its rows together.
"""

import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..names.vocabulary import MONTHS
from ..tabular.words import folded

EARLIEST = 631_152_000  # 1990
LATEST = 4_102_444_800  # 2100
_SERIAL_OF_1970 = 25_569  # in a spreadsheet's count of days
_LATEST_SERIAL = 100_000  # days, in 2173; as Unix seconds it is in 1970
_ROUNDING_MS = 10  # of a whole second that a spreadsheet holds as a fraction of its day
_NEXT_READING_S = 7200  # twice the longest interval
# Only abbreviations with one meaning. Others (EST, CST, IST) count as local time.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
_ZONE_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3}

_FIELD = r"(0{1,4}|[^\W\d_]{3,9})"
_CLOCK = (
    r"(?P<hour>00?)[:.h]?(?P<minute>00)(?:[:.]?(?P<second>00))?(?:[.,](?P<fraction>0+))?"
    r"(?:\s*(?P<half>[ap])\.?\s?m\b\.?(?P<late_fraction>0+)?)?"
    r"(?:\s*(?P<zone>[a-z]{1,4}))?(?:\s*(?P<sign>[-+−–]) ?(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
)
_DATE_AND_CLOCK = (
    rf"(?i)[\s']*(?:[^\W\d_]{{2,10}}\.?,?\s+)??"
    rf"(?:{_FIELD}(?:st|nd|rd|th)?[-/. ]\s?{_FIELD}(?:st|nd|rd|th)?[-/.,]?[-/. ]{_FIELD}\.?"
    rf"|(?P<packed>0{{8}})|(?P<serial>0{{5}}))"
    rf"(?:[T ]00?:00(?::00)?(?: AM)?(?= 0))?"  # a date column's own midnight, before the time column
    rf"(?:(?:T|[\s_,-]+){_CLOCK})?\s*"
)

_Span = tuple[int, int]


class DateOrderNeeded(Exception):
    def __init__(self, orders: tuple[str, ...], usual: str | None) -> None:
        self.orders = orders
        self.usual = usual  # holds unless the dates themselves say otherwise


@dataclass
class Stamps:
    seconds: np.ndarray  # since 1970: in UTC where `zoned`, else as the local clock shows
    valid: np.ndarray
    zoned: np.ndarray
    ms: np.ndarray  # what rounding to seconds has taken off
    fractional: bool = False

    def only(self, rows: np.ndarray) -> "Stamps":
        return Stamps(self.seconds[rows], self.valid[rows], self.zoned[rows], self.ms[rows], self.fractional)


class _Spelling(NamedTuple):
    spans: dict[str, _Span]  # of the fields that are digits
    date: tuple[_Span | int, ...] = ()  # three fields as they stand; a named month is its number
    orders: tuple[str, ...] = ("ymd",)  # that they may be in
    dotted: bool = False
    half: str = ""
    offset_s: int | None = None
    sign: int = 0
    is_number: bool = False


def _shape(text: str) -> str:
    return re.sub("[1-9]", "0", text)


def kind_of(cell: str) -> str | None:
    """ "moment", "zoned" (one that names its zone), "date", "clock", "number" (that may count time)."""
    shape = _shape(cell[:80])
    spelling = _spelling(shape)
    if spelling is None:
        clock = ":" in shape and _spelling("0000-00-00 " + shape.strip())
        return "clock" if clock else None
    if (spelling.is_number or shape.isdigit()) and not parse_times(np.array([cell]), None).valid[0]:
        return None  # such as a serial number
    if spelling.is_number:
        return "number"
    if "hour" not in spelling.spans:
        return "date"
    return "moment" if spelling.offset_s is None else "zoned"


@lru_cache(maxsize=1024)
def _spelling(shape: str) -> _Spelling | None:
    if packed := re.fullmatch(r"(?i)(0{14}|0{12})[sw]?", shape):
        # P1 telegrams have two digits of the year, and end in S or W for the season.
        year = 2 if shape[-1] != "0" and len(packed[1]) == 12 else 4
        spans = [(at, at + 2) for at in range(year, len(packed[1]), 2)]
        return _Spelling(dict(zip(("hour", "minute", "second"), spans[2:])), ((0, year), *spans[:2]))
    if re.fullmatch(r"(?i)\s*(0{5}|0{9,19}|0(?=[.,]0+e))([.,]0*)?(e\+?00?)?\s*", shape):
        return _Spelling({}, is_number=True)
    match = re.fullmatch(_DATE_AND_CLOCK, shape)
    if match is None:
        return None
    spans_by_name = {name: match.span(name) for name, text in match.groupdict().items() if text}
    date: list[_Span | int] = []
    orders: tuple[str, ...] = ("ymd",)
    if match["packed"]:
        at = match.start("packed")
        date = [(at, at + 4), (at + 4, at + 6), (at + 6, at + 8)]
    elif not match["serial"]:
        fields = match.group(1, 2, 3)
        date = [
            match.span(n) if "0" in text else MONTHS.get(folded(text), 0) for n, text in enumerate(fields, 1)
        ]
        orders = tuple(order for order in ("dmy", "mdy", "ymd") if all(map(_may_be, order, fields)))
        if len(orders) > 1 and "0" not in fields[1]:
            orders = ("dmy",)  # 31-Jan-26
        if not orders or 0 in date:
            return None
    zone = (match["zone"] or "").lower()
    if zone and zone not in _ZONE_HOURS and not re.fullmatch("[a-z]{1,3}t|uhr|h", zone):
        return None
    hours = 0 if match["sign"] else _ZONE_HOURS.get(zone)
    return _Spelling(
        spans_by_name,
        tuple(date),
        orders,
        dotted=bool(match[1]) and shape[match.end(1)] == ".",
        half=(match["half"] or "").lower(),
        offset_s=None if hours is None else 3600 * hours,
        sign=1 if match["sign"] == "+" else -1,
    )


def _may_be(role: str, field: str) -> bool:
    if "0" not in field:
        return role == "m"
    return len(field) in ((2, 4) if role == "y" else (1, 2))


def parse_times(texts: np.ndarray, order: str | None) -> Stamps:
    """Raises DateOrderNeeded if a date can be read in more than one way and `order` is None."""
    count = len(texts)
    codes = np.ascontiguousarray(texts).view(np.uint32).reshape(count, -1)
    digits = codes - np.uint32(ord("0"))
    shapes = codes - digits * (digits < 10)
    names = shapes.view(texts.dtype)[:, 0]
    groups: Iterable[tuple[str, slice | list[int]]] = [(str(names[0]), slice(None))]
    if (shapes != shapes[0]).any():
        rows_of: dict[str, list[int]] = {}
        for row, shape in enumerate(names.tolist()):
            rows_of.setdefault(shape, []).append(row)
        groups = rows_of.items()

    stamps = Stamps(
        np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count, bool), np.zeros(count, np.int16)
    )
    for shape, rows in groups:
        spelling = _spelling(shape)
        if spelling is None:
            continue
        if not spelling.is_number:
            seconds, valid = _from_fields(spelling, digits[rows], order)
            stamps.zoned[rows] = spelling.offset_s is not None
        else:
            seconds, stamps.zoned[rows] = _from_numbers(_numbers(shape, texts[rows], digits[rows]))
            valid = np.isfinite(seconds)
        valid &= (seconds >= EARLIEST) & (seconds < LATEST)
        whole = np.floor(np.where(valid, seconds, 0) + 0.5)
        if spelling.is_number or spelling.spans.keys() & {"fraction", "late_fraction"}:
            stamps.ms[rows] = np.rint(1000 * np.where(valid, seconds - whole, 0))
        stamps.seconds[rows], stamps.valid[rows] = whole, valid
    stamps.fractional = bool((abs(stamps.ms) > _ROUNDING_MS).any())
    return stamps


def _numbers(shape: str, texts: np.ndarray, digits: np.ndarray) -> np.ndarray:
    if shape.isascii() and shape.isdigit() and len(shape) <= sys.float_info.dig:
        return digits[:, : len(shape)] @ 10.0 ** np.arange(len(shape))[::-1]
    return np.array([float(text.replace(",", ".")) for text in texts.tolist()])


def _from_numbers(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A spreadsheet's serial days (local), or Unix time in seconds, ms, µs or ns."""
    unix = values > _LATEST_SERIAL
    per_second = 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], values)
    return np.where(unix, values / per_second, (values - _SERIAL_OF_1970) * 86400), unix


def _from_fields(spelling: _Spelling, digits: np.ndarray, order: str | None) -> tuple[np.ndarray, np.ndarray]:
    def number(span: _Span | int | None) -> np.ndarray:
        value = np.full(len(digits), span if isinstance(span, int) else 0, np.int64)
        if isinstance(span, tuple):
            for place in range(*span):
                value = value * 10 + digits[:, place]
        return value

    spans = spelling.spans
    if spelling.date:
        fields = dict(zip(_order_of(spelling, order), map(number, spelling.date)))
        days, valid = _days(fields["y"], fields["m"], fields["d"])
    else:
        days, valid = number(spans["serial"]) - _SERIAL_OF_1970, np.ones(len(digits), bool)
    hour, minute, second = (number(spans.get(name)) for name in ("hour", "minute", "second"))
    if spelling.half:
        valid &= hour <= 12
        hour = hour % 12 + 12 * (spelling.half == "p")
    clock = hour * 3600 + minute * 60 + second
    valid &= (minute < 60) & (second <= 60) & (clock <= 86400)
    seconds = (days * 86400 + clock - (spelling.offset_s or 0)).astype(float)
    if "zone_hour" in spans:
        seconds -= spelling.sign * (number(spans["zone_hour"]) * 3600 + number(spans.get("zone_minute")) * 60)
    if fraction := spans.get("fraction") or spans.get("late_fraction"):
        places = min(fraction[1] - fraction[0], 3)
        seconds += number((fraction[0], fraction[0] + places)) / 10**places
    return seconds, valid


def _order_of(spelling: _Spelling, stated: str | None) -> str:
    if stated in spelling.orders:
        return str(stated)
    if len(spelling.orders) > 1:
        raise DateOrderNeeded(spelling.orders, "dmy" if spelling.dotted else None)
    return spelling.orders[0]


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    year = np.where(year < 100, year + 2000, year)
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    first, following = (start.astype("M8[D]").astype(np.int64) for start in (months, months + 1))
    days = first + day - 1
    return days, (month >= 1) & (month <= 12) & (day >= 1) & (days < following)


def find_date_order(blocks: Iterable[np.ndarray], needed: DateOrderNeeded) -> str | None:
    """The one order in which the dates exist and run on past midnight. None if the texts do not tell."""
    orders = needed.orders
    differ = False
    carried = np.array([], "U1")
    for block in blocks:
        texts = np.concatenate([carried, block])
        carried = block[-1:]
        readings = {order: parse_times(texts, order) for order in orders}
        scores = {order: (_midnights(one), int(one.valid.sum())) for order, one in readings.items()}
        midnights, valid = max(scores.values())
        # One damaged date that exists only in the wrong order must not decide it.
        orders = tuple(order for order in orders if scores[order] >= (midnights, valid - min(3, valid // 5)))
        if len(orders) == 1:
            return orders[0]
        differ |= any((readings[order].seconds != readings[orders[0]].seconds).any() for order in orders)
    if needed.usual in orders:
        return needed.usual
    return None if differ else orders[0]


def _midnights(stamps: Stamps) -> int:
    seconds = stamps.seconds[stamps.valid]
    is_new_day = (np.diff(seconds // 86400) != 0) | (np.diff((seconds - 1) // 86400) != 0)  # or after 24:00
    return int((is_new_day & (abs(np.diff(seconds)) <= _NEXT_READING_S)).sum())


def utc_text(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ")
