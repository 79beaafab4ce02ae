"""Finds a readings file's header, and what each column is for."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ..errors import InputError, Problem
from ..site.file_options import FileOptions
from ..site.meters import recognise as recognise_meter_column
from ..tabular.numbers import is_number
from ..tabular.sheets import HEADER_WITHIN_ROWS, NumberedRow, Sheet
from ..tabular.words import folded, listing, quoted, tidy
from .channels import Channel, recognise, unit_in
from .times import kind_of

MAP_HINT = 'name them in site.toml under [columns], as in "Spannung R" = "v_a"'
_SAMPLE_ROWS = 24
_HEADER_ROWS = 8  # the names, their units and their groups stand within so many rows of the data
_ROLES = ("time", "date", "meter", "phase", "ignore")
_TIME_WORDS = (
    r"time|dat[aeu]|zeit|stamp|tijd|fecha|hora|heure|horodat|clock|read.?at|epoch|unix|utc|yy|hh:mm"
    r"|^(ts|t|dt|tag|day|start|end|ende|from|to|von|bis)$"
)
_METER_WORDS = r"(device|gerat|geraet|logger|sensor)(name|id)?|serial(no|number)?|zahlpunkt|mpan|ean|name|id"


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    channel: Channel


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
    unknown: list[str]


class NoTable(InputError):
    """The sheet has no header of readings. `rank` says how near it came."""

    HAS_COLUMNS = 100_000

    def __init__(self, problem: Problem, rank: int) -> None:
        super().__init__(problem)
        self.rank = rank


def find_layout(sheet: Sheet, options: FileOptions) -> Layout:
    labels: list[NumberedRow] = []
    nearest: NumberedRow = (1, [])
    tried: list[NumberedRow] = []
    rows = sheet.rows()
    try:
        filled = (row for row in islice(rows, HEADER_WITHIN_ROWS + _SAMPLE_ROWS) if "".join(row[1]).strip())
        for number, cells in filled:
            if not _is_data(cells):
                labels = [*labels[1 - _HEADER_ROWS :], (number, [tidy(cell) for cell in cells])]
                nearest = max(nearest, labels[-1], key=lambda row: len(set(row[1]) - {""}))
            elif labels != tried:
                tried = labels
                if header := _best_header(labels, options):
                    sample = [(number, cells), *islice(filled, _SAMPLE_ROWS - 1)]
                    return _layout(sheet, header, labels, sample, options)
    finally:
        rows.close()
    if header := _best_header(labels, options):
        return _layout(sheet, header, labels, [], options)
    names = [name for name in nearest[1] if name]
    cause = f"no column of voltage or power is known among {listing(names)}. To use them, {MAP_HINT}"
    if len(names) == 1 and sum(bool(recognise(word)) for word in re.split(r"[,;\s]+", names[0][:200])) > 2:
        cause = f"the whole row is in one cell: {quoted(names[0])}. Split it into columns, and save it again"
    if not names:
        cause = "there is no header. The first row should name the columns: time,v_a,v_b,v_c,p_a and so on"
    raise NoTable(Problem(cause, sheet.label, nearest[0]), len(names))


def names_columns(cells: list[str], options: FileOptions) -> bool:
    return not _is_data(cells) and sum(bool(_channel(cell, options)) for cell in cells) > 1


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    values = [cell for cell in filled if not ("." in cell and recognise(cell))]  # 32.7.0 is a name
    has_time = any(kind_of(cell) for cell in values[:4] if "0" in cell)
    return 2 * sum(map(is_number, values)) >= len(filled) > 1 or has_time


def _channel(name: str, options: FileOptions, addition: str = "") -> Channel | None:
    """`addition` is what other header rows say of the column."""
    ours = options.columns.get(folded(name))
    if ours is None:
        return recognise(f"{name} {addition}") if name else None
    unit = None if unit_in(ours) else unit_in(f"{name} {addition}")
    channel = (unit and recognise(f"{ours} [{unit}]")) or recognise(ours)
    return replace(channel, rank=10) if channel else None


@dataclass
class _Header:
    row: int
    names: list[str]
    additions: list[str]
    channels: list[Channel | None]

    def score(self) -> tuple[int, int, int]:
        known = {(one.quantity, one.phase, one.direction) for one in self.channels if one}
        with_units = {(one.quantity, one.phase, one.direction) for one in self.channels if one and one.scale}
        return sum(phase is not None for _, phase, _ in known), len(known), len(with_units)


def _best_header(labels: list[NumberedRow], options: FileOptions) -> _Header | None:
    return max(
        (one for one in _headers(labels, options) if any(one.channels)), key=_Header.score, default=None
    )


def _headers(labels: list[NumberedRow], options: FileOptions) -> Iterator[_Header]:
    """Each row as the names: with the units of another row, and with the groups of the row above."""
    unit_rows = [row for row in labels if _is_unit_row(row[1])]
    for place, (number, names) in reversed(list(enumerate(labels))):
        # Above the names, "CT ratio, 200, A" is a title: it has too few units.
        least = min(3, sum(bool(_channel(name, options)) for name in names)) if unit_rows else 0
        fitting = (
            cells
            for row, cells in reversed(unit_rows)
            if row > number or (row < number and _count_units(cells) >= least)
        )
        units = next(fitting, [])
        if len(names) < 2 or (
            _is_unit_row(names) and not any(folded(name) in options.columns for name in names)
        ):
            continue
        plain = [_bracketed(unit) for unit in _padded(units, len(names))]
        choices = [plain]
        if place and labels[place - 1] not in unit_rows:
            groups = _padded(labels[place - 1][1], len(names))
            for index in range(1, len(groups)):
                groups[index] = groups[index] or groups[index - 1]  # a merged cell
            choices.append([f"{group} {unit}".strip() for group, unit in zip(groups, plain)])
        for additions in choices:
            channels = [_channel(name, options, addition) for name, addition in zip(names, additions)]
            yield _Header(number, names, additions, _with_minus_signs(names, channels))


def _with_minus_signs(names: list[str], channels: list[Channel | None]) -> list[Channel | None]:
    """In "Power - L1" the dash is a sign only if "Power + L1" stands beside it."""
    exports = {name.replace("+", "-") for name in names if "+" in name}
    return [
        replace(one, direction=-1) if one and name in exports else one for name, one in zip(names, channels)
    ]


def _padded(cells: list[str], width: int) -> list[str]:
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
    return 2 * _count_units(cells) >= len(filled) > 0 and not {"b", "c"} <= set(filled)


def _layout(
    sheet: Sheet, header: _Header, labels: list[NumberedRow], sample: list[NumberedRow], options: FileOptions
) -> Layout:
    names = [f"{name} {addition}".strip() for name, addition in zip(header.names, header.additions)]
    columns = [Column(index, names[index], one) for index, one in enumerate(header.channels) if one]
    roles: dict[int, str] = {}
    for index, name in enumerate(header.names):
        role = options.columns.get(folded(name))
        if role and not header.channels[index] and role not in _ROLES and not recognise_meter_column(role):
            cause = (
                f"[columns] maps {quoted(name)} to {quoted(role)}, which is not a name such as v_a or time"
            )
            raise InputError(Problem(cause, "site.toml"))
        if not header.channels[index]:
            roles[index] = role or ""

    # SMA leaves the time without a name, and spells its format in the row of units.
    near = [_padded(cells, len(names)) for number, cells in labels if abs(number - header.row) <= 2]
    said = {
        index: folded(header.names[index] or " ".join(row[index] for row in near))
        + " "
        + " ".join(folded(row[index]) for row in near if re.match(r"(?i)\W*(dd|mm|yy|utc|gmt)", row[index]))
        for index in roles
    }
    time = _time_columns(roles, {index: text.strip() for index, text in said.items()}, sample)
    if not time and sample:
        cause = (
            f"no column holds a date and time: the row starts with {listing(sample[0][1][:3])}. Times look "
            'like 2026-05-01 14:30:00, or are Unix seconds. In site.toml, [columns] can name one as "time"'
        )
        raise NoTable(Problem(cause, sheet.label, sample[0][0]), NoTable.HAS_COLUMNS + len(columns))
    time += [index for index in roles if time and _says_am_or_pm(index, sample)][:1]
    rest = {index: role for index, role in roles.items() if index not in time and role != "ignore"}
    keys = {index: role or recognise_meter_column(header.names[index]) for index, role in rest.items()}
    meter = [index for index in rest if rest[index] == "meter"] or sorted(
        (i for i in rest if keys[i] == "meter" or re.fullmatch(_METER_WORDS, re.sub(r"[\W_]", "", said[i]))),
        key=lambda index: keys[index] != "meter",
    )
    phase = next((index for index in rest if keys[index] in ("phase", "phases")), None)
    unknown = [names[index] for index in rest if index not in meter and index != phase and names[index]]
    time_name = " ".join(said[index] for index in time)
    return Layout(header.row, names, sample, columns, time, time_name, meter, phase, unknown)


def _says_am_or_pm(index: int, sample: list[NumberedRow]) -> bool:
    cells = {folded(row[index]).strip() for _, row in sample if index < len(row)}
    return bool(cells) and cells <= {"am", "pm"}


def starts_interval(time_name: str) -> bool:
    return bool(re.search(r"start|begin|\b(from|von)\b", time_name))


def _time_columns(roles: dict[int, str], names: dict[int, str], sample: list[NumberedRow]) -> list[int]:
    mapped = [index for role in ("date", "time") for index in roles if roles[index] == role]
    kinds: dict[int, str | None] = {}
    for index in (index for index, role in roles.items() if role in ("", "date", "time")):
        cells = [row[index] for _, row in sample if index < len(row) and row[index].strip()]
        is_named = index in mapped or bool(re.search(_TIME_WORDS, names[index]))
        cells = cells[:: 1 + len(cells) // 5]
        found = Counter(filter(None, map(kind_of, cells))).most_common(1)
        kind = found[0][0] if found and (is_named or 2 * found[0][1] > len(cells)) else None
        if (
            kind == "moment"
            and len(cells) > 1
            and all(re.search(r"[ T](0?0|12):00(:00)?( AM)?$", c) for c in cells)
        ):
            kind = "date"
        if kind and (is_named or kind != "number"):
            kinds[index] = kind

    def best(*wanted: str, prefer_start: bool = False) -> list[int]:
        def merit(index: int) -> tuple[bool, ...]:
            name = names[index]
            absolute = kinds[index] == "zoned" or bool(re.search("utc|gmt|unix|epoch", name))
            is_named = bool(re.search(_TIME_WORDS, name))
            moves = len({row[index] for _, row in sample if index < len(row)}) > 1  # unlike "Export date"
            return index in mapped, is_named, moves, absolute, starts_interval(name) == prefer_start

        return sorted((index for index in kinds if kinds[index] in wanted), key=merit, reverse=True)[:1]

    whole = best("zoned", "moment", "number")
    # Beside a date, the start of the interval is safe; its end may be on the next day.
    clock = best("clock", prefer_start=True)
    date = best("date") or best("number")
    if date and clock and (not whole or whole == date or clock[0] in mapped):
        return date + clock
    return whole or best("date")
