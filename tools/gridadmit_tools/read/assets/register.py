"""The records of one kind of asset: a map's layer, or a table."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError, Problem
from ..models.network import Repair
from ..site.elements import Meter, Transformer
from ..site.phase_names import PhaseNames
from ..site.records import MEASURES
from ..site.rows import Row, Table
from ..tabular.numbers import Measure, find_decimal_mark
from ..tabular.words import folded, listing, quoted
from .designations import parse_designation
from .fields import recognise
from .settings import ImportSettings
from .vocabulary import IGNORE, is_on, is_yes, words

_STATE_FIELDS = ("state", "status", "in_service", "open")
_SAMPLE = 1000  # rows whose values show what a field holds
_KVA = {"rating_kva": Measure({"kva": 1, "mva": 1000}), "rating_mva": Measure({"mva": 1}, small=True)}
_VOLTS = Measure({"v": 1, "kv": 1000})
_LOWEST_V, _HIGHEST_V = 100, 1000  # of low voltage: a smaller number is in kV
SETTINGS_HINT = "in a file for --settings"


class Record(NamedTuple):
    number: int  # of the feature or the row
    cells: Mapping[str, str]  # by the file's names, and without the empty ones


@dataclass
class Register:
    """Its rows have the cells by our names."""

    title: str
    table: Table
    unread: list[str]
    records: Sequence[Record]  # as the file has them
    settings: ImportSettings
    row_noun: str = "row"

    def __post_init__(self) -> None:
        self._phase_names = PhaseNames(row.text("phases") for row in self.table.rows)

    @property
    def fields(self) -> list[str]:
        """By the file's names."""
        return [*self.table.columns.values(), *self.unread]

    def has(self, field: str) -> bool:
        return field in self.table.columns

    def name_of(self, row: Row) -> str:
        return row.text("id") or f"{self.title} {row.number}"

    def error(self, cause: str, row: Row | None = None) -> InputError:
        if row is None or self.row_noun == "row":
            return InputError(Problem(cause, self.table.file, row.number if row else None))
        name = f" ({quoted(row.text('id'))})" if row.text("id") else ""
        return InputError(Problem(f"{self.row_noun} {row.number}{name}: {cause}", self.table.file))

    def lacks(self, field: str, meaning: str) -> InputError:
        found = listing(self.fields, limit=40) or "none"
        return self.error(
            f"no field of {quoted(self.title)} is known to hold {meaning}. It has {found}. "
            f'Name it {SETTINGS_HINT}, under [fields]: "its name" = "{field}"'
        )

    @contextmanager
    def reading(self, row: Row) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self.error(str(error), row) from None

    def why_off(self, row: Row) -> str | None:
        """The field that says it is open or out of service. An unknown word is refused, not guessed."""
        for field in _STATE_FIELDS:
            is_outranked = field == "open" and row.text("state")  # normally open, but closed today
            if (text := row.text(field)) and not is_outranked:
                on = self._is_on(field, text)
                if on is None:
                    cells = dict.fromkeys(other.text(field) for other in self.table.rows)
                    unknown = [cell for cell in cells if cell and self._is_on(field, cell) is None]
                    raise self.error(
                        f"{quoted(self.table.columns[field])} holds {listing(unknown, limit=20)}. Say what "
                        f'carries current {SETTINGS_HINT}, under [states]: "its word" = "on" or "off". '
                        'If the field is no state, put under [fields]: "its name" = "ignore"',
                        row,
                    )
                if not on:
                    return f"{quoted(self.table.columns[field])} is {quoted(text)}"
        return None

    def _is_on(self, field: str, text: str) -> bool | None:
        if stated := self.settings.states.get(folded(text)):
            return stated == "on"
        if field in ("in_service", "open") and (yes := is_yes(text)) is not None:
            return yes == (field == "in_service")
        return is_on(text)

    def left_out(self, row: Row) -> Repair | None:
        """Of a cable that is no part of the low-voltage network in service."""
        if self._is_above_low_voltage(row):
            return Repair("above 1 kV", self.name_of(row), "left out")
        why = self.why_off(row)
        return Repair("out of service", self.name_of(row), f"left out: {why}") if why else None

    def _is_above_low_voltage(self, row: Row) -> bool:
        try:
            volts = row.value("voltage", _VOLTS) or 0
        except ValueError:
            return words(row.text("voltage")) in ("mv", "hv", "ms", "hs", "mt", "medium", "high")
        return (volts * 1000 if volts < _LOWEST_V else volts) > _HIGHEST_V

    def plate(self, row: Row) -> Transformer | None:
        with self.reading(row):
            kva, mva = (row.value(field, measure) for field, measure in _KVA.items())
        return Transformer(kva or 1000 * (mva or 0)) if kva or mva else None

    def phases(self, row: Row) -> str | None:
        """None also where the cell is unclear, as the readings show a meter's phases."""
        try:
            return self._phase_names.parse(row.text("phases"))
        except ValueError:
            return None

    def meter(self, row: Row, name: str, bus: str) -> Meter:
        extra = {"address": row.text("address")} if row.text("address") else {}
        return Meter(name, bus, "load", phases=self.phases(row), extra=extra)


def make_register(
    title: str, file: str, records: Sequence[Record], settings: ImportSettings, row_noun: str = "row"
) -> Register:
    names = list(dict.fromkeys(name for record in records for name in record.cells))
    columns = _columns(names, records, settings)
    rows = [
        Row(number, {ours: cells[theirs] for ours, theirs in columns.items() if theirs in cells})
        for number, cells in records
    ]
    measures = MEASURES | _KVA
    numbers = (
        (row.cells[key], measures[key]) for row in rows[:_SAMPLE] for key in row.cells if key in measures
    )
    decimal = find_decimal_mark(numbers, None)
    for row in rows:
        row.decimal = decimal
    unread = [name for name in names if name not in columns.values() and folded(name) not in settings.fields]
    return Register(title, Table(file, "", 0, columns, rows, []), unread, records, settings, row_noun)


def meaning(name: str, settings: ImportSettings) -> tuple[str, int] | None:
    """Our name for a field, and its rank. The user's word comes first."""
    stated = settings.fields.get(folded(name))
    return (stated, -1) if stated else recognise(name)


def _columns(names: list[str], records: Sequence[Record], settings: ImportSettings) -> dict[str, str]:
    """For each of our names, the file's."""
    ranked = [(*found, name) for name in names if (found := meaning(name, settings))]
    columns: dict[str, str] = {}
    for ours, _, name in sorted(ranked, key=lambda one: one[1]):
        if ours != IGNORE:
            columns.setdefault(ours, name)

    def values(name: str) -> set[str]:
        return {record.cells[name] for record in records[:_SAMPLE] if name in record.cells}

    def has_types(name: str | None) -> bool:
        return name is not None and any(map(parse_designation, values(name)))

    # Where a name says nothing, the values may.
    for name in names:
        if name in columns.values() or folded(name) in settings.fields:
            continue
        free = [field for field in ("state", "status") if field not in columns]
        type_is_settled = has_types(columns.get("type")) or "type" in settings.fields.values()
        if has_types(name) and not type_is_settled:
            columns["type"] = name
        elif (
            free and values(name) and all(len(text) > 3 and is_on(text) is not None for text in values(name))
        ):
            columns[free[0]] = name
    return columns
