"""Reads one sheet of readings into the logs of its meters."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..common.phrases import count
from ..errors import InputError, Problem
from ..site.elements import TWO_WIRE, Meter, Site
from ..site.file_options import FileOptions, time_zone
from ..site.meters import parse_phases
from ..tabular.sheets import Sheet
from ..tabular.words import folded, listing, quoted
from .blocks import Block, BlockReader
from .channels import unit_in
from .clock import LocalClock, ZoneError, utc_offsets
from .conversion import Converter
from .layout import MAP_HINT, Layout, names_columns, starts_interval
from .meter_log import Form, MeterLog
from .owners import Owners
from .recipe import Recipe, Unusable, choose_recipe
from .spool import ROW
from .stamp_faults import HalfConvertedDates, are_ranges, move_closing_midnights, range_starts
from .times import DateOrderNeeded, Stamps, find_date_order, parse_times
from .vocabulary import UNITS


class UnclearDates(InputError):
    """Other files of the same layout may settle it."""


@dataclass
class SheetReport:
    """How a sheet was understood."""

    label: str
    form: str
    layout: Layout
    recipe: Recipe
    meter_column: int | None
    stamped_at_start: bool
    meters: list[str] = field(default_factory=list)
    rows: int = 0
    decimal: str | None = None
    date_order: str | None = None
    zones: set[str | None] = field(default_factory=set)  # "" where the times name their own; None unknown
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    power_unit_stated: bool = False
    q_sign_stated: bool = False


class SheetReader:
    def __init__(
        self,
        sheet: Sheet,
        layout: Layout,
        options: FileOptions,
        logs: dict[str, MeterLog],
        owners: Owners,
        site: Site,
    ) -> None:
        self._sheet, self._layout, self._options = sheet, layout, options
        self._logs, self._owners, self._site = logs, owners, site
        try:
            self._recipe = choose_recipe(layout, options)
        except Unusable as error:
            raise InputError(Problem(str(error), sheet.label, layout.header_row)) from None
        self._converter = Converter(self._recipe, options, site.nominal_v)
        clock = layout.time[-1]
        self._in_ranges = are_ranges([cells[clock] for _, cells in layout.sample if clock < len(cells)])
        self._half_converted = HalfConvertedDates()
        at_start = options.stamp == "start" if options.stamp else starts_interval(layout.time_name)
        at_start |= self._in_ranges
        self._report = SheetReport(sheet.label, sheet.form, layout, self._recipe, owners.column, at_start)
        self._report.facts = self._converter.facts
        self._report.date_order = _spelled_order(layout.time_name) or options.date_order
        zone = re.search(r"(?:utc|gmt)(?: ?[-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?)?", layout.time_name)
        self._zone = zone[0] if zone else options.timezone
        self._clocks: dict[str, LocalClock] = {}
        self._thinned = 0
        texts = [*layout.time, *(index for index in (owners.column, layout.phase) if index is not None)]
        self._reader = BlockReader(
            sheet, layout, texts, self._converter.measures(), options.decimal, self._is_not_header
        )

    def read(self, progress: Callable[[float], object]) -> SheetReport:
        try:
            for block in self._reader:
                self._take(block)
                progress(self._sheet.fraction_read)
            if self._half_converted.found():
                raise Unusable(HalfConvertedDates.CAUSE)
            for name, clock in self._clocks.items():
                for rows in clock.finish():
                    self._logs[name].add(rows, self._form(name))
        except (Unusable, ZoneError) as error:
            raise InputError(Problem(str(error), self._sheet.label)) from None
        self._report.decimal = self._reader.decimal
        self._report.meters = list(self._clocks)
        self._report.power_unit_stated = self._converter.unit_is_known
        self._report.q_sign_stated = self._options.inductive is not None
        self._judge_damage()
        return self._report

    def _is_not_header(self, number: int, cells: list[str]) -> bool:
        """Exports that were joined repeat their header. That is harmless only if it stays the same."""
        if not names_columns(cells, self._options):
            return True
        for cell, name in zip(cells, self._layout.names):
            now, before = (UNITS.get(unit_in(text) or "") for text in (cell, name))
            if now and before and now[0] == before[0] and now[1] != before[1]:
                cause = (
                    f"the unit of {quoted(name)} changes to {quoted(cell)}. Give each part a file of its own"
                )
                raise InputError(Problem(cause, self._sheet.label, number))
        if not all(folded(cell) in folded(name) for cell, name in zip(cells, self._layout.names)):
            if any(len(cell.strip("[]() ")) > 5 or re.search(r"\d|_", cell) for cell in cells[1:]):
                cause = "another table with other columns starts here. Give it a file of its own"
                raise InputError(Problem(cause, self._sheet.label, number))
        return False

    def _time_texts(self, block: Block) -> np.ndarray:
        texts, *rest = (block.texts[index] for index in self._layout.time)
        for part in rest:
            texts = np.char.add(np.char.add(np.char.strip(texts), " "), np.char.strip(part))
        return range_starts(texts) if self._in_ranges else texts

    def _stamps(self, block: Block) -> Stamps:
        texts = self._time_texts(block)
        try:
            stamps = parse_times(texts, self._report.date_order)
        except DateOrderNeeded as needed:
            scan = BlockReader(self._sheet, self._layout, self._layout.time, {}, ".")
            order = find_date_order(map(self._time_texts, scan), needed)
            if order is None:
                choices = " or ".join(f'date_order = "{order}"' for order in needed.orders)
                cause = f"{quoted(texts[0])} may have the day or the month first. Set {choices} in site.toml"
                raise UnclearDates(Problem(cause, self._sheet.label, int(block.rows[0]))) from None
            self._report.date_order = order
            stamps = parse_times(texts, order)
        if len(self._layout.time) > 1:
            stamps.valid &= np.char.strip(block.texts[self._layout.time[1]]) != ""
            move_closing_midnights(stamps)
        if self._sheet.separator is None:
            self._half_converted.watch(texts, stamps)
        bad = np.flatnonzero(~stamps.valid)
        if len(bad):
            order = f" in the order {self._report.date_order}" if self._report.date_order else ""
            cause = f"{quoted(texts[bad[0]])} is not a date and time{order} between 1990 and 2099"
            self._reader.bad_rows.add(block.rows[bad[0]], cause, len(bad))
        return stamps

    def _take(self, block: Block) -> None:
        stamps = self._stamps(block)
        names, owner = self._owners.of(block, stamps.valid)
        for name in names:
            if name not in self._clocks:
                self._meet(name)
        kept = np.flatnonzero(owner >= 0)
        if not len(kept):
            return
        if len(kept) < len(owner):
            block = block.only(kept)
        owner, zoned = owner[kept], stamps.zoned[kept]
        rows = np.empty(len(kept), ROW)
        rows["time"] = stamps.seconds[kept]
        of_loads = all(self._logs[name].meter.measures == "load" for name in names)
        values = self._converter.convert(block.numbers, owner, of_loads)
        if self._layout.phase is not None and self._recipe.unphased:
            self._spread_phases(values, block.texts[self._layout.phase])
        rows["values"] = values
        self._report.rows += len(rows)
        self._report.zones |= {"" if one else self._zone for one in (zoned.any(), zoned.all())}
        offsets = utc_offsets(rows["time"], time_zone(self._zone)) if self._zone and not zoned.all() else None

        filled = ~np.isnan(values).all(axis=1)
        for name, own in zip(names, _groups(owner, len(names))):
            log, local = self._logs[name], own[~zoned[own]]
            if stamps.fractional and self._layout.phase is None:
                again = own[1:][np.diff(rows["time"][own]) == 0]  # faster than once a second
                filled[again] = False
                log.dropped += len(again)
                self._thinned += len(again)
            own, local = own[zoned[own] & filled[own]], local[filled[local]]
            log.add(rows if len(own) == len(rows) else rows[own], self._form(name))
            if len(local):
                moved = self._clocks[name].to_utc(rows[local], None if offsets is None else offsets[local])
                log.add(moved, self._form(name))

    def _form(self, name: str) -> Form:
        averages = self._logs[name].meter.sampling == "average"
        return Form(self._converter.kinds(), self._report.stamped_at_start and averages, self._sheet.label)

    def _meet(self, name: str) -> None:
        log = self._logs[name]
        if self._recipe.no_power and log.meter.measures != "voltage":
            raise Unusable(self._recipe.no_power)
        if self._recipe.unphased and self._layout.phase is None and not self._has_one_phase(log.meter):
            raise Unusable(
                f"{listing([column.name for column in self._recipe.columns()], 'column')} name no phase. If "
                f"{quoted(name)} is a single-phase meter, give its phase under 'phases' in meters.csv. "
                "Totals and means over three phases cannot be used"
            )
        log.files.append(self._sheet.label)
        self._clocks[name] = LocalClock()

    def _has_one_phase(self, meter: Meter) -> bool:
        """Whether columns without a phase may be taken as one phase's. A cable's meter would see three."""
        if meter.phases or self._site.system == TWO_WIRE:
            return len(meter.phases or "a") == 1
        return meter.measures != "inflow" and not any(c.channel.says_total for c in self._recipe.columns())

    def _spread_phases(self, values: np.ndarray, cells: np.ndarray) -> None:
        """One row for each phase: the rows of one time are merged later."""
        for cell in set(cells.tolist()):
            try:
                phase = parse_phases(f"L{cell.strip()}" if cell.strip().isdigit() else cell) or ""
            except ValueError:
                phase = ""  # the neutral, or a total
            rows = cells == cell
            shift = "abc".index(phase) if len(phase) == 1 else None
            values[rows] = np.nan if shift is None else np.roll(values[rows], shift, axis=1)

    def _judge_damage(self) -> None:
        """A little is noted. A lot means that the file is not what it seemed."""
        report, bad = self._report, self._reader.bad_rows
        label, notes = self._sheet.label, report.notes
        if bad.count > max(report.rows / 4, 10 * bool(report.rows)):
            cause = (
                f"{bad.count:,} of {count(bad.count + report.rows, 'row')} cannot be read. Here {bad.cause}"
            )
            raise InputError(Problem(cause, label, bad.row))
        if bad.count:
            notes.append(f"{count(bad.count, 'unreadable row')} left out, first row {bad.row}: {bad.cause}")
            for name in report.meters if len(report.meters) == 1 else ():
                self._logs[name].dropped += bad.count
        for index, tally in self._reader.bad_cells.items():
            what = f"column {quoted(self._layout.names[index])} has {count(tally.count, 'unreadable cell')}"
            if tally.count - bad.count > report.rows / 2:
                raise InputError(Problem(f"{what}. Here {tally.cause}", label, tally.row))
            if not bad.count or tally.row != bad.row or tally.count > bad.count:
                notes.append(f"{what}, first in row {tally.row}: {tally.cause}")
        for name, clock in self._clocks.items():
            self._logs[name].dropped += clock.undecided
        if undecided := sum(clock.undecided for clock in self._clocks.values()):
            notes.append(
                f"{count(undecided, 'row')} of the doubled autumn hour may be from either pass: left out"
            )
        if self._thinned:
            notes.append("it has several readings a second; the first of each is used")
        if self._owners.strangers:
            notes.append(
                f"its rows for {listing(self._owners.strangers)} are not used: meters.csv has no such meter"
            )
        for quantity, sides in (
            (self._recipe.active, {1: "imported power", -1: "exported power"}),
            (self._recipe.reactive, {1: "inductive Q", -1: "capacitive Q"}),
        ):
            known = {column.channel.direction for column in self._recipe.phased.get(quantity or "", ())}
            if known in ({1}, {-1}) and self._layout.unknown:
                others = listing(self._layout.unknown)
                notes.append(f"only {sides[known.pop()]} is known. If the rest is among {others}, {MAP_HINT}")
        notes += self._converter.notes.values()


def _spelled_order(time_name: str) -> str | None:
    """As a header says it: DD.MM.YYYY."""
    match = re.search(r"\b(dd?|mm?|yy(?:yy)?)[-./](dd?|mm?)[-./](dd?|yy(?:yy)?)\b", time_name)
    order = "".join(part[0] for part in match.groups()) if match else None
    return order if order in ("dmy", "mdy", "ymd") else None


def _groups(owner: np.ndarray, meters: int) -> list[np.ndarray]:
    """Each meter's rows, in the file's order."""
    order = np.argsort(owner, kind="stable")
    return np.split(order, np.searchsorted(owner[order], np.arange(1, meters)))
