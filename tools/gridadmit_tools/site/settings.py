"""Reads and checks site.toml."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..errors import InputError, Problem
from ..tabular.encoding import STRAY_BYTES, find_encoding
from ..tabular.sheets import read_head
from ..tabular.words import folded, quoted, tidy
from .elements import MAX_INTERVAL_S, MIN_INTERVAL_S

FILE = "site.toml"
_MAX_BYTES = 1 << 20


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
    meter: str | None = None
    ignore: bool = False
    columns: dict[str, str] = field(default_factory=dict)  # by folded name


def file_options(settings: dict[str, Any], name: str) -> FileOptions:
    """For the file `name`: the site's settings, then those of each [files."PATTERN"] that it matches."""
    chosen = {key: value for key, value in settings.items() if key in _ANY_FILE}
    columns = dict(settings.get("columns", {}))
    for pattern, table in settings.get("files", {}).items():
        if matches(pattern, name):
            chosen |= table
            columns |= chosen.pop("columns", {})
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


def read_settings(folder: Path) -> tuple[dict[str, Any], list[Problem]]:
    """The settings that are right, and the problems of the others. Raises InputError if it is not TOML."""
    path = next((path for path in sorted(folder.iterdir()) if path.name.lower() == FILE), None)
    if path is None:
        return {}, []
    import tomllib

    data = read_head(path, FILE, _MAX_BYTES, _MAX_BYTES)
    text = data.decode(find_encoding(data, None), STRAY_BYTES)
    try:
        stated = tomllib.loads(_as_toml(text))
    except (ValueError, RecursionError) as error:
        # The parser's message is left out: it can quote a password.
        row = re.search(r"at line (\d+)", str(error))
        cause = "is set twice" if re.search("overwrite|twice", str(error)) else "is not valid TOML"
        hint = 'Write name = value, with text in straight quotation marks, as in timezone = "Europe/Vienna"'
        raise InputError(Problem(f"this {cause}. {hint}", FILE, int(row[1]) if row else None)) from None
    checker = _Checker(text)
    return checker.site(stated), checker.problems


def _as_toml(text: str) -> str:
    """Undoes what editors and web pages do to it: line ends, and no-break spaces around a name."""
    text = re.sub(r"\r\n?", "\n", text)
    return re.sub(r"(?m)^[\w \t\xa0]*=[ \xa0]*", lambda name: name[0].replace("\xa0", " "), text)


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise ValueError("must be text in quotation marks")
    return tidy(str(value))


def _zone(value: Any) -> str:
    time_zone(_text(value))
    return _text(value)


def _encoding(value: Any) -> str:
    try:
        b"time".decode(_text(value), STRAY_BYTES)
    except (LookupError, UnicodeError):
        raise ValueError('must be a code page such as "cp1250"') from None
    return codecs.lookup(_text(value)).name


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


def _columns(value: Any) -> dict[str, str]:
    if not isinstance(value, dict) or not all(isinstance(ours, str) for ours in value.values()):
        raise ValueError('must be a table of "name in the file" = "our name"')
    return value


def _choice(*choices: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        for choice in choices:
            if choice.lower() == folded(str(value)):
                return choice
        raise ValueError("must be " + " or ".join(f'"{choice}"' for choice in choices))

    return check


def _number(low: int, high: int, whole: bool = False) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        if isinstance(value, str) and re.fullmatch(r"\d{1,9}(\.\d\d?)?", value.strip()):
            value = float(value)
        if type(value) not in (int, float) or not low <= value <= high or (whole and value % 1):
            raise ValueError(f"must be a {'whole ' * whole}number from {low:,} to {high:,}")
        return int(value) if whole else float(value)

    return check


_Checks = dict[str, Callable[[Any], Any]]
_ANY_FILE: _Checks = {
    "encoding": _encoding,
    "decimal": _choice(".", ","),
    "timezone": _zone,
    "date_order": _choice("dmy", "mdy", "ymd"),
    "stamp": _choice("end", "start"),
    "voltage": _choice("phase-to-neutral", "line-to-line"),
    "totals": _choice("split"),
    "power_unit": _choice("W", "kW", "MW"),
    "energy": _choice("interval", "counter"),
    "positive": _choice("consumption", "generation"),
    "inductive": _choice("positive", "negative"),
    "pf_sign": _choice("reactive", "active"),
}
_ONE_FILE: _Checks = _ANY_FILE | {"meter": _text, "ignore": _flag, "columns": _columns}
_SITE: _Checks = _ANY_FILE | {
    "root": _text,
    "nominal_v": _number(50, 40_000),
    "interval_s": _number(MIN_INTERVAL_S, MAX_INTERVAL_S, whole=True),
    "frequency_hz": _number(16, 400),
    "columns": _columns,
}
# Appended to the file, these land in whichever table stands last, where nobody would read them.
_OFTEN_MISPLACED = {*_ANY_FILE, "root", "nominal_v"}


class _Checker:
    def __init__(self, text: str) -> None:
        self.problems: list[Problem] = []
        self._lines = text.splitlines()

    def site(self, stated: dict[str, Any]) -> dict[str, Any]:
        tables = {key: value for key, value in stated.items() if _is_table(value) and key not in _SITE}
        settings = self._checked({key: stated[key] for key in stated if key not in tables}, _SITE)
        for name, table in [*tables.items(), ("columns", settings.get("columns", {}))]:
            for key in sorted(_OFTEN_MISPLACED.intersection(table if isinstance(table, dict) else ())):
                if name not in ("model", "files") and (name != "columns" or key in ("timezone", "root")):
                    self._refuse(key, f"{key} has no effect under [{name}]: put it above the first table")
        if "files" in tables:
            files = tables["files"]
            if not isinstance(files, dict) or not all(isinstance(one, dict) for one in files.values()):
                self._refuse("files", 'settings for some files stand under a heading like [files."M3*.csv"]')
                files = {}
            tables["files"] = {pattern: self._checked(table, _ONE_FILE) for pattern, table in files.items()}
        return settings | tables

    def _checked(self, stated: dict[str, Any], checks: _Checks) -> dict[str, Any]:
        good = {}
        for key, value in stated.items():
            name = folded(key)
            try:
                if name in checks:
                    good[name] = checks[name](value)
                else:
                    self._refuse(key, f"{quoted(key)} is not a setting. {_suggestion(name, checks)}")
            except ValueError as error:
                self._refuse(key, f"{name} {error}, not {quoted(value)}")
        return good

    def _refuse(self, key: str, cause: str) -> None:
        starts = re.compile(rf"[\s\[\"']*{re.escape(key)}\b").match
        rows = [number for number, line in enumerate(self._lines, 1) if starts(line)]
        self.problems.append(Problem(cause, FILE, rows[0] if len(rows) == 1 else None))


def _is_table(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, list) and value else value, dict)


def _suggestion(name: str, checks: _Checks) -> str:
    from difflib import get_close_matches

    close = get_close_matches(name, checks, 1)
    return f"Did you mean {close[0]}?" if close else f"There are {', '.join(checks)}"
