"""A sheet's rows with their times, a block at a time, and what was damaged among them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.phrases import count
from ...errors import InputError, Problem
from ..names.recognising import unit_in
from ..names.vocabulary import UNITS
from ..site.file_options import FileOptions, time_zone
from ..tabular.numbers import Measure
from ..tabular.sheets import Sheet
from ..tabular.words import folded, quoted
from ..times.clock import utc_offsets
from ..times.stamp_faults import HalfConvertedDates, are_ranges, move_closing_midnights, range_starts
from ..times.stamps import DateOrderNeeded, Stamps, find_date_order, parse_times
from ..times.time_columns import starts_interval
from .blocks import Block, BlockReader
from .columns import Layout
from .header import names_columns
from .unmeasured import Unmeasured

_MOST_BAD_ROWS = 0.25  # for each good one; damage spoils fewer, and a misread layout more
_FEW_ROWS = 10  # a footer may take so many, however short the file


class UnclearDates(InputError):
    """Other files of the same layout may settle it."""


@dataclass
class Storage:
    """How a sheet is written. It is complete once the sheet has been read."""

    label: str
    form: str
    stamped_at_start: bool
    date_order: str | None
    zones: set[str | None]  # "" where the times name their own; None unknown
    decimal: str | None = None


class TimedBlock(NamedTuple):
    block: Block
    stamps: Stamps  # all valid
    offsets: np.ndarray | None  # from UTC, of each local time; None if the zone is not known

    def only(self, rows: np.ndarray) -> "TimedBlock":
        offsets = None if self.offsets is None else self.offsets[rows]
        return TimedBlock(self.block.only(rows), self.stamps.only(rows), offsets)


class TimedBlocks:
    def __init__(
        self,
        sheet: Sheet,
        layout: Layout,
        options: FileOptions,
        texts: list[int],
        measures: dict[int, Measure],
    ) -> None:
        self._sheet, self._layout, self._options = sheet, layout, options
        clock = layout.time[-1]
        self._in_ranges = are_ranges([cells[clock] for _, cells in layout.sample if clock < len(cells)])
        self._half_converted = HalfConvertedDates()
        at_start = options.stamp == "start" if options.stamp else starts_interval(layout.time_name)
        order = _spelled_order(layout.time_name) or options.date_order
        self.storage = Storage(sheet.label, sheet.form, at_start or self._in_ranges, order, set())
        zone = re.search(r"(?:utc|gmt)(?: ?[-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?)?", layout.time_name)
        self._zone = zone[0] if zone else options.timezone
        self._rows = 0
        self._unmeasured = Unmeasured(layout)
        self.reader = BlockReader(
            sheet,
            layout,
            [*layout.time, *layout.quality, *texts],
            measures,
            options.decimal,
            self._is_not_header,
        )

    def __iter__(self) -> Iterator[TimedBlock]:
        for block in self.reader:
            stamps = self._stamps(block)
            if not stamps.valid.any():
                continue
            if not stamps.valid.all():
                block, stamps = block.only(stamps.valid), stamps.only(stamps.valid)
            self._rows += len(block.rows)
            self._unmeasured.blank(block)
            self.storage.zones |= {
                "" if one else self._zone for one in (stamps.zoned.any(), stamps.zoned.all())
            }
            is_local = self._zone and not stamps.zoned.all()
            yield TimedBlock(
                block, stamps, utc_offsets(stamps.seconds, time_zone(str(self._zone))) if is_local else None
            )
        if self._half_converted.found():
            raise InputError(Problem(HalfConvertedDates.CAUSE, self._sheet.label))
        self.storage.decimal = self.reader.decimal

    def damage(self) -> list[str]:
        """A little is noted. A lot means that the file is not what it seemed, and is refused."""
        bad, label, notes = self.reader.bad_rows, self._sheet.label, self._unmeasured.notes()
        if bad.count > max(_MOST_BAD_ROWS * self._rows, _FEW_ROWS * bool(self._rows)):
            cause = (
                f"{bad.count:,} of {count(bad.count + self._rows, 'row')} cannot be read. Here {bad.cause}"
            )
            raise InputError(Problem(cause, label, bad.row))
        if bad.count:
            notes.append(f"{count(bad.count, 'unreadable row')} left out, first row {bad.row}: {bad.cause}")
        for index, tally in self.reader.bad_cells.items():
            if index not in self.reader.measures:
                continue
            what = f"column {quoted(self._layout.names[index])} has {count(tally.count, 'unreadable cell')}"
            if tally.count - bad.count > self._rows / 2 and not self._layout.series:  # where some are words
                raise InputError(Problem(f"{what}. Here {tally.cause}", label, tally.row))
            if not bad.count or tally.row != bad.row or tally.count > bad.count:
                notes.append(f"{what}, first in row {tally.row}: {tally.cause}")
        return notes

    def _is_not_header(self, number: int, cells: list[str]) -> bool:
        """Exports that were joined repeat their header. That is harmless only if it stays the same."""
        names = self._layout.names
        is_same = all(folded(cell) in folded(name) for cell, name in zip(cells, names))
        if self._layout.series:
            is_header = self._layout.series.is_header(cells)
        else:
            is_header = names_columns(cells, self._options) or (is_same and len(cells) == len(names))
        if not is_header:
            return True
        for cell, name in zip(cells, names):
            now, before = (UNITS.get(unit_in(text) or "") for text in (cell, name))
            if now and before and now[0] == before[0] and now[1] != before[1]:
                cause = (
                    f"the unit of {quoted(name)} changes to {quoted(cell)}. Give each part a file of its own"
                )
                raise InputError(Problem(cause, self._sheet.label, number))
        if not is_same and any(
            len(cell.strip("[]() ")) > 5 or re.search(r"\d|_", cell) for cell in cells[1:]
        ):
            cause = "another table with other columns starts here. Give it a file of its own"
            raise InputError(Problem(cause, self._sheet.label, number))
        return False

    def _time_texts(self, block: Block) -> np.ndarray:
        texts, *rest = (block.texts[index] for index in self._layout.time)
        for part in rest:
            texts = np.char.add(np.char.add(np.char.strip(texts), " "), np.char.strip(part))
        return range_starts(texts) if self._in_ranges else texts

    def _stamps(self, block: Block) -> Stamps:
        texts, storage = self._time_texts(block), self.storage
        try:
            stamps = parse_times(texts, storage.date_order)
        except DateOrderNeeded as needed:
            scan = BlockReader(self._sheet, self._layout, self._layout.time, {}, ".")
            storage.date_order = find_date_order(map(self._time_texts, scan), needed)
            if storage.date_order is None:
                choices = " or ".join(f'date_order = "{order}"' for order in needed.orders)
                cause = f"{quoted(texts[0])} may have the day or the month first. Set {choices} in site.toml"
                raise UnclearDates(Problem(cause, self._sheet.label, int(block.rows[0]))) from None
            stamps = parse_times(texts, storage.date_order)
        if len(self._layout.time) > 1:
            stamps.valid &= np.char.strip(block.texts[self._layout.time[1]]) != ""
            move_closing_midnights(stamps)
        if self._sheet.separator is None:
            self._half_converted.watch(texts, stamps)
        bad = np.flatnonzero(~stamps.valid)
        if len(bad):  # the row may only hold what stands beside this table
            has_number = np.any([~np.isnan(values[bad]) for values in block.numbers.values()], axis=0)
            bad = bad[has_number | (np.char.strip(texts[bad]) != "")]
        if len(bad):
            order = f" in the order {storage.date_order}" if storage.date_order else ""
            cause = f"{quoted(texts[bad[0]])} is not a date and time{order} between 1990 and 2099"
            self.reader.bad_rows.add(block.rows[bad[0]], cause, len(bad))
        return stamps


def _spelled_order(time_name: str) -> str | None:
    """As a header says it: DD.MM.YYYY."""
    match = re.search(r"\b(dd?|mm?|yy(?:yy)?)[-./](dd?|mm?)[-./](dd?|yy(?:yy)?)\b", time_name)
    order = "".join(part[0] for part in match.groups()) if match else None
    return order if order in ("dmy", "mdy", "ymd") else None
