"""Finds the names of the columns among the rows above the data, with their units and groups."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from ..names.codes import is_code
from ..names.column_map import Naming, channel_of, plain_naming
from ..names.matching import MeterNames
from ..names.recognising import recognise, unit_in
from ..site.file_options import FileOptions
from ..tabular.numbers import is_number
from ..tabular.sheets import NumberedRow, Sheet
from ..tabular.words import folded
from ..times.stamps import kind_of


class Header(NamedTuple):
    row: int
    names: list[str]
    additions: list[str]  # what other rows say of each
    naming: Naming

    def score(self) -> tuple[int, int, int]:
        known = [(meter, one) for meter, one in zip(self.naming.meters, self.naming.channels) if one]
        slots = {(meter, one.slot) for meter, one in known}
        phased = {(meter, one.slot) for meter, one in known if one.phase is not None}
        return len(phased), len(slots), len({(meter, one.slot) for meter, one in known if one.scale})

    def has_voltage(self) -> bool:
        return any(one and one.quantity in ("v", "vll") for one in self.naming.channels)


def is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    values = [cell for cell in filled if not is_code(cell)]
    return 2 * sum(map(is_number, values)) >= len(filled) > 1 or any(
        kind_of(cell) for cell in values[:8] if "0" in cell
    )


def names_columns(cells: list[str], options: FileOptions) -> bool:
    return not is_data(cells) and sum(bool(channel_of(cell, options)) for cell in cells) > 1


def best_header(
    labels: list[NumberedRow], sheet: Sheet, options: FileOptions, meters: MeterNames, own: str | None
) -> Header | None:
    headers = []
    for number, names, additions in _readings_of(labels, options):
        naming = plain_naming(names, additions, options, meters)
        headers.append(Header(number, names, additions, naming))
    is_plain = any(header.has_voltage() for header in headers)
    with_meters, with_devices = [], []
    for header in headers:
        words = re.findall(r"[^\W_]+", " ".join(header.names + header.additions))
        names_meters = any(meters.spans_in(words))
        if is_plain and not names_meters:
            continue
        for tagged in _tagged(header, sheet if names_meters else None, options, meters, own):
            if any(tagged.naming.meters):
                with_meters.append(tagged)
            elif not is_plain:
                with_devices.append(tagged)
    known = (one for one in (*with_meters, *headers, *with_devices) if any(one.naming.channels))
    return max(known, key=Header.score, default=None)


def _tagged(
    header: Header, sheet: Sheet | None, options: FileOptions, meters: MeterNames, own: str | None
) -> Iterator[Header]:
    """A `sheet` called "Voltage" may have nothing but meters' names above its columns."""
    from ..names.tags import tagged_naming  # which plain files need not wait for

    subjects = [sheet.title, PurePosixPath(sheet.label).name.partition(".")[0]] if sheet else []
    for subject in ("", *filter(recognise, subjects)):
        additions = [f"{subject} {addition}".strip() for addition in header.additions]
        naming = tagged_naming(header.names, additions, options, meters, own)
        yield Header(header.row, header.names, additions, naming)


def _readings_of(
    labels: list[NumberedRow], options: FileOptions
) -> Iterator[tuple[int, list[str], list[str]]]:
    """Each row as the names: with the units of another row, and with the groups of one or two rows above."""
    unit_rows = [row for row in labels if len(labels) > 1 and _is_unit_row(row[1])]
    for place, (number, names) in reversed(list(enumerate(labels))):
        # Above the names, "CT ratio, 200, A" is a title: it has too few units.
        least = min(3, sum(bool(channel_of(name, options)) for name in names)) if unit_rows else 0
        fitting = (
            cells
            for row, cells in reversed(unit_rows)
            if row > number or (row < number and _count_units(cells) >= least)
        )
        units = next(fitting, [])
        if len(names) < 2 or (
            (number, names) in unit_rows and not any(folded(name) in options.columns for name in names)
        ):
            continue
        plain = [_bracketed(unit) for unit in padded(units, len(names))]
        yield number, names, plain
        groups = [""] * len(names)
        for above in reversed(labels[max(place - 2, 0) : place]):
            if above not in unit_rows:
                groups = [f"{one} {more}".strip() for one, more in zip(groups, _spread(above[1], len(names)))]
                yield number, names, [f"{group} {unit}".strip() for group, unit in zip(groups, plain)]
                if len(set(groups[1:])) < 2 or len(set(zip(names, groups))) == len(names):
                    break  # a title, or the columns are told apart already


def _spread(cells: list[str], width: int) -> list[str]:
    """A merged cell holds for those to its right."""
    cells = padded(cells, width)
    for index in range(1, width):
        cells[index] = cells[index] or cells[index - 1]
    return cells


def padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))


def _bracketed(unit: str) -> str:
    bare = unit.strip("[]() ")
    return f"[{bare}]" if bare and folded(bare) not in ("unit", "units") else ""


def _bare_cells(cells: list[str]) -> list[str]:
    return [folded(cell).strip("[]() ") for cell in cells[1:] if cell.strip("-")]


def _count_units(cells: list[str]) -> int:
    return sum(unit_in(cell) == cell for cell in _bare_cells(cells))


def _is_unit_row(cells: list[str]) -> bool:
    filled = _bare_cells(cells)
    is_names = {"b", "c"} <= set(filled) or bool({"p", "q", "i", "u", "power"} & set(filled))
    return 2 * _count_units(cells) >= len(filled) > 0 and not is_names
