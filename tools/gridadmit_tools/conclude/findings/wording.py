"""Sentences that several kinds of finding share."""

from collections.abc import Iterable

from ...common.phrases import duration, listing, milliohms, percent
from ..result import Line, Section

_MOST_NAMED_LINES = 4  # more are easier to find by their two ends
_SHORT_M = 50  # this much cable is walked sooner than a meter is fitted
NEUTRAL_DANGER = (
    "This is a safety matter: a failing neutral overvolts appliances, and can make earthed metal live."
)


def inspect(lines: list[Line], what: str = "joints") -> str:
    names, lengths = [line.name for line in lines], [line.length_m or 0 for line in lines]
    if len(names) <= _MOST_NAMED_LINES:
        where = f"line{'s' * (len(names) > 1)} {listing(names)}"
    else:
        where = f"the {len(names)} lines from {lines[0].from_node} to {lines[-1].to_node}"
    metres = sum(lengths) if all(lengths) else None
    if metres:
        where += f" ({metres:,.0f} m)"
    is_long = len(names) > 2 and not (metres and metres < _SHORT_M)
    narrow = " A meter part-way along would narrow it down." if is_long else ""
    return f"Inspect the {what} of {where} under load.{narrow}"


def step(before: float, now: float, age_s: float | None = None) -> str:
    when = f", about {duration(age_s)} before the last reading" if age_s else ""
    return f"From {milliohms(before)} to {milliohms(now)} mΩ ({percent(now / before - 1)}){when}."


def lines_in(sections: Iterable[Section]) -> list[str]:
    return [name for section in sections for name in section.lines]
