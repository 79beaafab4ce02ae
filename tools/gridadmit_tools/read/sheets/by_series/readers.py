"""Reads a sheet whose rows are not whole readings, and sorts its values into their series."""

import re
from collections.abc import Callable

import numpy as np

from ....errors import InputError, Problem
from ...layout.columns import Layout
from ...layout.series_columns import SeriesColumns, name_series
from ...layout.timed_blocks import TimedBlock, TimedBlocks
from ...names.matching import MeterNames
from ...names.vocabulary import UNITS
from ...quantities.by_phase import Units
from ...quantities.recipe import worth_reading
from ...site.file_options import FileOptions
from ...site.phase_names import PhaseColumn
from ...tabular.numbers import Measure, is_number
from ...tabular.sheets import Sheet
from ...tabular.words import folded, listing, tidy
from ..owners import several_meters_cause, strangers_note
from .tracks import Track, Tracks

MAX_SERIES = 100_000  # 50 for each of the most meters
_BASE_UNITS = {
    "voltage": "V",
    "current": "A",
    "power": "W",
    "reactive": "var",
    "energy": "Wh",
    "reactive energy": "varh",
}
# A cell may have any unit, as Grafana's "1.41 kW" beside "703 W".
_ANY_UNIT = Measure({unit: factor for unit, (kind, factor) in UNITS.items() if kind in _BASE_UNITS})
_ODD_64_BITS = 0x9E3779B97F4A7C15
_UNIT_IN_CELL = re.compile(r"[\d.] ?\*?([a-z]+)$")


class ScatteredReader:
    """For a column for each series, where a row has only the values that came at its very time."""

    def __init__(self, sheet: Sheet, layout: Layout, options: FileOptions, tracks: Tracks) -> None:
        columns = worth_reading(layout.columns, options)
        self.blocks = TimedBlocks(sheet, layout, options, [], Units.of(columns, options).measures(columns))
        self._sheet, self._tracks = sheet, tracks
        self._places = {one.index: tracks.open(one.name, "", one.meter, one.channel) for one in columns}

    def read(self, progress: Callable[[float], object]) -> tuple[list[Track], list[str]]:
        for timed in self.blocks:
            for index, values in timed.block.numbers.items():
                self._tracks.add(timed, np.where(np.isnan(values), -1, self._places[index]), values)
            progress(self._sheet.fraction_read)
        return self._tracks.all, self._tracks.finish()


class SeriesReader:
    """For one row for each value."""

    def __init__(
        self,
        sheet: Sheet,
        layout: Layout,
        options: FileOptions,
        own: str | None,
        names: MeterNames,
        tracks: Tracks,
    ) -> None:
        assert layout.series
        columns = layout.series
        self._columns: SeriesColumns = columns
        self._sheet, self._layout, self._options = sheet, layout, options
        self._own, self._names, self._tracks = own, names, tracks
        others = [at for at in layout.unknown if at != columns.value and self._holds_meters(at)]
        self._device_columns = [
            at
            for at in dict.fromkeys([*layout.meter, *columns.tags, *others])
            if at not in columns.names and not layout.counts_rows(at)
        ]
        labels = (*self._device_columns, *columns.names, columns.unit, layout.phase)
        self._labels = [at for at in dict.fromkeys(labels) if at is not None]
        self.blocks = TimedBlocks(
            sheet, layout, options, [*self._labels, columns.value], {columns.value: _ANY_UNIT}
        )
        self._places: dict[tuple[str, ...], int] = {}  # of the tracks, by their labels; -1 for none
        self._devices: list[dict[int, str]] = []  # each track's cells in the columns that may name a meter
        self._without_number: set[int] = set()  # the tracks that have shown none so far
        self._meter_column: int | None = None  # once it has named a meter
        self._strangers: dict[str, None] = {}
        self._phase_column = PhaseColumn()

    def read(self, progress: Callable[[float], object]) -> tuple[list[Track], list[str]]:
        """The series, and notes."""
        for timed in self.blocks:
            self._take(timed)
            progress(self._sheet.fraction_read)
        notes = self._tracks.finish()
        tracks = self._with_owners()
        for name in self._strangers:
            self._names.note_unknown(name)
        return tracks, notes + strangers_note(list(self._strangers))

    def _holds_meters(self, index: int) -> bool:
        return any(
            self._meter_in(index, cell) or self._names.element_in(cell) for cell in self._layout.cells(index)
        )

    def _meter_in(self, index: int, cell: str) -> str | None:
        """Under another heading than a meter's, a short number may be a channel or a tariff."""
        if self._options.meter or (index not in self._layout.meter and len(cell) < 6 and is_number(cell)):
            return None
        if index in self._columns.tags:
            cell = cell.rpartition("=")[2]  # as InfluxDB 1 writes a tag
        return self._names.in_column(cell) if cell else None

    def _take(self, timed: TimedBlock) -> None:
        block, value = timed.block, self._columns.value
        labels = [block.texts[index] for index in self._labels]
        firsts, kinds = _alike(labels)
        places = np.empty(len(firsts), int)
        keys = list(zip(*(cells[firsts].tolist() for cells in labels)))
        if self._layout.phase is not None:  # all at once, as B depends on the others
            self._phases(block.texts[self._layout.phase][firsts].tolist())
        for kind in np.argsort(firsts).tolist():
            if keys[kind] not in self._places:
                self._places[keys[kind]] = self._meet(keys[kind])
            places[kind] = self._places[keys[kind]]
        places = places[kinds]
        if self._without_number:
            self._find_cell_units(places, block.numbers[value], block.texts[value])
        self._tracks.add(timed, places, block.numbers[value])

    def _meet(self, key: tuple[str, ...]) -> int:
        if len(self._places) == MAX_SERIES:
            columns = listing([self._layout.names[at] for at in self._labels], "column")
            cause = (
                f"{columns} name more than the limit of {MAX_SERIES:,} series. If one of them names none, "
                'map it to "ignore" in site.toml under [columns]'
            )
            raise InputError(Problem(cause, self._sheet.label))
        cells = dict(zip(self._labels, map(tidy, key)))
        device = {index: cells[index] for index in self._device_columns}
        meter, element = None, None
        for index in (*device, *self._columns.names):
            element = self._names.element_in(cells[index]) if index in device else None
            if meter := element[0] if element else self._meter_in(index, cells[index]):
                self._meter_column = index if index in device else self._meter_column
                del cells[index]
                break
        if not meter and self._is_stranger(device):
            return -1
        cell = cells.get(self._layout.phase, "") if self._layout.phase is not None else ""
        phase = element[1] if element else cell
        name, addition = name_series(self._columns, cells, self._phase_word(phase), self._options)
        if not name or self._options.columns.get(folded(name)) == "ignore":
            return -1
        place = self._tracks.open(name, addition, meter)
        self._devices.append(device)
        self._without_number.add(place)
        return place

    def _phase_word(self, cell: str) -> str:
        phases = self._phases([cell])[cell]
        return f"L{'abc'.index(phases) + 1}" if len(phases) == 1 else "total" if len(phases) == 3 else cell

    def _phases(self, cells: list[str]) -> dict[str, str]:
        try:
            return self._phase_column.phases(cells)
        except ValueError as error:
            raise InputError(Problem(str(error), self._sheet.label)) from None

    def _is_stranger(self, device: dict[int, str]) -> bool:
        """Whether the column that names meters has another name for it."""
        cell = "" if self._meter_column is None else device[self._meter_column]
        if cell:
            self._strangers[cell] = None
        return bool(cell)

    def _find_cell_units(self, places: np.ndarray, values: np.ndarray, cells: np.ndarray) -> None:
        """From each series' first number. Such cells are read in the base unit, whatever else is said."""
        rows = np.flatnonzero(abs(values) > 0)
        found, firsts = np.unique(places[rows], return_index=True)
        for place, row in zip(found.tolist(), rows[firsts].tolist()):
            if place in self._without_number and (unit := _UNIT_IN_CELL.search(folded(cells[row]))):
                track, base = self._tracks.all[place], _BASE_UNITS[UNITS[unit[1]][0]]
                track.name = re.sub(r"\s*[\[(]\w+[\])]$", "", track.name)
                track.addition = f"{track.addition.partition('[')[0].strip()} [{base}]".strip()
            self._without_number.discard(place)

    def _with_owners(self) -> list[Track]:
        tracks = []
        unnamed: dict[tuple[str, str], dict[str, None]] = {}  # the devices that have a series of that name
        for track, device in zip(self._tracks.all, self._devices):
            if track.meter or not self._is_stranger(device):
                tracks.append(track)
                if not track.meter:
                    unnamed.setdefault((track.name, track.addition), {})[" ".join(device.values())] = None
        several = max(unnamed.values(), key=len, default={})
        if len(several) < 2:
            return tracks
        if self._own:
            raise InputError(Problem(several_meters_cause(self._own, list(several)), self._sheet.label))
        self._strangers |= several
        return [track for track in tracks if track.meter]


def _alike(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each kind, and each row's kind. Sorting 64-bit sums is far quicker than texts."""
    codes = np.hstack(
        [np.ascontiguousarray(cells).view(np.uint32).reshape(len(cells), -1) for cells in columns]
    )
    weights = np.full(codes.shape[1], _ODD_64_BITS, np.uint64).cumprod()
    _, firsts, kinds = np.unique(codes @ weights, return_index=True, return_inverse=True)
    return firsts, kinds
