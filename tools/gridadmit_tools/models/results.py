"""Reads a saved result and checks that it belongs to the site."""

import json
import math
from pathlib import Path
from typing import Any

from ..common.phrases import Entry
from ..errors import InputError, Problem
from ..site.elements import Site
from ..tabular.words import listing, quoted, tidy
from .network import read_text

PARTS = ("r", "x", "r0", "x0")
_BASES = ("measured", "apportioned", "records", "unknown")
_MOST_PROBLEMS = 10


def read_result(path: Path, site: Site) -> list[Entry]:
    """The result's lines, in the site's order."""

    def refuse(*causes: str) -> InputError:
        return InputError(*(Problem(cause, str(path)) for cause in causes[:_MOST_PROBLEMS]))

    expected = "expected what `gridadmit pull --json` or `gridadmit estimate --json` prints"
    try:
        result = json.loads(tidy(read_text(path)[0]))
    except (ValueError, RecursionError) as error:
        raise refuse(f"not JSON ({error}); {expected}") from None
    if not isinstance(result, dict) or "format" not in result:
        raise refuse(f"not a result; {expected}")
    if result["format"] != 1:
        raise refuse(f"a result of format {quoted(result['format'])}; this gridadmit reads format 1")
    entries = result.get("lines")
    if not isinstance(entries, list) or not all(_is_named(entry) for entry in entries):
        raise refuse(f"its lines are missing or have no names; {expected}")
    by_name = {entry["line"]: entry for entry in entries}
    if len(by_name) < len(entries):
        raise refuse("it lists a line twice")

    ends = {line.name: (line.parent, line.child) for line in site.lines}
    differences = {
        "it lacks {}": [name for name in ends if name not in by_name],
        "lines.csv has no {}": [name for name in by_name if name not in ends],
        "it gives other nodes for {}": [
            name for name, e in by_name.items() if name in ends and (e.get("from"), e.get("to")) != ends[name]
        ],
    }
    if causes := [text.format(listing(names, "line")) for text, names in differences.items() if names]:
        raise refuse(f"not a result of this site: {'; '.join(causes)}")
    if causes := [f"line {quoted(e['line'])}: {fault}" for e in entries if (fault := _fault(e))]:
        raise refuse(*causes)
    return [by_name[line.name] for line in site.lines]


def _is_named(entry: Any) -> bool:
    return isinstance(entry, dict) and isinstance(entry.get("line"), str)


def _is_ohms(value: Any, least: float = 0) -> bool:
    return value is None or (type(value) in (int, float) and least <= value < 1e12)


def _fault(entry: Entry) -> str | None:
    for field in (f"{part}_ohm" for part in PARTS):
        if field not in entry:
            return f"no {field}"
        if not _is_ohms(entry[field], 0 if field.startswith("r") else -1e12):
            return f"{field} is {quoted(entry[field])}, which is no impedance"
    for part in ("r", "x"):
        if entry.get(f"{part}_basis") not in _BASES:
            return f"{part}_basis is not one of {', '.join(_BASES)}"
        if entry[f"{part}_ohm"] is None and entry[f"{part}_basis"] != "unknown":
            return f"{part}_ohm is null, but its basis is {entry[f'{part}_basis']}"
        bounds = entry.get(f"{part}_ci") or [None, None]
        if (
            not isinstance(bounds, list)
            or len(bounds) != 2
            or not all(_is_ohms(b, -math.inf) for b in bounds)
        ):
            return f"{part}_ci is not a pair of numbers"
    for field in ("flags", "missing"):
        words = entry.get(field, [])
        if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
            return f"{field} is not a list of words"
    return None
