"""Finds a readings file's header, and what each column is for."""

import re
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING

from ...errors import InputError, Problem
from ..names.channels import Channel
from ..names.column_map import MAP_HINT, Naming, channel_of, role_of
from ..names.matching import MeterNames
from ..names.quality import tells_quality
from ..names.recognising import recognise, unit_in
from ..site.file_options import FileOptions
from ..site.meters import recognise as recognise_meter_column
from ..tabular.numbers import is_number
from ..tabular.sheets import HEADER_WITHIN_ROWS, NumberedRow, Sheet
from ..tabular.words import folded, listing, quoted, tidy
from ..times.time_columns import find_time_columns
from .header import Header, best_header, is_data, padded

if TYPE_CHECKING:
    from .series_columns import SeriesColumns

_SAMPLE_ROWS = 24  # enough to see what a column holds, and few enough to parse cell by cell
_HEADER_ROWS = 8  # the names, their units and their groups stand within so many rows of the data
_METER_WORDS = (
    r"(device|gerat|geraet|logger|sensor)(name|id)?|serial(no|number)?|zahlpunkt|mpan|ean|name|id"
    r"|meter(ing)?(point|serial|number)(id|number)?|messlokation|nmi|cups|prm|pod"
)


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    channel: Channel
    meter: str | None = None  # where its name says whose it is


@dataclass
class Layout:
    header_row: int
    names: list[str]
    sample: list[NumberedRow]  # the first rows of data
    columns: list[Column]
    time: list[int]  # one column, or the date's and the clock's; then one of AM and PM, if there is one
    time_name: str  # all that the header says of them, folded
    meter: list[int]  # the columns that may name a row's meter
    phase: int | None
    unknown: dict[int, str]
    series: "SeriesColumns | None" = None  # where there is one row for each value, and `columns` is empty
    quality: list[int] = field(default_factory=list)  # the columns that say whether a value was measured
    notes: list[str] = field(default_factory=list)
    tables: list["Layout"] = field(default_factory=list)  # where each meter side by side has its own times

    def list_unknown(self) -> str:
        """Those with a unit first, as a long list is cut short."""
        return listing(sorted(self.unknown.values(), key=lambda name: unit_in(name) is None), limit=12)

    def is_scattered(self, is_held: bool) -> bool:
        """Whether a reading's values are in different rows, as where series were joined by their times."""
        if self.meter or self.phase is not None:
            return False
        if not is_held and all(_has_number(self.sample[0][1], one.index) for one in self.columns):
            return False
        rows = [
            {(one.meter, one.channel.quantity) for one in self.columns if _has_number(cells, one.index)}
            for _, cells in self.sample
        ]
        wanted = {(one.meter, quantity) for one in self.columns for quantity in "vp"} & set().union(*rows)
        if is_held:
            return any(not row >= wanted for row in rows)
        pairs = [{(meter, "v"), (meter, "p")} for meter, _ in wanted]
        return any(pair <= wanted and not any(pair <= row for row in rows) for pair in pairs)

    def cells(self, index: int) -> list[str]:
        """A column's, in the sample."""
        return [row[index].strip() for _, row in self.sample if index < len(row)]

    def counts_rows(self, index: int) -> bool:
        cells = self.cells(index)
        return len(set(cells)) == len(cells) > 2 and folded(self.names[index]) == "id"

    def only(self, columns: list[Column], meter: str | None, meters: MeterNames) -> "Layout":
        """One meter's part of a sheet that has several side by side."""
        unknown = {at: name for at, name in self.unknown.items() if meters.in_file_name(name) == meter}
        kept = {*self.time, *self.meter, *self.quality, *unknown, *(column.index for column in columns)}
        names = [name if index in kept else "" for index, name in enumerate(self.names)]
        return replace(self, names=names, columns=columns, unknown=unknown)


def _has_number(cells: list[str], index: int) -> bool:
    return index < len(cells) and any(map(str.isdigit, cells[index]))


class NoTable(InputError):
    """The sheet has no header of readings. `rank` says how near it came."""

    NO_HEADER = 2  # as near as two unknown names; one is mere text, and none an empty sheet
    HAS_COLUMNS = 100_000

    def __init__(self, problem: Problem, rank: int) -> None:
        super().__init__(problem)
        self.rank = rank


def find_layout(sheet: Sheet, options: FileOptions, meters: MeterNames, own: str | None) -> Layout:
    """`own` is the meter that the file is named for."""
    labels: list[NumberedRow] = []
    nearest: NumberedRow = (1, [])
    tried: list[NumberedRow] = []
    sample: list[NumberedRow] = []
    has_data, rows = False, sheet.rows()
    try:
        filled = (row for row in islice(rows, HEADER_WITHIN_ROWS + _SAMPLE_ROWS) if "".join(row[1]).strip())
        while row := sample.pop(0) if sample else next(filled, None):
            number, cells = row
            if not is_data(cells):
                labels = [*labels[1 - _HEADER_ROWS :], (number, [tidy(cell) for cell in cells])]
                nearest = max(nearest, labels[-1], key=lambda row: len(set(row[1]) - {""}))
                continue
            has_data = True
            if labels != tried:
                tried = labels
                sample += islice(filled, _SAMPLE_ROWS - 1 - len(sample))
                if layout := _layout_under(labels, [row, *sample], sheet, options, meters, own):
                    return layout
    finally:
        rows.close()
    if labels != tried and (layout := _layout_under(labels, [], sheet, options, meters, own)):
        return layout
    raise _no_table(sheet, *nearest, has_data)


def _no_table(sheet: Sheet, number: int, cells: list[str], has_data: bool) -> NoTable:
    names = [name for name in cells if name]
    cause = (
        f"no column of voltage or power is known among {listing(names, limit=12)}. To use them, {MAP_HINT}"
    )
    if len(names) == 1 and sum(bool(recognise(word)) for word in re.split(r"[,;\s]+", names[0][:200])) > 2:
        cause = f"the whole row is in one cell: {quoted(names[0])}. Split it into columns, and save it again"
    if not names:
        cause = "there is no header. The first row should name the columns: time,v_a,v_b,v_c,p_a and so on"
    return NoTable(Problem(cause, sheet.label, number), len(names) or NoTable.NO_HEADER * has_data)


def _layout_under(
    labels: list[NumberedRow],
    sample: list[NumberedRow],
    sheet: Sheet,
    options: FileOptions,
    meters: MeterNames,
    own: str | None,
) -> Layout | None:
    header = best_header(labels, sheet, options, meters, own)
    has_columns = header and header.has_voltage() and sum(map(bool, header.naming.channels)) > 1
    if labels and not has_columns and (layout := _of_series(labels, sample, sheet, options)):
        return layout
    if header is None or _are_flags(header, sample):
        return None
    channels = header.naming.channels
    roles = {index: role_of(name, options) for index, name in enumerate(header.names) if not channels[index]}
    layout = _timed(*_layout(header, roles, labels, sample), sheet)
    layout.tables = _tables_side_by_side(layout, header, roles, labels)
    return layout


def _of_series(
    labels: list[NumberedRow], sample: list[NumberedRow], sheet: Sheet, options: FileOptions
) -> Layout | None:
    """If the sheet has one row for each value."""
    from .series_columns import find_series_columns  # which plain files need not wait for

    number, names = max(reversed(labels[-2:]), key=lambda row: len(set(row[1]) - {""}))  # units may follow
    roles = {at: "" if channel_of(name, options) else role_of(name, options) for at, name in enumerate(names)}
    header = Header(number, names, [""] * len(names), Naming([None] * len(names), [None] * len(names)))
    layout, cause = _layout(header, roles, labels, sample)
    rest = {index: role for index, role in roles.items() if index not in (*layout.time, *layout.quality)}
    layout.series = find_series_columns(names, rest, sample, options)
    return _timed(layout, cause, sheet) if layout.series else None


def _tables_side_by_side(
    whole: Layout, header: Header, roles: dict[int, str], labels: list[NumberedRow]
) -> list[Layout]:
    """Exports that were pasted beside each other. Each one's times stand before its last known column."""
    last = {column.meter: column.index for column in whole.columns if column.meter}
    tables, start = [], 0
    for meter, stop in sorted(last.items(), key=lambda item: item[1]) if len(last) > 1 else ():
        own_roles = {index: role for index, role in roles.items() if start <= index < stop}
        table, _ = _layout(header, own_roles, labels, whole.sample)
        if not table.time:
            return []
        tables.append(replace(table, columns=[column for column in whole.columns if column.meter == meter]))
        start = stop
    return tables


def _timed(layout: Layout, cause: str, sheet: Sheet) -> Layout:
    if layout.sample and not layout.time:
        problem = Problem(cause, sheet.label, layout.sample[0][0])
        raise NoTable(problem, NoTable.HAS_COLUMNS + len(layout.columns))
    return layout


def _are_flags(header: Header, sample: list[NumberedRow]) -> bool:
    """Whether all that seems known is a letter, such as 'P', above marks or empty cells."""
    known = [index for index, channel in enumerate(header.naming.channels) if channel]
    cells = (row[index].strip() for _, row in sample for index in known if index < len(row))
    letters = all(len(header.names[index].strip("'\" ")) == 1 for index in known)
    return letters and bool(sample) and all(cell in ("0", "1") or not is_number(cell) for cell in cells)


def _layout(
    header: Header, roles: dict[int, str], labels: list[NumberedRow], sample: list[NumberedRow]
) -> tuple[Layout, str]:
    """With the cause, if it has no time. `roles` has the columns that are no channels."""
    names = [f"{name} {addition}".strip() for name, addition in zip(header.names, header.additions)]
    naming = header.naming
    columns = [Column(at, names[at], one, naming.meters[at]) for at, one in enumerate(naming.channels) if one]

    # SMA leaves the time without a name, and spells its format in the row of units.
    near = [padded(cells, len(names)) for number, cells in labels if abs(number - header.row) <= 2]
    said = {
        index: folded(header.names[index] or " ".join(row[index] for row in near))
        + " "
        + " ".join(folded(row[index]) for row in near if re.match(r"(?i)\W*(dd|mm|yy|utc|gmt)", row[index]))
        for index in roles
    }
    time = find_time_columns(roles, {index: text.strip() for index, text in said.items()}, sample)
    rest = {index: role for index, role in roles.items() if index not in time.indexes and role != "ignore"}
    quality = [
        index
        for index, role in rest.items()
        if role == "quality"
        or (not role and tells_quality(names[index], [row[index] for _, row in sample if index < len(row)]))
    ]
    rest = {index: role for index, role in rest.items() if index not in quality}
    keys = {index: role or recognise_meter_column(header.names[index]) for index, role in rest.items()}
    meter = [index for index in rest if rest[index] == "meter"] or sorted(
        (i for i in rest if keys[i] == "meter" or re.fullmatch(_METER_WORDS, re.sub(r"[\W_]", "", said[i]))),
        key=lambda index: keys[index] != "meter",
    )
    phase = next((index for index in rest if keys[index] in ("phase", "phases")), None)
    unknown = {
        index: names[index] for index in rest if index not in meter and index != phase and names[index]
    }
    time_name = " ".join(said[index] for index in time.indexes)
    layout = Layout(header.row, names, sample, columns, time.indexes, time_name, meter, phase, unknown)
    layout.quality = quality
    layout.notes = [*filter(None, [time.note]), *naming.notes()]
    return layout, time.cause
