"""What calamine does not tell of an xlsx file: how far its sheets reach, and which cells only seem empty."""

import html
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

# By row and column: an error such as #REF!, or a formula that was never worked out.
Unvalued = dict[int, dict[int, str]]

_PIECE_BYTES = 1 << 20  # scanned at a time, which bounds the memory
_TAIL_BYTES = 1 << 13  # a few rows of 26 cells
_ROW_END = re.compile(rb"(?s).*</(?:\w+:)?row>")
_FILLED = re.compile(rb""" r=["']([A-Z]{1,3})(\d+)["'][^>]*(?<!/)><(?!/)""")
_BEYOND_Z = re.compile(rb""" r=["'][A-Z][A-Z]""")
_ERROR = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*(?:/>|>[^<]*</f>))?<v>([^<]*)')
_UNSAVED_FORMULA = re.compile(
    rb'<c r="([A-Z]{1,3})(\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>([^<]*)</f>)(?:<v ?/>|<v></v>)?</c>'
)


def scan_worksheets(archive: zipfile.ZipFile) -> tuple[int, dict[str, Unvalued]]:
    """The cells that all sheets span together, and each sheet's unvalued cells by its title."""
    spanned, unvalued = 0, {}
    for title, part in _worksheet_parts(archive):
        found: Unvalued = {}
        height = width = 0
        for text in _pieces(archive, part):
            if filled := _telling_cells(text):
                columns, rows = map(set, zip(*filled))
                width = max(width, max(map(_column_index, columns)) + 1)
                height = max(height, *map(int, rows))
            for mark, pattern, prefix in ((b't="e"', _ERROR, ""), (b"<f", _UNSAVED_FORMULA, "=")):
                for column, row, shown in pattern.findall(text) if mark in text else ():
                    cell = prefix + html.unescape(shown.decode(errors="replace"))
                    found.setdefault(int(row), {})[_column_index(column)] = cell
        spanned += height * width
        unvalued[title] = found
    return spanned, unvalued


def _telling_cells(text: bytes) -> list[tuple[bytes, bytes]]:
    """Column and row of filled cells. Within columns A to Z, the last few tell enough."""
    last = [] if _BEYOND_Z.search(text) else _FILLED.findall(text[-_TAIL_BYTES:])
    return last or _FILLED.findall(text)


def _worksheet_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
    parts = {name.lower(): name for name in archive.namelist()}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if part := parts.get(f"xl/{targets.get(link)}".lower()):
            yield sheet.get("name", ""), part


def _pieces(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """Whole rows, as far as those are shorter than a piece."""
    rest = b""
    with archive.open(part) as file:
        while more := file.read(_PIECE_BYTES):
            rows = _ROW_END.match(more)
            cut = rows.end() if rows else max(more.rfind(b"<"), 0)
            yield rest + more[:cut]
            rest = more[cut:]
    yield rest


def _column_index(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
