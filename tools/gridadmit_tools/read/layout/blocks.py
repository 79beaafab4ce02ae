"""Reads the wanted columns of a sheet, a block of rows at a time.

Plain blocks are read a column at a time, and any other cell by cell. Both give the same values.
"""

import csv
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import starmap
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ...errors import InputError, Problem
from ..tabular.numbers import AmbiguousNumber, Measure, StoredNumber, find_decimal_mark, parse_number
from ..tabular.plain_text import Grid
from ..tabular.sheets import NumberedRow, Sheet, TextSheet
from ..tabular.words import quoted
from .columns import Layout

if TYPE_CHECKING:
    from ..tabular.typed_sheets import Batch, TypedSheet

BLOCK_CHARS = 1 << 19  # some thousands of rows, over which numpy's overhead is lost
_CELL_CHARS = 8  # of a usual number
_WIDE = 32  # columns; a wider sheet gets larger blocks, as each column of each block takes its time
_MANY = 500  # meters; a sheet of more gets larger blocks too, so that each has some rows in a block
_MOST_BLOCKS_IN_ONE = 16  # which bounds the memory
_ROWS_COMPARED = 24  # with a last row that may be cut short
_ANNOTATIONS = ("#group", "#datatype", "#default")  # InfluxDB's, above each table
_TEXT_CHARS = 256  # of a name or a time; the rest of a cell is cut off


class Block(NamedTuple):
    rows: np.ndarray  # the number of each in the file
    texts: dict[int, np.ndarray]  # by column
    numbers: dict[int, np.ndarray]

    def only(self, rows: np.ndarray) -> "Block":
        texts, numbers = (
            {at: cells[rows] for at, cells in some.items()} for some in (self.texts, self.numbers)
        )
        return Block(self.rows[rows], texts, numbers)


@dataclass
class Tally:
    """How often something went wrong, and the first place."""

    count: int = 0
    row: int = 0
    cause: str = ""

    def add(self, row: int, cause: str, count: int = 1) -> None:
        if not self.count or row < self.row:
            self.row, self.cause = int(row), cause
        self.count += count


@dataclass
class BlockReader:
    sheet: Sheet
    layout: Layout
    texts: list[int]
    measures: dict[int, Measure]
    decimal: str | None
    check_row: Callable[[int, list[str]], bool] = lambda number, cells: True  # of rows that may be headers
    spare: set[int] = field(default_factory=set)  # columns that may turn out not to be needed
    meters: int = 1  # that its rows may be of
    bad_rows: Tally = field(default_factory=Tally)
    bad_cells: dict[int, Tally] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Block]:
        first = self.layout.sample[0][0]
        self._find_decimal(self.layout.sample)
        chars = BLOCK_CHARS * min(1 + len(self.measures) // _WIDE + self.meters // _MANY, _MOST_BLOCKS_IN_ONE)
        blocks: Iterator[Block]
        if isinstance(self.sheet, TextSheet):
            blocks = starmap(self._of_text, self.sheet.chunks(first, chars))
        else:
            blocks = map(self._of_batch, cast("TypedSheet", self.sheet).batches(first, chars // _CELL_CHARS))
        return (block for block in blocks if len(block.rows))

    def _of_batch(self, batch: "Batch") -> Block:
        return self._plain(np.array(batch.row_numbers), batch) or self._careful(list(batch.text_rows()))

    def _of_text(self, first: int, text: str) -> Block:
        if not text.endswith("\n"):
            text = self._without_cut_row(first, text)
        text = text.rstrip("\n")
        width, grid = self._usual_width, None
        if max([*self.texts, *self.measures]) < width <= len(self.layout.names) and self.decimal:
            grid = Grid.of(text, str(self.sheet.separator), width)
        return (grid and self._plain(first + np.arange(grid.rows), grid)) or self._careful(
            self._split(first, text)
        )

    def _without_cut_row(self, first: int, text: str) -> str:
        """A file that was copied while it grew ends in mid-cell. Others just have no last line end."""
        tail = "\n".join(text.rsplit("\n", _ROWS_COMPARED + 1)[-_ROWS_COMPARED - 1 :])
        *before, (_, last) = self._split(0, tail)
        at = len(last) - 1
        others = [cells[at].strip() for _, cells in before if len(cells) == len(last) > 0]
        if at not in (*self.texts, *self.measures) or not _seems_cut(last[at].strip(), others):
            return text
        self.bad_rows.add(first + text.count("\n"), f"the file ends in mid-row, at {quoted(last[at])}")
        return text.rpartition("\n")[0]

    def _find_decimal(self, rows: list[NumberedRow]) -> None:
        wanted = self.measures.items()
        cells = ((row[at], measure) for _, row in rows for at, measure in wanted if at < len(row))
        self.decimal = self.decimal or find_decimal_mark(cells, self.sheet.separator)

    @cached_property
    def _usual_width(self) -> int:
        return Counter(len(cells) for _, cells in self.layout.sample).most_common(1)[0][0]

    def _plain(self, rows: np.ndarray, grid: "Grid | Batch") -> Block | None:
        texts = {at: grid.texts(at, _TEXT_CHARS) for at in self.texts}
        numbers = {at: grid.numbers(at, self.decimal or ".") for at in self.measures}
        if not self.decimal and any(len(left) for _, left in numbers.values()):
            return None
        stamps = texts[self.layout.time[0]]
        odd_rows = min((left for _, left in numbers.values()), key=len, default=np.empty(0, int))
        if any(map(_is_wordy, stamps[odd_rows].tolist())) or (stamps == "").any():
            return None  # a header or an empty row
        for at, (values, left) in numbers.items():
            if len(left):
                values[left] = self._numbers(at, grid.cells(at, left), rows[left].tolist())
        return Block(rows, texts, {at: part[0] for at, part in numbers.items()})

    def _split(self, first: int, text: str) -> list[NumberedRow]:
        def cells(lines: Iterable[str]) -> list[list[str]]:
            try:
                return list(csv.reader(lines, delimiter=self.sheet.separator or ",", skipinitialspace=True))
            except csv.Error:
                return []

        lines = text.split("\n")
        rows = cells(lines)
        if len(rows) != len(lines):  # one stray quotation mark must not swallow the rows below it
            rows = [(cells([line]) or [[line]])[0] for line in lines]
        return list(enumerate(rows, first))

    def _careful(self, rows: list[NumberedRow]) -> Block:
        named = len(self.layout.names)
        needed = max([*self.texts, *self.measures]) + 1
        last_name = max(needed, *(at + 1 for at, name in enumerate(self.layout.names) if name))
        # In text, a short row has been cut off or has lost a cell. A worksheet just omits empty cells.
        least = min(self._usual_width, named, needed + 1) if self.sheet.separator else 0
        kept = []
        for number, cells in rows:
            if not "".join(cells).strip("\0\x1a` \t") or cells[0] in _ANNOTATIONS:
                continue
            if len(cells) < least or (len(cells) > named and "".join(cells[last_name:]).strip()):
                if self.check_row(number, cells):
                    self.bad_rows.add(number, f"it has {len(cells)} cells and the header {named}")
            else:
                kept.append((number, cells + [""] * (needed - len(cells)) if len(cells) < needed else cells))
        stamp = self.layout.time[0]
        kept = [row for row in kept if not _is_wordy(row[1][stamp]) or self.check_row(*row)]
        self._find_decimal(kept)
        numbers = [number for number, _ in kept]
        texts = {at: np.array([cells[at][:_TEXT_CHARS] for _, cells in kept], str) for at in self.texts}
        values = {at: self._numbers(at, [cells[at] for _, cells in kept], numbers) for at in self.measures}
        return Block(np.array(numbers, np.int64), texts, values)

    def _numbers(self, index: int, cells: list[str], rows: list[int]) -> np.ndarray:
        try:
            if self.decimal == "." or all(isinstance(cell, StoredNumber) or not cell for cell in cells):
                if "_" not in "".join(cells):  # which Python alone takes as part of a number
                    return np.array([float(cell or "nan") for cell in cells])
            elif self.decimal == "," and self.sheet.separator and not {"_", "."} & set("".join(cells)):
                return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        except ValueError:
            pass
        values = []
        for cell, row in zip(cells, rows):
            try:
                values.append(parse_number(cell, self.decimal, self.measures[index]))
            except ValueError as error:
                if isinstance(error, AmbiguousNumber) and index not in self.spare:
                    raise InputError(Problem(str(error), self.sheet.label, row)) from None
                self.bad_cells.setdefault(index, Tally()).add(row, str(error))
                values.append(math.nan)
        return np.array(values)


def _seems_cut(cell: str, others: list[str]) -> bool:
    """Whether it is shorter than all the cells above it, or has fewer decimals than they all have."""

    def decimals(text: str) -> int:
        return len(text.replace(",", ".").partition(".")[2])

    if len(others) < 3:
        return False
    fixed = set(map(decimals, others))
    shorter = len(cell.lstrip("-")) < min(len(other.lstrip("-")) for other in others)
    return shorter or (len(fixed) == 1 and decimals(cell) < min(fixed))


def _is_wordy(stamp: str) -> bool:
    """Whether it has too few digits for a time."""
    return not stamp[:2].isdigit() and sum(map(str.isdigit, stamp)) < 4
