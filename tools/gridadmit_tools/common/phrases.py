"""Numbers and lists as people write them, the same on the terminal and in the report."""

import re
from collections.abc import Sequence
from typing import Any

Entry = dict[str, Any]  # an object of JSON

TIME_LEFT_OUT = "The readings of that time are left out."  # ends a note on a frozen register


def milliohms(ohms: float | None, like: float | None = None) -> str:
    """Three significant digits, or as many decimals as `like` would get."""
    if ohms is None:
        return "-"
    size = abs(like or ohms) * 1000
    decimals = 0 if size == 0 else sum(size < limit for limit in (99.95, 9.995, 0.9995, 0.09995))
    return f"{ohms * 1000:.{decimals}f}"


def interval_text(bounds: Sequence[float] | None, like: float | None) -> str:
    """In mΩ, with the decimals of the value that it is `like`."""
    return "–".join(milliohms(bound, like) for bound in bounds) if bounds and None not in bounds else ""


def interval(entry: Entry, part: str) -> str:
    """The 95 % interval of `part`, such as "r_loop", in a board's status."""
    return interval_text(entry.get(f"{part}_ci"), like=entry.get(f"{part}_ohm"))


def percent(fraction: float | None) -> str:
    if fraction is None:
        return ""
    whole = round(100 * fraction)
    return f"{whole:+d} %" if whole else "0 %"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: Sequence[str], most: int = 6) -> str:
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def duration(seconds: float) -> str:
    seconds = abs(seconds)
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= (2 if unit != "h" else 1) * size:
            return f"{round(seconds / size, 1 if seconds < 10 * size else 0):g} {unit}"
    return f"{seconds:.0f} s"


def natural(name: str) -> list[tuple[str, int]]:
    """A sort key that puts L2 before L10."""
    return [
        (text, int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]{0,18})", name.casefold())
    ]


def section_name(section: Entry) -> str:
    return f"{section['from']} → {section['to']}"
