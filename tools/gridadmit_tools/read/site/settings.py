"""Reads and checks site.toml."""

import re
from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path
from typing import Any

from ...errors import InputError, Problem
from ..tabular.words import folded, quoted
from .elements import (
    IMPEDANCE_PERCENT,
    MAX_INTERVAL_S,
    MIN_INTERVAL_S,
    RATING_KVA,
    RESISTANCE_PERCENT,
    SYSTEMS,
)
from .file_options import ALL_FILES, ANY_FILE, ONE_FILE
from .setting_values import Checks, as_choice, as_flag, as_number, as_text
from .toml_file import read_toml

FILE = "site.toml"
_MOST_PROBLEMS = 30  # nobody reads more, and each is searched for in the whole file


def read_settings(folder: Path) -> tuple[dict[str, Any], list[Problem]]:
    """The settings that are right, and the problems of the others. Raises InputError if it is not TOML."""
    path = next((path for path in sorted(folder.iterdir()) if path.name.lower() == FILE), None)
    if path is None:
        return {}, []
    stated, text = read_toml(path, FILE)
    checker = _Checker(text, FILE)
    return checker.site(stated), checker.problems


def check_settings(stated: object) -> tuple[dict[str, Any], list[Problem]]:
    """Likewise, for a caller's mapping of what site.toml would hold."""
    if not isinstance(stated, Mapping):
        raise InputError(Problem('it must be a mapping, as in {"timezone": "Europe/Vienna"}', "settings"))
    checker = _Checker("", "settings")
    return checker.site(_as_parsed(stated)), checker.problems


def _as_parsed(value: Any) -> Any:
    """With the types that TOML gives."""
    if isinstance(value, Mapping):
        return {str(key): _as_parsed(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, tzinfo):
        return str(value)
    return value.item() if getattr(value, "shape", None) == () else value  # numpy's scalars


_SITE: Checks = ALL_FILES | {
    "name": as_text,
    "root": as_text,
    "nominal_v": as_number(50, 40_000),
    "lower_limit_v": as_number(25, 40_000),
    "upper_limit_v": as_number(50, 60_000),
    "interval_s": as_number(MIN_INTERVAL_S, MAX_INTERVAL_S, whole=True),
    "frequency_hz": as_number(16, 400),
    "system": as_choice(*SYSTEMS),
    "read_together": as_flag,
}
_TRANSFORMER: Checks = {
    "rating_kva": as_number(*RATING_KVA),
    "impedance_percent": as_number(*IMPEDANCE_PERCENT),
    "resistance_percent": as_number(*RESISTANCE_PERCENT),
}
# Appended to the file, these land in whichever table stands last, where nobody would read them.
_OFTEN_MISPLACED = {*ANY_FILE, "root", "nominal_v", "system", "read_together"}


class _Checker:
    def __init__(self, text: str, file: str) -> None:
        self.problems: list[Problem] = []
        self._file = file
        self._lines = text.splitlines()

    def site(self, stated: dict[str, Any]) -> dict[str, Any]:
        tables = {key: value for key, value in stated.items() if _is_table(value) and key not in _SITE}
        if "transformer" in stated:
            tables["transformer"] = stated["transformer"]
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
            tables["files"] = {pattern: self._checked(table, ONE_FILE) for pattern, table in files.items()}
        if "transformer" in tables:
            tables["transformer"] = self._transformer(tables["transformer"])
        return settings | tables

    def _transformer(self, stated: Any) -> dict[str, Any]:
        if not isinstance(stated, dict) or "rating_kva" not in map(folded, stated):
            self._refuse("transformer", "[transformer] needs its rating, as in rating_kva = 400")
            return {}
        plate = self._checked(
            {key: stated[key] for key in stated if key not in _OFTEN_MISPLACED}, _TRANSFORMER
        )
        if "resistance_percent" in plate and plate["resistance_percent"] > plate.get("impedance_percent", 0):
            self._refuse(
                "resistance_percent", "resistance_percent needs an impedance_percent that is no less"
            )
        return plate

    def _checked(self, stated: dict[str, Any], checks: Checks) -> dict[str, Any]:
        good = {}
        for key, value in stated.items():
            if len(self.problems) >= _MOST_PROBLEMS:
                break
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
        if len(self.problems) >= _MOST_PROBLEMS:
            return
        starts = re.compile(rf"[\s\[\"']*{re.escape(key)}\b").match
        rows = [number for number, line in enumerate(self._lines, 1) if starts(line)]
        self.problems.append(Problem(cause, self._file, rows[0] if len(rows) == 1 else None))


def _is_table(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, list) and value else value, dict)


def _suggestion(name: str, checks: Checks) -> str:
    from difflib import get_close_matches

    close = get_close_matches(name, checks, 1)
    return f"Did you mean {close[0]}?" if close else f"There are {', '.join(checks)}"
