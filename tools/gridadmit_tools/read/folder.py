"""Reads all the readings of a site."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..common.phrases import count
from ..errors import InputError, Problem
from .files import (
    ARCHIVE_EXTENSIONS,
    MAX_FILE_BYTES,
    NO_TABLE,
    File,
    files_within,
    reading_files,
    why_not_opened,
)
from .layout.columns import Layout, NoTable, find_layout
from .layout.timed_blocks import Storage, UnclearDates
from .names.matching import MeterNames
from .readings import Readings
from .sheets.sheet_reader import SheetReader
from .site.elements import Site
from .site.file_options import FileOptions, file_options, matches
from .site.settings import FILE as SETTINGS_FILE
from .tabular.sheets import Sheet, open_sheets
from .tabular.words import listing, quoted
from .times.clock import ZoneError, ZoneShown
from .times.stamps import utc_text

if TYPE_CHECKING:
    from .sheets.series_store import SeriesStore

_EMPTY = "it has no rows of readings"

Progress = Callable[[str, float], object]


def open_readings(site: Site, progress: Progress | None = None) -> Readings:
    """Raises InputError with the problems of all files."""
    readings = read_folder(site, progress)
    if readings.problems:
        with readings:
            raise InputError(*readings.problems)
    return readings


def read_folder(site: Site, progress: Progress | None = None) -> Readings:
    """Reads what can be read, and leaves the rest in `problems`."""
    try:
        return _read_folder(site, progress)
    except ZoneShown as shown:
        readings = _read_folder(replace(site, settings=site.settings | {"timezone": shown.zone}), progress)
        readings.notes.append(
            f"The hour around {utc_text(shown.local)} comes twice, so times that name no zone are taken as "
            f"those of {shown.zone}. The setting 'timezone' can say otherwise."
        )
        return readings


def _read_folder(site: Site, progress: Progress | None) -> Readings:
    readings = Readings(site)
    try:
        _FolderReader(readings, progress).read()
        readings.finish()
    except BaseException:
        readings.__exit__()
        raise
    return readings


class _FolderReader:
    def __init__(self, readings: Readings, progress: Progress | None) -> None:
        self._readings = readings
        self._site = readings.site
        self._progress = progress or (lambda label, fraction: None)
        self._names = MeterNames(readings.logs)
        self._unused: dict[str, list[str]] = {}  # files, by the reason
        self._problems: list[Problem] = []
        self._notes: list[tuple[str, str]] = []  # each with its sheet's label
        self._store: SeriesStore | None = None
        self._seen: set[str] = set()  # the names that a [files] pattern may match
        self._strays: list[tuple[str, Problem]] = []  # files with a meter's name, but no known column
        self._unclear: dict[Path, set[str]] = {}  # sheets that do not show the order of their dates
        self._orders: dict[tuple[str, ...], set[str]] = {}  # what others have shown, by their header

    def read(self) -> None:
        files = [path.relative_to(self._site.path) for path in reading_files(self._site.path)]
        for index, file in enumerate(files):
            self._read_path(
                file, lambda part, done=index: self._progress("reading", (done + part) / len(files))
            )
        for file, labels in self._unclear.items():
            self._read_path(file, lambda part: None, again=labels)
        if self._store:
            self._read_series(self._store)
        for meter, problem in self._strays:
            if self._readings.logs[meter].files:  # then it is a log of events, or somebody's notes
                self._skip(str(problem.file), problem.cause)
            else:
                self._problems.append(problem)
        self._report(files)

    def _read_path(self, path: Path, progress: Callable[..., object], again: set[str] | None = None) -> None:
        label = path.as_posix()
        options = file_options(self._site.settings, label)
        if options.ignore:
            return
        if not options.meter and (reason := why_not_opened(path, in_archive=False)):
            return self._skip(label, reason)
        if path.suffix.lower() in (".xls", ".ods", ".parquet") and any(
            (self._site.path / path).with_suffix(suffix).is_file() for suffix in (".csv", ".xlsx")
        ):
            return self._skip(label, "the CSV or xlsx file of the same name is read instead")
        try:
            for file in files_within(self._site.path, path):
                for unclear in self._read_file(file, label, progress, again):
                    self._unclear.setdefault(path, set()).add(unclear)
        except InputError as error:
            is_archive = path.suffix.lower() in ARCHIVE_EXTENSIONS  # which may hold any meter's readings
            self._fail(label, error, options.meter or self._names.in_path(path), matters=is_archive)

    def _read_file(
        self, file: File, container: str, progress: Callable[..., object], again: set[str] | None
    ) -> list[str]:
        """Gives the labels of the sheets to read `again`, when others have shown the order of their dates."""
        names = (container, file.label, file.plain_name.as_posix())
        self._seen.update(names)
        options = file_options(self._site.settings, *names)
        own = self._names.in_cell(options.meter) if options.meter else self._names.in_path(file.plain_name)
        if options.ignore:
            return []
        if options.meter and own is None:
            self._problems.append(
                Problem(f"meter {quoted(options.meter)} is not in meters.csv", SETTINGS_FILE)
            )
            return []
        is_member = file.label != container
        if is_member and not options.meter and (reason := why_not_opened(file.plain_name, in_archive=True)):
            self._skip(file.label, reason)
            return []
        if file.is_unpacked:
            self._skip(file.label, "the unpacked file of the same name is read instead")
            return []
        unclear = []
        with file.opened() as path:
            try:
                sheets = open_sheets(path, file.label, options.encoding, MAX_FILE_BYTES)
                tables = self._tables(sheets, file.label, options, own)
            except InputError as error:
                self._fail(file.label, error, own)
                return []
            for sheet, layout in (table for table in tables if again is None or table[0].label in again):
                by_title = not options.meter and (own is None or len(sheets) > 1)
                meter = (self._names.in_cell(sheet.title) if by_title else None) or own
                try:
                    self._read_sheet(sheet, layout, options, meter, progress, retry=bool(again))
                except InputError as error:
                    if isinstance(error, UnclearDates) and again is None:
                        unclear.append(sheet.label)
                    else:
                        self._fail(sheet.label, error, meter, matters=True)
        return unclear

    def _fail(self, label: str, error: InputError, own: str | None, matters: bool = False) -> None:
        """A file that is named for no meter may have nothing to do with the site, unless it `matters`."""
        if own and isinstance(error, NoTable) and error.rank < NoTable.HAS_COLUMNS:
            self._strays.append((own, error.problems[0]))
        elif own or matters or isinstance(error, NoTable):
            self._problems += error.problems
        else:
            self._skip(label, error.problems[0].cause)

    def _tables(
        self, sheets: list[Sheet], label: str, options: FileOptions, own: str | None
    ) -> list[tuple[Sheet, Layout]]:
        tables = []
        failures: dict[str, NoTable] = {}
        for sheet in sheets:
            try:
                layout = find_layout(sheet, options, self._names, own)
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
                self._skip(name, NO_TABLE if failure.rank == 1 else failure.problems[0].cause)
        if not tables and not (nearest and nearest.rank):
            self._skip(label, _EMPTY)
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
            return self._skip(sheet.label, _EMPTY)
        orders = self._orders.setdefault(tuple(layout.names), set())
        if retry and len(orders) == 1:
            options = replace(options, date_order=min(orders))
        if layout.series or layout.is_scattered(bool(options.hold)):
            storage, notes = self._gather_series(sheet, layout, options, own, progress)
        else:
            reader = SheetReader(sheet, layout, options, own, self._names, self._readings.logs, self._site)
            if not reader.has_owner():
                return self._skip(
                    sheet.label,
                    "no meter of meters.csv has that name. Rename the file, or in site.toml set "
                    'meter = "NAME" under [files."FILE"]',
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
        from .sheets.series_reader import ScatteredReader, SeriesReader
        from .sheets.series_store import SeriesStore
        from .sheets.tracks import Tracks

        self._store = self._store or SeriesStore(self._names, self._readings.logs, self._site)
        tracks = Tracks(self._readings.spool)
        reader: SeriesReader | ScatteredReader = (
            SeriesReader(sheet, layout, options, own, self._names, tracks)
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
        self._problems += store.problems
        for meter, problem in store.unused:
            if meter:
                self._strays.append((meter, problem))
            else:
                self._skip(str(problem.file), problem.cause)

    def _skip(self, label: str, reason: str) -> None:
        self._unused.setdefault(reason, []).append(label)

    def _report(self, files: list[Path]) -> None:
        readings = self._readings
        unused = [
            f"Not used: {listing(labels, limit=5)}: {reason}" for reason, labels in self._unused.items()
        ]
        by_text: dict[str, dict[str, None]] = {}
        for label, text in self._notes + [(one.label, text) for one in readings.sheets for text in one.notes]:
            by_text.setdefault(text, {})[label] = None
        notes = unused + [f"{_files(list(labels))}: {text}" for text, labels in by_text.items()]
        names = [path.name for path in self._site.path.iterdir()] + [file.as_posix() for file in files]
        names += self._seen
        for pattern in self._site.settings.get("files", {}):
            if not any(matches(pattern, name) for name in names):
                notes.append(f"No file matches [files.{quoted(pattern)}] in {SETTINGS_FILE}")
        readings.notes += [f"{note}." for note in notes]

        by_cause: dict[str, list[Problem]] = {}
        for problem in self._problems:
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
