"""Reads meters.csv."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import Problem
from ..tabular.numbers import Measure
from ..tabular.sheets import Sheet
from ..tabular.words import folded, quoted, tidy
from .elements import MAX_INTERVAL_S, MAX_METERS, MIN_INTERVAL_S, Meter
from .file_options import FileOptions
from .phase_names import PhaseNames
from .rows import Row, Table, load_table

_REQUIRED = ("meter", "node")
_NAMES = {
    "meter": r"(meter|zahler|zaehler)(_?(name|id|no|nr|nummer))?",
    "node": r"(node|bus|knoten)(_?(name|id|no|nr))?",
    "measures": r"measures?",
    "sampling": r"sampling",
    "phases": r"phase[sn]?",
    "interval_s": r"interval(_(s|sec|seconds))?",
    "interval_min": r"interval_min(utes)?",
    "volts_sampling": r"volt(s|age)?_sampling",
    "volts_interval_s": r"volt(s|age)?_interval(_(s|sec|seconds))?",
    "volts_interval_min": r"volt(s|age)?_interval_min(utes)?",
    "accuracy_class": r"accuracy(_class)?|class",
}
_MEASURES = {
    **dict.fromkeys(("interval_s", "volts_interval_s"), Measure({"s": 1, "sec": 1, "min": 60, "h": 3600})),
    **dict.fromkeys(("interval_min", "volts_interval_min"), Measure({"min": 1}, small=True)),
    "accuracy_class": Measure({"%": 1, "s": 1}, small=True),  # class 0.5S
}
_WORST_CLASS = 10  # percent; standards end at 5, so more is another column's number
_MID_CLASSES = {"a": 2.0, "b": 1.0, "c": 0.5}
_CHOICES = {"measures": ("inflow", "load", "voltage"), "sampling": ("average", "snapshot")}
_SYNONYMS = {"avg": "average", "mean": "average", "instant": "snapshot", "instantaneous": "snapshot"}


def recognise(name: str) -> str | None:
    text = "_".join(re.findall(r"[^\W_]+", folded(name)))
    return next((column for column, names in _NAMES.items() if re.fullmatch(names, text)), None)


def read_meters(
    source: Path | Sheet, options: FileOptions, nodes: set[str] | None
) -> tuple[Table, list[Meter]]:
    """The table holds every problem found. `nodes` is None when the lines could not be read."""
    table = load_table(source, _REQUIRED, options, recognise, _MEASURES, MAX_METERS)
    _find_choices(table)
    phase_names = PhaseNames((row.text("phases") for row in table.rows), options.has_no_neutral)
    spellings: dict[str, list[str]] = {}
    for node in nodes or ():
        spellings.setdefault(_loosely(node), []).append(node)
    meters: dict[str, Meter] = {}
    inflows: dict[str, list[Meter]] = {}
    for row in table.rows:
        faults = row.name_faults(_REQUIRED)
        name, node = str(row.text("meter")), str(row.text("node"))
        if re.fullmatch(r"\d[.,]\d+E\+\d\d", name):
            faults.append(f"a spreadsheet has rounded the meter's number to {name}. Keep that column as text")
        if node and nodes is not None and node not in nodes:
            alike = spellings.get(_loosely(node), [])
            if len(alike) == 1:
                node = alike[0]
            else:
                faults.append(f"meter {quoted(name)} is on an unknown node: no line touches {quoted(node)}")
        extra = {key: str(text) for key, text in row.cells.items() if key not in _NAMES and text}
        meter = Meter(name, node, **_details(row, phase_names, faults), row=row.number, extra=extra)
        if name and meters.setdefault(name, meter) is not meter:
            faults.append(f"a duplicate: meter {quoted(name)} is already in row {meters[name].row}")
        elif meter.measures == "inflow" and not faults:
            faults += _shared_inflow(meter, inflows.setdefault(node, []))
        table.problems += [Problem(cause, table.file, row.number) for cause in faults]
    return table, list(meters.values())


def _loosely(node: str) -> str:
    """Spreadsheets turn the node 4 into 4.0, and people change case."""
    return tidy(node).casefold().removesuffix(".0")


def _details(row: Row, phase_names: PhaseNames, faults: list[str]) -> dict[str, Any]:
    readers: dict[str, Callable[[Row], Any]] = {
        "measures": lambda row: _choice(row, "measures", _CHOICES["measures"]),
        "sampling": lambda row: _choice(row, "sampling", _CHOICES["sampling"]),
        "volts_sampling": lambda row: _choice(row, "volts_sampling", _CHOICES["sampling"]),
        "phases": lambda row: phase_names.parse(row.text("phases")),
        "interval_s": lambda row: _interval_s(row, "interval"),
        "volts_interval_s": lambda row: _interval_s(row, "volts_interval"),
        "accuracy_class": _accuracy_class,
    }
    details = {}
    for name, read in readers.items():
        try:
            if (value := read(row)) is not None:
                details[name] = value
        except ValueError as error:
            faults.append(str(error))
    return details


def _find_choices(table: Table) -> None:
    """A column "type" that holds inflow and load is `measures`: passing over it would misread every load."""
    for ours, choices in _CHOICES.items():
        for key in [key for key in table.columns if key not in _NAMES]:
            words = [_word(row.text(key)) for row in table.rows if row.text(key)]
            if ours not in table.columns and 2 * sum(word in choices for word in words) > len(words):
                table.columns[ours] = table.columns.pop(key)
                for row in table.rows:
                    row.cells[ours] = row.cells.pop(key, "")


def _word(cell: str) -> str:
    text = folded(cell).rstrip(".")
    return _SYNONYMS.get(text, text)


def _choice(row: Row, column: str, choices: tuple[str, ...]) -> str | None:
    text = _word(row.text(column))
    if text and text not in choices:
        raise ValueError(f"{column}: {quoted(row.text(column))} is not {' or '.join(choices)}")
    return text or None


def _interval_s(row: Row, stem: str) -> int | None:
    for column, factor in ((f"{stem}_s", 1), (f"{stem}_min", 60)):
        value = row.value(column, _MEASURES[column])
        if value is not None:
            if not MIN_INTERVAL_S <= value * factor <= MAX_INTERVAL_S:
                limits = f"{MIN_INTERVAL_S} s and {MAX_INTERVAL_S} s"
                raise ValueError(f"{column}: {quoted(row.text(column))} is not between {limits}")
            return round(value * factor)
    return None


def _accuracy_class(row: Row) -> float | None:
    cell = row.text("accuracy_class")
    value = _MID_CLASSES.get(folded(cell)) or row.value("accuracy_class", _MEASURES["accuracy_class"])
    if value is not None and not 0 < value <= _WORST_CLASS:
        raise ValueError(
            f"accuracy_class: {quoted(cell)} is not a percentage above 0 and up to {_WORST_CLASS}"
        )
    return value


def _shared_inflow(meter: Meter, others: list[Meter]) -> list[str]:
    for other in others:
        if set(meter.phases or "abc") & set(other.phases or "abc"):
            return [
                f"a duplicate: {quoted(other.name)} in row {other.row} already measures the inflow of node "
                f"{quoted(meter.node)}. Give each its own phases, or set measures to load or voltage"
            ]
    others.append(meter)
    return []
