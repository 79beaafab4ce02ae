"""Takes the columns of one sheet, or of one meter in it, into the logs of their meters."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...common.phrases import count
from ...errors import InputError, Problem
from ..layout.columns import Layout
from ..layout.timed_blocks import Storage, TimedBlock
from ..quantities.by_phase import Units
from ..quantities.conversion import Converter
from ..quantities.recipe import Recipe, Unusable, choose_recipe, is_bare, passed_over, worth_reading
from ..quantities.suspects import suspects
from ..series.forms import Form
from ..series.meter_log import MeterLog
from ..series.spool import ROW
from ..site.elements import TWO_WIRE, Meter, Site
from ..site.file_options import FileOptions
from ..site.phase_names import PhaseColumn
from ..tabular.words import listing, quoted
from ..times.clock import LocalClock

if TYPE_CHECKING:
    from ..quantities.checks import Evidence

_ROWS_CHECKED = 2000  # spread over the first blocks; enough for a median
_GOLDEN_RATIO = 0.618033988749895  # whose multiples spread most evenly
_ROWS_WITH_FLOW = 30  # that the checks wait for, as a file may begin at night
_MOST_BLOCKS_WAITED = 8  # which bounds the memory


@dataclass
class SheetReport:
    """How a sheet, or one meter's part of it, was understood."""

    storage: Storage
    layout: Layout
    recipe: Recipe
    stamped_at_start: bool
    meter_column: int | None = None
    meters: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    power_unit_stated: bool = False
    q_sign_stated: bool = False

    @property
    def label(self) -> str:
        return self.storage.label


class Piece(NamedTuple):
    timed: TimedBlock
    meters: list[str]
    owner: np.ndarray  # each row's place in `meters`
    phases: np.ndarray | None = None  # each row's, as text, where there is one row for each phase

    def of_meters(self, is_kept: np.ndarray) -> "Piece | None":
        """`is_kept` has a flag for each of `meters`. None if no row is left."""
        rows = is_kept[self.owner]
        if not rows.any():
            return None
        meters = [name for name, kept in zip(self.meters, is_kept) if kept]
        phases = None if self.phases is None else self.phases[rows]
        return Piece(self.timed.only(rows), meters, (is_kept.cumsum() - 1)[self.owner[rows]], phases)


class Intake:
    """The first pieces wait until the checks have settled which columns count. Its methods raise Unusable."""

    def __init__(self, layout: Layout, options: FileOptions, logs: dict[str, MeterLog], site: Site) -> None:
        self._layout, self._options, self._logs, self._site = layout, options, logs, site
        self.columns = worth_reading(layout.columns, options)
        self._suspects = suspects(layout)
        self._units = Units.of(self.columns, options)
        self.measures = self._units.measures(
            [*self.columns, *(one for some in self._suspects for one in some)]
        )
        # What is read only to check the rest against.
        sure = {
            one.index
            for one in self.columns
            if one.channel.quantity in ("v", "p", "q") and one.channel.phase is not None
        }
        self.spare = self.measures.keys() - sure
        self._waiting: list[Piece] = []
        self._feed: _Feed | None = None

    def take(self, piece: Piece, storage: Storage) -> None:
        self._waiting.append(piece)
        if self._feed or len(self._waiting) == _MOST_BLOCKS_WAITED or self._shows_flow(piece):
            self._pass_on(storage)

    def finish(self, storage: Storage) -> SheetReport | None:
        """None if no row was taken."""
        if self._waiting:
            self._pass_on(storage)
        return self._feed.finish() if self._feed else None

    def _shows_flow(self, piece: Piece) -> bool:
        flows = [one.index for one in self.columns if one.channel.quantity in ("p", "i", "ep")]
        numbers = piece.timed.block.numbers
        return not flows or any(np.count_nonzero(abs(numbers[at]) > 0) >= _ROWS_WITH_FLOW for at in flows)

    def _pass_on(self, storage: Storage) -> None:
        self._feed = self._feed or self._settle(storage)
        while self._waiting:
            self._feed.take(self._waiting.pop(0))

    def _settle(self, storage: Storage) -> "_Feed":
        try:
            found = self._checked() if self._suspects or not is_bare(self.columns) else None
            columns = found.columns if found else self.columns
            read = {column.index for column in columns}
            unknown = {index: name for index, name in self._layout.unknown.items() if index not in read}
            layout = replace(self._layout, unknown=unknown)
            recipe = choose_recipe(layout, columns, self._options)
        except Unusable as error:
            raise InputError(Problem(str(error), storage.label, self._layout.header_row)) from None
        self.measures = {column.index: self.measures[column.index] for column in recipe.columns()}
        self.spare = set()
        by_custom = not self._options.stamp and any(one.channel.of_shelly for one in recipe.columns())
        report = SheetReport(storage, layout, recipe, storage.stamped_at_start or by_custom)
        if found:
            report.facts, report.notes = found.facts, list(found.notes.values())
            report.power_unit_stated = found.unit_is_confirmed
        report.notes += passed_over(layout, recipe)
        report.q_sign_stated = self._options.inductive is not None
        converter = Converter(recipe, self._units, self._options, self._site.nominal_v)
        return _Feed(report, converter, self._logs, self._site)

    def _checked(self) -> "Evidence":
        from ..quantities.checks import Evidence, cross_check  # which plain files need not wait for

        blocks = [piece.timed.block for piece in self._waiting]
        rows = sum(len(block.rows) for block in blocks)
        # Not every nth row, which may be always the same meter's, or the same quantity's.
        is_checked = np.arange(rows) * _GOLDEN_RATIO % 1 < _ROWS_CHECKED / rows
        numbers = {
            at: np.concatenate([one.numbers[at] for one in blocks])[is_checked] for at in self.measures
        }
        nominal_v = self._site.nominal_v
        found = Evidence(self.columns, self._suspects, numbers, self._units, self._options, nominal_v)
        cross_check(found)
        return found


class _Feed:
    def __init__(
        self, report: SheetReport, converter: Converter, logs: dict[str, MeterLog], site: Site
    ) -> None:
        self._report, self._converter, self._logs, self._site = report, converter, logs, site
        self._phase_column = PhaseColumn()
        self._clocks: dict[str, LocalClock] = {}
        self._is_thinned = False
        self._has_phase_cells = False

    def take(self, piece: Piece) -> None:
        stamps, offsets = piece.timed.stamps, piece.timed.offsets
        self._has_phase_cells = piece.phases is not None
        for name in piece.meters:
            if name not in self._clocks:
                self._meet(name)
        of_loads = all(self._logs[name].meter.measures == "load" for name in piece.meters)
        values = self._converted(piece, of_loads)
        if piece.phases is not None and self._report.recipe.unphased:
            self._spread_phases(values, piece.phases)
        rows = np.empty(len(values), ROW)
        rows["time"], rows["values"] = stamps.seconds, values

        form, filled, zoned = self._form(), ~np.isnan(values).all(axis=1), stamps.zoned
        for name, own in zip(piece.meters, groups(piece.owner, len(piece.meters))):
            log, own = self._logs[name], own[filled[own]]
            if stamps.fractional and piece.phases is None:
                is_first = np.diff(rows["time"][own], prepend=-1) != 0  # or faster than once a second
                log.dropped += len(own) - int(is_first.sum())
                self._is_thinned |= not is_first.all()
                own = own[is_first]
            own, local = own[zoned[own]], own[~zoned[own]]
            log.add(rows if len(own) == len(rows) else rows[own], form)
            if len(local):
                moved = self._clocks[name].to_utc(rows[local], None if offsets is None else offsets[local])
                log.add(moved, form)

    def finish(self) -> SheetReport:
        report = self._report
        for name, clock in self._clocks.items():
            for rows in clock.finish():
                self._logs[name].add(rows, self._form())
            self._logs[name].dropped += clock.undecided
        report.meters = list(self._clocks)
        report.facts |= self._converter.facts
        report.power_unit_stated |= self._converter.unit_is_known
        report.notes += undecided_note(sum(clock.undecided for clock in self._clocks.values()))
        if self._is_thinned:
            report.notes.append("it has several readings a second; the first of each is used")
        report.notes += self._converter.notes.values()
        return report

    def _converted(self, piece: Piece, of_loads: bool) -> np.ndarray:
        """A counter, and the meaning of a power factor's sign, show only from one reading to the next."""
        numbers, series = piece.timed.block.numbers, piece.owner
        if not self._converter.goes_by_sequence:
            return self._converter.convert(numbers, series, of_loads)
        if piece.phases is not None:
            cells, phase = np.unique(piece.phases, return_inverse=True)
            series = series * len(cells) + phase
        order = np.lexsort((piece.timed.stamps.seconds, series))
        in_order = {index: cells[order] for index, cells in numbers.items()}
        return self._converter.convert(in_order, series[order], of_loads)[np.argsort(order)]

    def _spread_phases(self, values: np.ndarray, cells: np.ndarray) -> None:
        """One row for each phase: the rows of one time are merged later."""
        try:
            phases = self._phase_column.phases(set(cells.tolist()))
        except ValueError as error:
            raise Unusable(str(error)) from None
        for cell, phase in phases.items():
            rows = cells == cell
            values[rows] = np.roll(values[rows], "abc".index(phase), axis=1) if len(phase) == 1 else np.nan

    def _form(self) -> Form:
        recipe, is_total = self._report.recipe, self._holds_only_totals()
        active, reactive = (
            source == "total" or (is_total and bool(source)) for source in (recipe.active, recipe.reactive)
        )
        return Form(
            self._converter.kinds(), (active, reactive), self._report.stamped_at_start, self._report.label
        )

    def _holds_only_totals(self) -> bool:
        """Then the voltages in another sheet show which phases they are of."""
        recipe = self._report.recipe
        return recipe.unphased and not recipe.voltage and not self._has_phase_cells

    def _meet(self, name: str) -> None:
        log, recipe = self._logs[name], self._report.recipe
        has_power = not recipe.no_power or (recipe.needs_one_phase and self._has_one_phase(log.meter))
        if not has_power and log.meter.measures != "voltage":
            raise Unusable(recipe.no_power)
        may_be_split = self._holds_only_totals() and (log.meter.phases or log.meter.measures != "inflow")
        if recipe.unphased and not (self._has_phase_cells or may_be_split or self._has_one_phase(log.meter)):
            layout = self._report.layout
            raise Unusable(
                f"{listing([column.name for column in recipe.columns()], 'column')} name no phase. If "
                f"{quoted(name)} is a single-phase meter, give its phase under 'phases' in meters.csv. "
                "Totals and means over three phases cannot be used"
                + f". Not known are {layout.list_unknown()}"
                * bool(layout.unknown)
            )
        for column in recipe.columns():
            if kind := {"v": "volts", "vll": "volts", "p": "power"}.get(column.channel.quantity):
                log.named_sampling[kind].add(column.channel.sampling)
        log.files.append(self._report.label)
        self._clocks[name] = LocalClock()

    def _has_one_phase(self, meter: Meter) -> bool:
        """Whether columns without a phase may be taken as one phase's. A cable's meter would see three."""
        if meter.phases or self._site.system == TWO_WIRE:
            return len(meter.phases or "a") == 1
        says_total = any(column.channel.says_total for column in self._report.recipe.columns())
        return meter.measures != "inflow" and not says_total


def undecided_note(rows: int) -> list[str]:
    return (
        [f"{count(rows, 'row')} of the doubled autumn hour may be from either pass: left out"] if rows else []
    )


def groups(owner: np.ndarray, owners: int) -> list[np.ndarray]:
    """Each owner's rows, in the file's order."""
    if owners == 1:
        return [np.arange(len(owner))]
    order = np.argsort(owner, kind="stable")
    return np.split(order, np.searchsorted(owner[order], np.arange(1, owners)))
