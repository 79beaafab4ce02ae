"""Reads lines.csv."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError, Problem
from ..tabular.sheets import Sheet
from ..tabular.words import quoted
from .elements import MAX_LINES, Line
from .file_options import FileOptions
from .records import MEASURES, PARTS, Records, recognise
from .rows import Row, Table, load_table
from .topology import Edge, build_tree

_REQUIRED = ("line", "from", "to")
_READ_COLUMNS = {*_REQUIRED, *MEASURES, "formation"}
_DEFAULT_FREQUENCY_HZ = 50.0


@dataclass
class Feeder:
    table: Table  # with every problem found
    root: str
    lines: tuple[Line, ...]
    nodes: set[str]  # also those of lines that have a problem


def read_lines(source: Path | Sheet, options: FileOptions, settings: dict[str, Any]) -> Feeder:
    table = load_table(source, _REQUIRED, options, recognise, MEASURES, MAX_LINES)
    records = Records(table, settings.get("frequency_hz", _DEFAULT_FREQUENCY_HZ))
    table.problems += [Problem(cause, table.file, table.header_row) for cause in records.header_faults()]

    edges, values = [], []
    first_rows: dict[str, Row] = {}
    for row in table.rows:
        name, start, end = (str(row.text(column)) for column in _REQUIRED)
        faults = row.name_faults(_REQUIRED)
        first = first_rows.setdefault(name, row)
        if name and first is not row:
            faults.append(f"a duplicate: line {quoted(name)} is already in row {first.number}")
        details: dict[str, Any] = _numbers(records, row, faults) | {"extra": _other_cells(row)}
        table.problems += [Problem(cause, table.file, row.number) for cause in faults]
        repeats = first is not row and {start, end} == {first.text("from"), first.text("to")}
        if start and end and not repeats:
            edges.append(Edge(name, start, end, row.number))
            values.append(details)
    if not edges:
        raise InputError(*table.problems or [Problem("the table lists no line", table.file)])

    tree = build_tree(edges, settings.get("root"), table.file)
    table.problems += tree.problems
    lines = tuple(
        Line(edges[index].name, parent, child, **values[index]) for index, parent, child in tree.order
    )
    return Feeder(table, tree.root, lines, {node for edge in edges for node in (edge.start, edge.end)})


def _numbers(records: Records, row: Row, faults: list[str]) -> dict[str, Any]:
    """By the fields of a Line. A bad cell gives None, and adds to `faults`."""

    def read(value_of: Callable[..., float | None], *arguments: Any) -> float | None:
        try:
            return value_of(row, *arguments)
        except ValueError as error:
            faults.append(str(error))
            return None

    length_m = read(records.length_m)
    ohms = {f"{part}_ohm": read(records.ohms, part, length_m) for part in PARTS}
    return {"length_m": length_m, **ohms, "rating_a": read(records.rating_a)}


def _other_cells(row: Row) -> dict[str, str]:
    return {key: str(text) for key, text in row.cells.items() if text and key not in _READ_COLUMNS}
