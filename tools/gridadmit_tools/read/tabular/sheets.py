"""A file as rows of text cells."""

import csv
import re
import stat
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Protocol, TextIO

from ...errors import InputError, Problem
from .encoding import STRAY_BYTES, find_encoding
from .formats import ARCHIVES, WORKBOOKS, find_format

MAX_ROW_CHARS = 500_000  # 30 for each of the most columns
MAX_COLUMNS = 16_384  # as in Excel
HEADER_WITHIN_ROWS = 200  # analysers list all their settings above it
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_HEAD_BYTES = 1 << 16  # that the encoding is told from

NumberedRow = tuple[int, list[str]]


class Sheet(Protocol):
    label: str  # names it in messages
    title: str  # of a worksheet
    form: str  # how it is stored, in words
    separator: str | None  # None for a worksheet
    fraction_read: float

    def rows(self) -> Generator[NumberedRow, None, None]: ...


class TextSheet:
    title = ""

    def __init__(self, path: Path, label: str, encoding: str, separator: str) -> None:
        self.label = label
        self.encoding = encoding
        self.separator: str | None = separator
        self.form = f"{encoding.removesuffix('-sig').upper()}, {_SEPARATORS.get(separator, separator)}"
        self.fraction_read = 0.0
        self._path = path

    def rows(self, strict: bool = False) -> Generator[NumberedRow, None, None]:
        """With `strict`, a misplaced quotation mark is an error."""
        with self._open(newline="") as file:
            reader = csv.reader(
                self._lines(file), delimiter=self.separator or ",", skipinitialspace=True, strict=strict
            )
            number = 1
            try:
                for cells in reader:
                    if len(cells) > MAX_COLUMNS:
                        cause = f"the row has more than the limit of {MAX_COLUMNS:,} cells"
                        raise InputError(Problem(cause, self.label, number))
                    yield number, cells
                    number = reader.line_num + 1
            except csv.Error:
                cause = "a quotation mark is not closed, or a cell is far too long"
                raise InputError(Problem(cause, self.label, number)) from None

    def chunks(self, first_row: int, size: int) -> Iterator[tuple[int, str]]:
        """Whole lines from `first_row` on, about `size` characters at a time, with the first one's number.

        Only the last can lack its line end.
        """
        total = self._path.stat().st_size
        with self._open(newline=None) as file:
            for _ in range(first_row - 1):
                file.readline()
            before = ""
            while text := file.read(size):
                first_row += before.count("\n")
                rest = file.readline(MAX_ROW_CHARS)
                if len(rest) == MAX_ROW_CHARS:
                    raise self._too_long(first_row + text.count("\n"))
                self.fraction_read = min(file.buffer.tell() / total, 1.0)
                before = text + rest
                yield first_row, before

    def _lines(self, file: TextIO) -> Iterator[str]:
        for number, line in enumerate(iter(lambda: file.readline(MAX_ROW_CHARS), ""), 1):
            if len(line) == MAX_ROW_CHARS:
                raise self._too_long(number)
            yield line

    def _open(self, newline: str | None) -> TextIO:
        return open(self._path, encoding=self.encoding, errors=STRAY_BYTES, newline=newline)

    def _too_long(self, row: int) -> InputError:
        cause = f"the row is longer than the limit of {MAX_ROW_CHARS:,} characters"
        return InputError(Problem(cause, self.label, row))


def open_sheets(path: Path, label: str, encoding: str | None, max_bytes: int) -> list[Sheet]:
    """A workbook's sheets, or a text file once for each separator that it may have, the likeliest first.

    Only the caller can tell which of those shows the header that it expects. An empty file has none.
    """
    head = read_head(path, label, max_bytes, _HEAD_BYTES)
    form = find_format(path, head, label)
    if form in ARCHIVES:
        raise InputError(Problem(f"this is a {form} archive. Unpack it", label))
    if form in WORKBOOKS:
        from .workbook import read_workbook

        return list(read_workbook(path, label, form, max_bytes))
    if form == "parquet":
        from .parquet import ParquetSheet

        return [ParquetSheet(path, label, max_bytes)]
    if not head.isascii() and len(head) == _HEAD_BYTES:
        head = head[: head.rfind(b"\n") + 1] or head
    encoding = find_encoding(head, encoding)
    text = head[:8192].decode(encoding, "replace")
    scattered = re.sub("\0{64,}", "", text.rstrip("\0"))  # a power cut leaves whole blocks of zeros
    if scattered.count("\0") > len(scattered) / 100 + 2:
        raise InputError(Problem("this is not a text file. Save its table as CSV or xlsx", label))
    separators = sorted(_SEPARATORS, key=text.count, reverse=True)
    declared = text.lstrip('"')
    if declared[:4].lower() == "sep=" and declared[4:5] not in '"\r\n':
        separators.insert(0, declared[4])
    found = [mark for mark in dict.fromkeys(separators) if mark in text] or [","]
    return [TextSheet(path, label, encoding, mark) for mark in found] if text.strip("\0 \t\r\n") else []


def read_head(path: Path, label: str, max_bytes: int, count: int) -> bytes:
    """The first `count` bytes of an ordinary file that is no larger than `max_bytes`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(Problem("this is not an ordinary file", label))
        if status.st_size > max_bytes:
            raise InputError(Problem(f"the file is larger than the limit of {max_bytes >> 20:,} MB", label))
        with open(path, "rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(Problem(error.strerror or str(error), label)) from None
