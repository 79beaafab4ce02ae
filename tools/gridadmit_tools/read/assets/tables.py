"""Registers that are kept as tables, and what each of them is."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem
from ..models.network import MAX_MODEL_BYTES
from ..site.file_options import FileOptions
from ..site.rows import load_table
from ..tabular.sheets import HEADER_WITHIN_ROWS, Sheet, open_sheets
from ..tabular.words import listing, tidy
from .cable_types import CableTypes, read_types, type_key
from .register import Record, Register, make_register, meaning
from .settings import ImportSettings
from .vocabulary import TRANSFORMER, role_named

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
MAX_ROWS = 1_000_000
SPANS, TYPES, METERS, TRANSFORMERS = "spans", "types", "meters", "transformers"
_MOST_NEIGHBOURS = 50  # more tables in one folder are readings or downloads, and no register


class Found(NamedTuple):
    kind: str | None
    path: Path
    sheet: Sheet
    header: list[str]


def tables_in(folder: Path) -> list[Path]:
    found = [
        path for path in folder.iterdir() if path.suffix.lower() in SUFFIXES and path.name[0] not in ".~"
    ]
    return sorted(found) if len(found) <= _MOST_NEIGHBOURS else []


def identify(path: Path, settings: ImportSettings) -> list[Found]:
    """Each of a workbook's sheets, or the one table of a text file, by its header."""
    found: dict[str, Found] = {}
    for sheet in open_sheets(path, str(path), None, MAX_MODEL_BYTES):
        for _, cells in islice(sheet.rows(), HEADER_WITHIN_ROWS):
            header = [tidy(cell) for cell in cells if tidy(cell)]
            kind = _kind(header, sheet.title or path.stem, settings)
            best = found.get(sheet.title)
            if not best or (not best.kind and (kind or len(header) > len(best.header))):
                found[sheet.title] = Found(kind, path, sheet, header)
    return list(found.values())


def identify_all(paths: Iterable[Path], settings: ImportSettings) -> Iterator[Found]:
    """Of files that the user has not named, and that may be anything."""
    for path in paths:
        with suppress(InputError):
            yield from identify(path, settings)


def _kind(header: list[str], title: str, settings: ImportSettings) -> str | None:
    fields = {found[0] for name in header if (found := meaning(name, settings))}
    is_about_transformers = (
        fields & {"rating_kva", "rating_mva"} or role_named(title, is_line=False) == TRANSFORMER
    )
    has_lengths = any(field.startswith("length") for field in fields)
    if is_about_transformers and fields & {"id", "transformer"} and not has_lengths and "meter" not in fields:
        return TRANSFORMERS
    if {"from", "to"} <= fields:
        return SPANS
    if {"meter", "node"} <= fields:
        return METERS
    has_r = any(field == "r" or (field.startswith("r_") and "_per_" in field) for field in fields)
    return TYPES if has_r and fields & {"type", "id"} else None


def read_register(found: Found, settings: ImportSettings) -> Register:
    """Read with the reader of a site's tables, which is told the header and leaves its names alone."""
    known = [name for name in found.header if meaning(name, settings)] or found.header
    names = {"_".join(name.lower().split()): name for name in found.header}
    required = [key for key, name in names.items() if name in known[:2]]
    table = load_table(found.sheet, required, FileOptions(), max_rows=MAX_ROWS)
    if table.problems:
        raise InputError(*table.problems[:20])
    records = [
        Record(row.number, {table.columns[key]: text for key, text in row.cells.items() if text})
        for row in table.rows
    ]
    register = make_register(found.sheet.title or found.path.stem, table.file, records, settings)
    for row, read in zip(register.table.rows, table.rows):
        row.decimal = row.decimal or read.decimal
    return register


def cable_types(
    beside: Iterable[Found], used: set[str], settings: ImportSettings
) -> tuple[CableTypes, list[str]]:
    """With the table that the user names, or else the one beside the register that has types in `used`."""
    if path := settings.cable_types:
        sheets = sorted(identify(path, settings), key=lambda found: found.kind != TYPES)
        if not sheets:
            raise InputError(Problem("the file is empty", str(path)))
        return CableTypes(read_types(read_register(sheets[0], settings)), settings.frequency_hz), []
    keys = set(map(type_key, used))
    tables = {}
    for found in beside:
        if found.kind == TYPES:
            register = read_register(found, settings)
            if any(type_key(row.text(key)) in keys for row in register.table.rows for key in ("type", "id")):
                tables[found.sheet.label] = read_types(register)
    if len(tables) > 1:
        raise InputError(f"{listing(tables)} all list cable types. Choose one with --cable-types")
    notes = [f"Cable types are from {label}." for label in tables]
    return CableTypes(next(iter(tables.values()), {}), settings.frequency_hz), notes
