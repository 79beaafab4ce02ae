"""Reads a small table whole, however it was saved."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...errors import InputError, Problem
from ..tabular.encoding import WESTERN, looks_garbled
from ..tabular.formulas import unguarded
from ..tabular.numbers import Measure, StoredNumber, find_decimal_mark, is_number, parse_number
from ..tabular.sheets import HEADER_WITHIN_ROWS, NumberedRow, Sheet, TextSheet, open_sheets
from ..tabular.words import folded, listing, quoted, tidy
from .file_options import FileOptions

MAX_BYTES = 32 << 20  # such a table is held in memory whole
MAX_ROWS = 100_000  # twice the most lines
MAX_NAME_CHARS = 200  # a longer one is a row that has run together
_PLAIN = Measure()
_TOTALS = ("total", "totals", "sum", "summe", "gesamt", "totaal", "totale")
_UNIT = r"[\[(].*[\])]|-|units?|text|(m?ohms?|km|m|mm2?|ft|mi|s|min|%)( ?(/|per) ?(km|m|kft|mi))?"


@dataclass
class Row:
    number: int
    cells: dict[str, str]
    decimal: str | None = None

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def value(self, column: str, measure: Measure = _PLAIN) -> float | None:
        """None for an empty cell. Raises ValueError with a cause fit for the user."""
        try:
            value = parse_number(self.text(column), self.decimal, measure)
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from None
        if math.isinf(value):
            raise ValueError(f"{column}: {quoted(self.text(column))} is not a finite number")
        return None if math.isnan(value) else value

    def name_faults(self, columns: Sequence[str]) -> list[str]:
        return [
            f"'{column}' is longer than {MAX_NAME_CHARS} characters" if size else f"'{column}' is empty"
            for column in columns
            if not 0 < (size := len(self.text(column))) <= MAX_NAME_CHARS
        ]


@dataclass
class Table:
    file: str
    form: str
    header_row: int
    columns: dict[str, str]  # our name: the file's
    rows: list[Row]
    problems: list[Problem]


def read_table(path: Path, required: Sequence[str]) -> list[Row]:
    """The rows under the header that has the `required` columns. Column names are in lower_case."""
    table = load_table(path, required, FileOptions())
    if table.problems:
        raise InputError(*table.problems)
    return table.rows


def load_table(
    source: Path | Sheet,
    required: Sequence[str],
    options: FileOptions,
    recognise: Callable[[str], str | None] = lambda name: None,
    measures: Mapping[str, Measure] | None = None,
    max_rows: int = MAX_ROWS,
) -> Table:
    """`recognise` gives our name for one of the file's; `measures` has the columns that hold numbers."""

    def our_name(name: str) -> str:
        name = options.columns.get(folded(name), name)
        return "" if name == "ignore" else recognise(name) or "_".join(tidy(name).lower().split())

    if isinstance(source, Path):
        sheets = open_sheets(source, source.name, options.encoding, MAX_BYTES)
        sheet, start = _find_header(sheets, required, our_name, source)
    else:
        sheet, start = _find_header([source], required, our_name, Path(source.label))
    (header_row, names), *body = _rows(sheet, start, max_rows, options)
    body = [row for row in body if row[1] != names]  # tables that were joined repeat their header
    names = [tidy(name) for name in names]
    if body and _is_unit_row(body[0][1], _keys(names, required, our_name), required, recognise):
        units = [*body.pop(0)[1], *[""] * len(names)]
        names = [_with_unit(name, unit, our_name, recognise) for name, unit in zip(names, units)]

    keys = _keys(names, required, our_name)
    table = Table(sheet.label, sheet.form, header_row, {}, [], [])
    for key, name in zip(keys, names):
        if key in table.columns and (key in required or recognise(key)):
            cause = f"{listing([table.columns[key], name], 'column')} both give {key}. Remove or rename one"
            raise InputError(Problem(cause, table.file, header_row))
        if key:
            table.columns.setdefault(key, name)
    _fill(table, body, keys, required)
    if len(table.rows) > max_rows:
        raise _too_many(sheet, max_rows)
    cells = (
        (cell, _PLAIN if measures is None else measures[key])
        for row in table.rows[:2000]
        for key, cell in row.cells.items()
        if measures is None or key in measures
    )
    decimal = options.decimal or find_decimal_mark(cells, sheet.separator)
    for row in table.rows:
        row.decimal = decimal
    return table


def _keys(names: list[str], required: Sequence[str], our_name: Callable[[str], str]) -> list[str]:
    """A column called "name" or "id" stands in for the first required one, which names the row."""
    keys = [our_name(name[:MAX_NAME_CHARS]) for name in names]
    for general in ("name", "id", "bezeichnung"):
        if required and required[0] not in keys and general in keys:
            keys[keys.index(general)] = required[0]
    return keys


def _find_header(
    sheets: list[Sheet], required: Sequence[str], our_name: Callable[[str], str], path: Path
) -> tuple[Sheet, int]:
    """A worksheet named like the file comes first, as a workbook may hold the whole site."""
    nearest: tuple[tuple[int, int], Problem] | None = None
    for sheet in sorted(sheets, key=lambda sheet: folded(sheet.title) != folded(path.stem)):
        for number, cells in islice(sheet.rows(), HEADER_WITHIN_ROWS):
            keys = _keys(cells, required, our_name)
            missing = [name for name in required if name not in keys]
            if not missing:
                return sheet, number
            names = [cell for cell in cells if cell.strip()]
            rank = (-len(missing), len(names) > 1)
            if names and (nearest is None or rank > nearest[0]):
                cause = (
                    f"no {listing(missing, 'column')} among {listing(names)}. Add or rename it, "
                    f'or map it in site.toml under [columns]: "its name" = "{missing[0]}"'
                )
                nearest = rank, Problem(cause, sheet.label, number)
    empty = Problem(f"the file is empty. It needs the header {','.join(required)}", path.name)
    raise InputError(nearest[1] if nearest else empty)


def _rows(sheet: Sheet, start: int, max_rows: int, options: FileOptions) -> list[NumberedRow]:
    rows = []
    for number, cells in sheet.rows():
        if number == start or (number > start and not _is_filler(cells)):
            rows.append((number, cells))
        if len(rows) > max_rows + 3:  # room for the header, units and totals
            raise _too_many(sheet, max_rows)
    if not isinstance(sheet, TextSheet):
        return rows
    if any("\n" in cell or "\r" in cell for _, cells in rows for cell in cells):
        for _ in sheet.rows(strict=True):  # a stray quotation mark may have swallowed rows
            pass
    if sheet.encoding == WESTERN and not options.encoding:
        for number, cells in rows:
            for cell in filter(looks_garbled, cells):
                cause = (
                    f"{quoted(cell)} is neither UTF-8 nor Western text. Save the file as UTF-8, "
                    'or name its code page in site.toml, as in encoding = "cp1251"'
                )
                raise InputError(Problem(cause, sheet.label, number))
    return rows


def _too_many(sheet: Sheet, max_rows: int) -> InputError:
    return InputError(Problem(f"the table has more than the limit of {max_rows:,} rows", sheet.label))


def _is_filler(cells: list[str]) -> bool:
    """An empty row, a comment or a code fence. "#3,N1,N2" is a line, though."""
    if cells and cells[0][:1].isalnum():
        return False
    filled = [cell for cell in map(tidy, cells) if cell.strip("\0\x1a")]
    return not filled or filled[0].startswith(("# ", "```")) or (len(filled) == 1 and filled[0][0] == "#")


def _is_unit_row(
    cells: list[str], keys: list[str], required: Sequence[str], recognise: Callable[[str], str | None]
) -> bool:
    """No name stands in it, and no number. A column that is not read may have any unit."""
    texts = [folded(cell) for cell in cells]
    names = {text for text, key in zip(texts, keys) if key in required}
    blank = all(re.fullmatch(r"|-|units?|text|[\[(].*[\])]", text) for text in names)
    others = {text for text in texts if text and not re.fullmatch(_UNIT, text)}
    is_read = any(text in others and recognise(key) for text, key in zip(texts, keys))
    alike = not others or (not is_read and any(re.fullmatch(_UNIT, text) for text in texts))
    return blank and alike and not any(map(is_number, cells)) and (len(names) == 1 or "" in names)


def _with_unit(
    name: str, unit: str, our_name: Callable[[str], str], recognise: Callable[[str], str | None]
) -> str:
    both = f"{name} {tidy(unit)}".strip()
    return both if recognise(both) and recognise(both) != our_name(name) else name


def _fill(table: Table, body: list[NumberedRow], keys: list[str], required: Sequence[str]) -> None:
    places = {key: keys.index(key) for key in table.columns}
    for number, cells in body:
        texts = [cell if isinstance(cell, StoredNumber) else unguarded(cell) for cell in cells]
        row = Row(number, {key: texts[place] for key, place in places.items() if place < len(texts)})
        given = sum(bool(row.text(name)) for name in required)
        if given < min(len(required), 2) and any(folded(text).rstrip(":") in _TOTALS for text in texts):
            continue
        if len(texts) > len(keys) and any(texts[max(places.values()) + 1 :]):
            cause = (
                f"the row has {len(texts)} cells and the header {len(keys)}. "
                "A decimal comma or a name with a separator needs quotation marks"
            )
            table.problems.append(Problem(cause, table.file, number))
        table.rows.append(row)
