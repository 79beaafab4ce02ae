"""Finds the files of readings, also within archives."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path, PurePath
from typing import NamedTuple

from ..errors import InputError, Problem
from .tabular.formats import ARCHIVES, FORMAT_BYTES, find_format, foreign_format
from .tabular.sheets import read_head

MAX_FILES = 100_000  # a month's daily files of the most meters, and some
MAX_FILE_BYTES = 8 << 30  # minutes of reading
TABLE_EXTENSIONS = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".nem12",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".pq",
)
ARCHIVE_EXTENSIONS = (".zip", ".gz", ".gzip")
_OTHER_ARCHIVES = (".7z", ".rar", ".tar", ".tgz", ".bz2", ".xz", ".zst")
NO_TABLE = "it is not a table in text, a workbook or Parquet"
_CLUTTER = ("thumbs.db", "desktop.ini", "__macosx")


class File(NamedTuple):
    label: str  # its path below the site, through an archive as through a folder
    plain_name: PurePath  # what that would be, were the archive unpacked
    opened: Callable[[], AbstractContextManager[Path]]
    is_unpacked: bool = False  # beside its archive, where it may have been corrected since


def reading_files(site: Path) -> list[Path]:
    """All in readings/ and below, and readings.csv beside it. What desktops leave behind is skipped."""
    tops = [path for path in site.iterdir() if without_packing(path).stem.lower() == "readings"]
    return files_below(tops, "readings")


def files_below(tops: list[Path], label: str) -> list[Path]:
    """Each of `tops` is a file, or a folder of them."""
    files: list[Path] = []
    waiting = list(tops)
    seen = set()  # a link may lead back up
    while waiting:
        path = waiting.pop()
        if not path.is_dir():
            files.append(path)
        elif (real := os.path.realpath(path)) not in seen:
            seen.add(real)
            for inner in path.iterdir():
                if not _is_clutter(inner.name):
                    waiting.append(inner)
                if len(files) + len(waiting) > MAX_FILES:
                    raise InputError(Problem(f"it holds more than the limit of {MAX_FILES:,} files", label))
    return sorted(files)


def without_packing(name: PurePath) -> PurePath:
    return name.with_suffix("") if name.suffix.lower() in ARCHIVE_EXTENSIONS else name


def why_not_opened(name: PurePath, in_archive: bool) -> str | None:
    """Going by its extension."""
    suffix = name.suffix.lower()
    if suffix in _OTHER_ARCHIVES or (in_archive and suffix in ARCHIVE_EXTENSIONS):
        return "only zip and gzip archives are read, and none within another. Unpack it"
    return None if suffix in TABLE_EXTENSIONS + ARCHIVE_EXTENSIONS else NO_TABLE


def named_format(path: Path) -> str | None:
    """Why a file whose extension says nothing is not read, if its content shows that."""
    try:
        head = read_head(path, path.name, MAX_FILE_BYTES, FORMAT_BYTES)
    except InputError:
        return None
    return (
        "this is NEM12. To have it read, end its name in .csv"
        if b"100,NEM12" in head[:16]
        else foreign_format(head)
    )


def files_within(site: Path, name: PurePath) -> Iterator[File]:
    """The file itself, or the members if it is an archive. A member can be opened until the next is taken."""
    path, label = site / name, name.as_posix()
    form = find_format(path, read_head(path, label, MAX_FILE_BYTES, FORMAT_BYTES), label)
    if form not in ARCHIVES:
        yield File(label, without_packing(name), lambda: nullcontext(path))
        return
    from .tabular.archives import open_archive

    with open_archive(path, label, form) as members:
        for member in (one for one in members if not any(map(_is_clutter, one.name.parts))):
            inner, plain_name = (name / member.name).as_posix(), without_packing(name) / member.name
            is_unpacked = os.path.isfile(site / plain_name) or os.path.isfile(path.parent / member.name)
            yield File(inner, plain_name, partial(member.unpacked, inner), is_unpacked and plain_name != name)


def _is_clutter(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in _CLUTTER
