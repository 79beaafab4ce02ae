"""Unpacks zip and gzip files, one member at a time and within limits."""

import gzip
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ...errors import InputError, Problem
from .damage import reporting_damage

MAX_UNPACKED_BYTES = 4 << 30  # of the temporary folder's room
MAX_MEMBERS = 100_000  # as many as a folder may hold files
# Readings pack to between a third and a fiftieth. Past a first allowance, what packs far better is none.
MAX_RATIO = 200
_ALLOWANCE_BYTES = 64 << 20
_PIECE_BYTES = 1 << 20  # unpacked at a time, which bounds the memory


@dataclass(frozen=True)
class Member:
    name: PurePosixPath  # within the archive; empty for the one member of a gzip file
    _pieces: Callable[[], Iterator[bytes]]

    @contextmanager
    def unpacked(self, label: str) -> Iterator[Path]:
        """As a temporary file, whose place never depends on the member's name."""
        with tempfile.TemporaryDirectory(prefix="gridadmit-") as folder:
            path = Path(folder, "member")
            try:
                with open(path, "wb") as copy:
                    copy.writelines(self._pieces())
            except OSError as error:
                cause = f"it cannot be unpacked into {tempfile.gettempdir()}: {error.strerror}"
                raise InputError(Problem(cause, label)) from None
            yield path


@contextmanager
def open_archive(path: Path, label: str, form: str) -> Iterator[list[Member]]:
    """`form` is "zip" or "gzip"."""
    if form == "gzip":
        yield [Member(PurePosixPath(), partial(_gzip_pieces, path, label))]
        return
    with reporting_damage("archive", label):
        archive = zipfile.ZipFile(path)
    with archive:
        parts = [part for part in archive.infolist() if not part.is_dir()]
        if len(parts) > MAX_MEMBERS:
            raise InputError(Problem(f"it holds more than the limit of {MAX_MEMBERS:,} files", label))
        # zipfile gives no more than the size that a member states.
        _check_size(sum(part.file_size for part in parts), path.stat().st_size, label)
        yield [
            Member(PurePosixPath(name), partial(_pieces, partial(archive.open, part), label))
            for part in sorted(parts, key=lambda part: part.filename)
            if (name := part.filename.replace("\\", "/").lstrip("/"))
        ]


def _pieces(opened: Callable[[], IO[bytes] | Any], label: str) -> Iterator[bytes]:
    with reporting_damage("archive", label):
        file = opened()
    with file:
        while True:
            with reporting_damage("archive", label):
                piece = file.read(_PIECE_BYTES)
            if not piece:
                return
            yield piece


def _gzip_pieces(path: Path, label: str) -> Iterator[bytes]:
    """gzip states its size only modulo 4 GB, so it is counted on the way."""
    size = 0
    with open(path, "rb") as packed:
        for piece in _pieces(partial(gzip.open, packed), label):
            size += len(piece)
            _check_size(size, packed.tell(), label)
            yield piece


def _check_size(unpacked: int, packed: int, label: str) -> None:
    if unpacked > min(MAX_UNPACKED_BYTES, _ALLOWANCE_BYTES + MAX_RATIO * packed):
        cause = (
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20:,} MB, or of {MAX_RATIO} times "
            "its size. If it does hold readings, unpack it"
        )
        raise InputError(Problem(cause, label))
