"""Reads a saved result and checks that it belongs to the site."""

import json
import math
from pathlib import Path
from typing import Any

from ...common.phrases import Entry
from ...errors import InputError, Problem
from ...read.models.network import PARTS, read_text
from ...read.site.elements import Site
from ...read.tabular.words import listing, quoted, tidy
from .sharing import CONDUCTORS

_BASES = ("measured", "apportioned", "records", "unknown")
_MOST_PROBLEMS = 10


def read_result(path: Path, site: Site) -> Entry:
    """The result, with its lines in the site's order."""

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
    for part in ("sections", "high_resistance"):
        places = result.get(part, [])
        if not isinstance(places, list) or not all(_lies_on(place, by_name) for place in places):
            raise refuse(f"its {part} are not a list of paths along its lines")
        if causes := [f"{part}, to {quoted(e['to'])}: {fault}" for e in places if (fault := _path_fault(e))]:
            raise refuse(*causes)
    return result | {"lines": [by_name[line.name] for line in site.lines]}


def _is_named(entry: Any) -> bool:
    return isinstance(entry, dict) and isinstance(entry.get("line"), str)


def _lies_on(place: Any, lines: dict[str, Entry]) -> bool:
    if not isinstance(place, dict) or not _are_words([place.get("from"), place.get("to")]):
        return False
    return _are_words(place.get("lines")) and set(place["lines"]) <= lines.keys()


def _are_words(words: Any) -> bool:
    return isinstance(words, list) and all(isinstance(word, str) for word in words)


def _is_interval(bounds: Any) -> bool:
    is_pair = isinstance(bounds, list) and len(bounds) == 2
    return bounds is None or (is_pair and all(_is_ohms(bound, -math.inf) for bound in bounds))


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
        if not _is_interval(entry.get(f"{part}_ci")):
            return f"{part}_ci is not a pair of numbers"
    for field in ("flags", "missing"):
        if not _are_words(entry.get(field, [])):
            return f"{field} is not a list of words"
    return _loop_fault(entry)


def _loop_fault(entry: Entry) -> str | None:
    """Older boards give none of these fields."""
    if not (_is_ohms(entry.get("r_loop_ohm")) and _is_ohms(entry.get("x_loop_ohm"), -1e12)):
        return "its loop is no impedance"
    if not _is_interval(entry.get("r_loop_ci")):
        return "r_loop_ci is not a pair of numbers"
    if entry.get("r_loop_basis") not in (None, *_BASES):
        return f"r_loop_basis is not one of {', '.join(_BASES)}"
    return None


def _path_fault(place: Entry) -> str | None:
    conductors = place.get("conductors") or {}
    if not isinstance(conductors, dict) or place.get("conductor") not in (None, *CONDUCTORS):
        return "its conductors are not a, b, c and n"
    for name, found in conductors.items():
        if found is not None and not (
            isinstance(found, dict)
            and _is_ohms(found.get("r_ohm", ""))
            and _is_interval(found.get("r_ci"))
            and _are_words(found.get("flags", []))
        ):
            return f"conductor {quoted(name)} needs a resistance r_ohm, a pair r_ci and a list of flags"
    return _loop_fault(place)
