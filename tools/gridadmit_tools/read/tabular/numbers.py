"""Numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache

from .words import folded, quoted

_ABSENT = frozenset(
    ["", "-", "--", "---", "?", "n/a", "n.a.", "na", "nan", "-nan", "null", "none", "#n/a", "#nv", "unknown"]
    + ["—", "unavailable", "k.a.", "\\n"]
)
_ENOUGH_VOTES = 12  # cells in a row that show the same mark; the rest need not be looked at


class StoredNumber(str):
    """A workbook's number, whose point is a decimal point whatever the text cells beside it use."""


class AmbiguousNumber(ValueError):
    """As 1.234 is, in a file that shows its decimal mark nowhere."""


@dataclass(frozen=True)
class Measure:
    """What a column holds."""

    units: Mapping[str, float] = field(default_factory=dict)  # what a cell may add, and its factor
    small: bool = False  # it never reaches 1000, so 1.234 and 1,234 both mean a little over one


@cache
def _spelling() -> re.Pattern[str]:
    return re.compile(r"([-+(]?) ?([\d.,][\d.,' ’]*?)(e[-+]?\d{1,3})?([-)]?) ?\*?([a-z%][a-z%/ 2]*)?")


def parse_number(cell: str, decimal: str | None, measure: Measure) -> float:
    """NaN for a cell that says "no value". `decimal` is the file's mark; only 1.234 and 1,234 need it."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    if decimal and cell.isascii() and cell.replace(decimal, "", 1).isdigit():
        return float(cell.replace(",", "."))
    text = folded(cell)
    if text in _ABSENT:
        return math.nan
    if text.lstrip("+-") in ("inf", "infinity"):
        return float(text)
    if text.startswith("="):
        raise ValueError(f"{quoted(cell)} is a formula with no saved value. Open the file and save it again")
    match = _spelling().fullmatch(text) if len(text) < 100 else None
    if match is None or (match[1] == "(") != (match[4] == ")") or (match[1] and match[4] == "-"):
        raise ValueError(f"{quoted(cell)} is not a number")
    sign, digits, exponent, sign_after, unit = match.groups("")
    if unit and unit.replace(" ", "") not in measure.units:
        raise ValueError(f"{quoted(cell)} is not a number in this column's unit")
    mark = _own_mark(digits)
    if mark is None:
        mark = digits[-4] if measure.small or exponent else decimal
    if mark is None:
        raise AmbiguousNumber(
            f"{quoted(cell)} may hold a decimal mark or a thousands mark. "
            'Say in site.toml which is the decimal one: decimal = "." or decimal = ","'
        )
    whole, _, fraction = digits.partition(mark)
    grouped = re.fullmatch(r"\d*|\d{1,3}([.,' ’])(?:\d\d\d\1|\d\d,)*\d{3}", whole)
    if not (grouped and re.fullmatch(r"\d*", fraction) and whole + fraction):
        raise ValueError(f"{quoted(cell)} is not a number")
    value = float(f"{''.join(filter(str.isdigit, whole))}.{fraction}{exponent}")
    value *= measure.units[unit.replace(" ", "")] if unit else 1
    return -value if sign == "-" or sign_after else value


def _own_mark(digits: str) -> str | None:
    """The decimal mark that these digits can only be read with; "." if they have no mark at all."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0:
        return "."
    mark = digits[last]
    if digits.count(mark) > 1:
        return "," if mark == "." else "."
    return None if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits) else mark


def find_decimal_mark(cells: Iterable[tuple[str, Measure]], separator: str | None) -> str | None:
    """The mark that the cells show, or None if they show neither, or both."""
    votes = {".": 0, ",": 0}
    has_comma = False
    for cell, measure in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, StoredNumber):
            match = _spelling().fullmatch(folded(cell[:100]))
            if match:
                has_comma |= "," in cell
                mark = _own_mark(match[2]) or (match[2][-4] if measure.small else None)
                if mark:
                    votes[mark] += 1
                    if votes[mark] == sum(votes.values()) == _ENOUGH_VOTES:
                        break
    for mark, other in (".,", ",."):
        if votes[mark] > 4 * votes[other]:  # a few cells typed the other way do not change the file's habit
            return mark
    return "." if separator == "," and not has_comma else None


def is_number(cell: str) -> bool:
    """Whether it starts like one: enough to tell a row of data from a row of names."""
    return bool(re.match(r"\s*[-+−(]?[.,]?\d[-+\d.,:/'\s]*($|[eET][-+]?\d|[ *]?[A-Za-z%°]{1,5}\s*$)", cell))
