"""Reads a site's readings from its files."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, Problem
from .files import (
    ARCHIVE_EXTENSIONS,
    MAX_FILE_BYTES,
    File,
    files_within,
    named_format,
    reading_files,
    why_not_opened,
)
from .gathering import Gatherer, Progress, gather
from .readings import Readings
from .site.elements import Site
from .site.file_options import file_options
from .site.settings import FILE as SETTINGS_FILE
from .tabular.sheets import open_sheets
from .tabular.words import quoted
from .times.period import ALL_TIME, Period


def open_readings(site: Site, progress: Progress | None = None, period: Period = ALL_TIME) -> Readings:
    """Raises InputError with the problems of all files."""
    return read_files(site, progress, period).or_refuse()


def read_files(site: Site, progress: Progress | None = None, period: Period = ALL_TIME) -> Readings:
    """Those of the site's folder, or the one file that the site is. What cannot be read is in `problems`."""
    return gather(site, period, lambda gatherer: _walk_site(gatherer, progress))


def _walk_site(gatherer: Gatherer, progress: Progress | None) -> None:
    path = gatherer.site.path
    if path.is_dir():
        gatherer.seen.update(inner.name for inner in path.iterdir())
        FileWalk(gatherer, progress, path).read(reading_files(path))
    else:
        FileWalk(gatherer, progress, path.parent, only_meter=gatherer.site.meters[0].name).read([path])


class FileWalk:
    """Files are labelled by their paths below `folder`."""

    def __init__(
        self, gatherer: Gatherer, progress: Progress | None, folder: Path, only_meter: str | None = None
    ) -> None:
        self._gatherer, self._site, self._folder = gatherer, gatherer.site, folder
        self._progress = progress or (lambda label, fraction: None)
        # One meter's file is read whatever it is called, and whatever stands beside it.
        self._only_meter = only_meter
        self._unclear: dict[Path, set[str]] = {}  # sheets that do not show the order of their dates

    def read(self, paths: list[Path]) -> None:
        files = [path.relative_to(self._folder) for path in paths]
        self._gatherer.seen.update(file.as_posix() for file in files)
        for index, file in enumerate(files):
            self._read_path(
                file, lambda part, done=index: self._progress("reading", (done + part) / len(files))
            )
        for file, labels in self._unclear.items():
            self._read_path(file, lambda part: None, again=labels)

    def _read_path(self, path: Path, progress: Callable[..., object], again: set[str] | None = None) -> None:
        label, gatherer = path.as_posix(), self._gatherer
        options = file_options(self._site.settings, label)
        if options.ignore:
            return
        if not self._only_meter:
            if not options.meter and (reason := why_not_opened(path, in_archive=False)):
                return gatherer.skip(label, named_format(self._folder / path) or reason)
            if path.suffix.lower() in (".xls", ".ods", ".parquet") and any(
                (self._folder / path).with_suffix(suffix).is_file() for suffix in (".csv", ".xlsx")
            ):
                return gatherer.skip(label, "the CSV or xlsx file of the same name is read instead")
        try:
            for file in files_within(self._folder, path):
                if unclear := self._read_file(file, label, progress, again):
                    self._unclear.setdefault(path, set()).update(unclear)
        except InputError as error:
            is_archive = path.suffix.lower() in ARCHIVE_EXTENSIONS  # which may hold any meter's readings
            own = self._only_meter or options.meter or gatherer.names.in_path(path)
            gatherer.fail(label, error, own, matters=is_archive)

    def _read_file(
        self, file: File, container: str, progress: Callable[..., object], again: set[str] | None
    ) -> set[str] | None:
        gatherer, names = self._gatherer, (container, file.label, file.plain_name.as_posix())
        gatherer.seen.update(names)
        options = file_options(self._site.settings, *names)
        own = self._only_meter or (
            gatherer.names.in_cell(options.meter)
            if options.meter
            else gatherer.names.in_path(file.plain_name)
        )
        if options.ignore:
            return None
        if options.meter and own is None:
            cause = f"meter {quoted(options.meter)} is not in meters.csv"
            gatherer.problems.append(Problem(cause, SETTINGS_FILE))
            return None
        is_member = file.label != container
        if is_member and not options.meter and (reason := why_not_opened(file.plain_name, in_archive=True)):
            with suppress(InputError), file.opened() as path:
                reason = named_format(path) or reason
            gatherer.skip(file.label, reason)
            return None
        if file.is_unpacked and not self._only_meter:
            gatherer.skip(file.label, "the unpacked file of the same name is read instead")
            return None
        with file.opened() as path:
            try:
                sheets = open_sheets(path, file.label, options.encoding, MAX_FILE_BYTES)
            except InputError as error:
                gatherer.fail(file.label, error, own)
                return None
            return gatherer.take(sheets, file.label, options, own, progress, again)
