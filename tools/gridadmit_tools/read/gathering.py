"""Takes sheets, from files or from memory, into a site's readings, and says what was not used."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ..common.phrases import count
from ..errors import InputError, Problem
from .files import NO_TABLE
from .layout.columns import Layout, NoTable, find_layout
from .layout.timed_blocks import Storage, UnclearDates
from .names.matching import MeterNames
from .readings import Readings
from .shapes import unfolded
from .sheets.sheet_reader import SheetReader
from .site.elements import Site
from .site.file_options import FileOptions, matches
from .site.settings import FILE as SETTINGS_FILE
from .tabular.sheets import Sheet
from .tabular.words import listing, quoted
from .times.clock import ZoneError, ZoneShown
from .times.period import Period
from .times.stamps import utc_text

if TYPE_CHECKING:
    from .sheets.by_series.store import SeriesStore

_EMPTY = "it has no rows of readings"

Progress = Callable[[str, float], object]
Fill = Callable[["Gatherer"], None]
Start = Callable[[Site, Period], Readings]  # gives empty readings, for each attempt


def gather(site: Site, period: Period, fill: Fill, start: Start = Readings) -> Readings:
    """Reads what `fill` hands over, as far as it can be read, and leaves the rest in `problems`."""
    try:
        return _gather(start(site, period), fill)
    except ZoneShown as shown:
        zoned = replace(site, settings=site.settings | {"timezone": shown.zone})
        readings = _gather(start(zoned, period), fill)
        readings.notes.append(
            f"The hour around {utc_text(shown.local)} comes twice, so times that name no zone are taken as "
            f"those of {shown.zone}. The setting 'timezone' can say otherwise."
        )
        return readings


def _gather(readings: Readings, fill: Fill) -> Readings:
    try:
        gatherer = Gatherer(readings)
        fill(gatherer)
        gatherer.finish()
        readings.finish()
    except BaseException:
        readings.close()
        raise
    return readings


class Gatherer:
    def __init__(self, readings: Readings) -> None:
        self.site = readings.site
        self.names = MeterNames(readings.logs)
        self.problems: list[Problem] = []
        self.seen: set[str] = set()  # the names that a [files] pattern may match
        self._readings = readings
        self._unused: dict[str, list[str]] = {}  # files, by the reason
        self._notes: list[tuple[str, str]] = []  # each with its sheet's label
        self._store: SeriesStore | None = None
        self._strays: list[tuple[str, Problem]] = []  # files with a meter's name, but no known column
        self._orders: dict[tuple[str, ...], set[str]] = {}  # of dates, as sheets with that header have shown

    def take(
        self,
        sheets: list[Sheet],
        label: str,
        options: FileOptions,
        own: str | None,
        progress: Callable[[float], object],
        again: set[str] | None = None,
    ) -> set[str]:
        """Reads one file's sheets. `own` is the meter that the file is named for.

        Gives the labels of those to read `again`, when others have shown the order of their dates.
        """
        try:
            tables = self._tables(sheets, label, options, own)
        except InputError as error:
            self.fail(label, error, own)
            return set()
        unclear = set()
        for sheet, layout in (table for table in tables if again is None or table[0].label in again):
            by_title = not options.meter and (own is None or len(sheets) > 1)
            meter = (self.names.in_cell(sheet.title) if by_title else None) or own
            try:
                self._read_sheet(sheet, layout, options, meter, progress, retry=bool(again))
            except InputError as error:
                if isinstance(error, UnclearDates) and again is None:
                    unclear.add(sheet.label)
                else:
                    self.fail(sheet.label, error, meter, matters=True)
        return unclear

    def finish(self) -> None:
        if self._store:
            self._read_series(self._store)
        for meter, problem in self._strays:
            if self._readings.logs[meter].files:  # then it is a log of events, or somebody's notes
                self.skip(str(problem.file), problem.cause)
            else:
                self.problems.append(problem)
        self._report()

    def fail(self, label: str, error: InputError, own: str | None, matters: bool = False) -> None:
        """A file that is named for no meter may have nothing to do with the site, unless it `matters`."""
        if own and isinstance(error, NoTable) and error.rank < NoTable.HAS_COLUMNS:
            self._strays.append((own, error.problems[0]))
        elif own or matters or isinstance(error, NoTable):
            self.problems += error.problems
        else:
            self.skip(label, error.problems[0].cause)

    def _tables(
        self, sheets: list[Sheet], label: str, options: FileOptions, own: str | None
    ) -> list[tuple[Sheet, Layout]]:
        tables = []
        failures: dict[str, NoTable] = {}
        for sheet in (unfolded(one, self.names) for one in sheets):
            try:
                layout = find_layout(sheet, options, self.names, own)
                tables += [(sheet, table) for table in layout.tables or [layout]]
            except NoTable as error:
                failures[sheet.label] = max(failures.get(sheet.label, error), error, key=lambda f: f.rank)
            if tables and sheet.separator:
                return tables
        nearest = max(failures.values(), key=lambda failure: failure.rank, default=None)
        if nearest and not tables and (own or nearest.rank >= NoTable.HAS_COLUMNS):
            raise nearest
        for name, failure in failures.items():
            if failure.rank:
                self.skip(name, NO_TABLE if failure.rank == 1 else failure.problems[0].cause)
        if not tables and not (nearest and nearest.rank):
            self.skip(label, _EMPTY)
        return tables

    def _read_sheet(
        self,
        sheet: Sheet,
        layout: Layout,
        options: FileOptions,
        own: str | None,
        progress: Callable[[float], object],
        retry: bool,
    ) -> None:
        if not layout.sample:
            return self.skip(sheet.label, _EMPTY)
        orders = self._orders.setdefault(tuple(layout.names), set())
        if retry and len(orders) == 1:
            options = replace(options, date_order=min(orders))
        if layout.series or layout.is_scattered(bool(options.hold)):
            storage, notes = self._gather_series(sheet, layout, options, own, progress)
        else:
            reader = SheetReader(sheet, layout, options, own, self.names, self._readings.logs, self.site)
            if not reader.has_owner():
                self.names.note_unknown(sheet.label)
                return self.skip(
                    sheet.label,
                    "no meter of meters.csv has that name, and no column names a meter. Rename the file, or "
                    'in site.toml set meter = "NAME" under [files."FILE"]',
                )
            storage, (reports, notes) = reader.storage, reader.read(progress)
            self._readings.sheets += reports
        self._notes += [(sheet.label, note) for note in notes]
        if storage.date_order:
            orders.add(storage.date_order)

    def _gather_series(
        self,
        sheet: Sheet,
        layout: Layout,
        options: FileOptions,
        own: str | None,
        progress: Callable[[float], object],
    ) -> tuple[Storage, list[str]]:
        # Imported here, as most sites have no such sheet and every estimate would wait for it.
        from .sheets.by_series.readers import ScatteredReader, SeriesReader
        from .sheets.by_series.store import SeriesStore
        from .sheets.by_series.tracks import Tracks

        self._store = self._store or SeriesStore(self.names, self._readings.logs, self.site)
        tracks = Tracks(self._readings.spool)
        reader: SeriesReader | ScatteredReader = (
            SeriesReader(sheet, layout, options, own, self.names, tracks)
            if layout.series
            else ScatteredReader(sheet, layout, options, tracks)
        )
        try:
            found, notes = reader.read(progress)
        except ZoneError as error:
            raise InputError(Problem(str(error), sheet.label)) from None
        self._store.add(found, layout, options, reader.blocks.storage, own)
        return reader.blocks.storage, [*layout.notes, *reader.blocks.damage(), *notes]

    def _read_series(self, store: "SeriesStore") -> None:
        store.finish()
        self._readings.sheets += store.reports
        self._notes += store.notes
        self.problems += store.problems
        for meter, problem in store.unused:
            if meter:
                self._strays.append((meter, problem))
            else:
                self.skip(str(problem.file), problem.cause)

    def skip(self, label: str, reason: str) -> None:
        self._unused.setdefault(reason, []).append(label)

    def _report(self) -> None:
        readings = self._readings
        unused = [
            f"Not used: {listing(labels, limit=5)}: {reason}" for reason, labels in self._unused.items()
        ]
        by_text: dict[str, dict[str, None]] = {}
        for label, text in self._notes + [(one.label, text) for one in readings.sheets for text in one.notes]:
            by_text.setdefault(text, {})[label] = None
        notes = unused + [f"{_files(list(labels))}: {text}" for text, labels in by_text.items()]
        for pattern in self.site.settings.get("files", {}):
            if not any(matches(pattern, name) for name in self.seen):
                notes.append(f"No file matches [files.{quoted(pattern)}] in {SETTINGS_FILE}")
        readings.notes += [f"{note}." for note in notes]

        by_cause: dict[str, list[Problem]] = {}
        for problem in self.problems:
            by_cause.setdefault(problem.cause, []).append(problem)
        for first, *others in by_cause.values():
            labels = list(dict.fromkeys(str(problem.file) for problem in (first, *others)))
            readings.problems.append(replace(first, file=_files(labels)))
        lost = [labels for reason, labels in self._unused.items() if reason not in (_EMPTY, NO_TABLE)]
        nothing = not readings.problems and not any(log.files for log in readings.logs.values())
        if readings.logs and nothing and (lost or self._notes):  # an estimate would only hide that
            readings.problems += [Problem(note) for note in notes]
            readings.notes.clear()


def _files(labels: list[str]) -> str:
    return labels[0] + (f" and {count(len(labels) - 1, 'more file')}" if labels[1:] else "")
