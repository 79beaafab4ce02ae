"""The settings in site.toml that say how files are to be read."""

import codecs
import re
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from fnmatch import fnmatchcase
from typing import Any

from ..tabular.encoding import STRAY_BYTES
from ..tabular.words import folded, tidy
from .elements import THREE_WIRE, TWO_WIRE
from .setting_values import Checks, as_choice, as_flag, as_text


@dataclass(frozen=True)
class FileOptions:
    """What the user has said about one file. None leaves it to the file's content."""

    encoding: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    stamp: str | None = None
    voltage: str | None = None
    totals: str | None = None
    power_unit: str | None = None
    energy: str | None = None
    positive: str | None = None
    inductive: str | None = None
    pf_sign: str | None = None
    hold: bool | None = None
    meter: str | None = None
    ignore: bool = False
    columns: dict[str, str] = field(default_factory=dict)  # by folded name
    has_no_neutral: bool = False  # by the site's system, whose voltages are then those between phases


def file_options(settings: dict[str, Any], *names: str) -> FileOptions:
    """The site's settings, then those of each [files."PATTERN"] that one of a file's `names` matches."""
    chosen = {key: value for key, value in settings.items() if key in ANY_FILE}
    columns = dict(settings.get("columns", {}))
    for pattern, table in settings.get("files", {}).items():
        if any(matches(pattern, name) for name in names):
            chosen |= table
            columns |= chosen.pop("columns", {})
    if settings.get("system") in (THREE_WIRE, TWO_WIRE):
        chosen |= {"has_no_neutral": True, "voltage": None}
    return FileOptions(**chosen, columns={folded(theirs): ours for theirs, ours in columns.items()})


def matches(pattern: str, name: str) -> bool:
    pattern = tidy(pattern).casefold().replace("\\", "/")
    parts = tidy(name).casefold().split("/")
    tails = ["/".join(parts[start:]) for start in range(len(parts))]
    return any(tail == pattern or fnmatchcase(tail, pattern) for tail in tails)


def time_zone(name: str) -> tzinfo:
    """An IANA name, or an offset such as "+01:00". Raises ValueError."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return timezone(timedelta(0))
    if match := re.fullmatch(r"(?i)(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('must be a zone such as "Europe/Vienna" or an offset such as "+01:00"') from None


def _zone(value: Any) -> str:
    time_zone(as_text(value))
    return as_text(value)


def _encoding(value: Any) -> str:
    try:
        b"time".decode(as_text(value), STRAY_BYTES)
    except (LookupError, UnicodeError):
        raise ValueError('must be a code page such as "cp1250"') from None
    return codecs.lookup(as_text(value)).name


def _columns(value: Any) -> dict[str, str]:
    if not isinstance(value, dict) or not all(isinstance(ours, str) for ours in value.values()):
        raise ValueError('must be a table of "name in the file" = "our name"')
    return value


ANY_FILE: Checks = {
    "encoding": _encoding,
    "decimal": as_choice(".", ","),
    "timezone": _zone,
    "date_order": as_choice("dmy", "mdy", "ymd"),
    "stamp": as_choice("end", "start"),
    "voltage": as_choice("phase-to-neutral", "line-to-line"),
    "totals": as_choice("split"),
    "power_unit": as_choice("W", "kW", "MW"),
    "energy": as_choice("interval", "counter"),
    "positive": as_choice("consumption", "generation"),
    "inductive": as_choice("positive", "negative"),
    "pf_sign": as_choice("reactive", "active"),
    "hold": as_flag,
}
ALL_FILES: Checks = ANY_FILE | {"columns": _columns}  # above the first table
ONE_FILE: Checks = ALL_FILES | {"meter": as_text, "ignore": as_flag}  # under [files."PATTERN"]
