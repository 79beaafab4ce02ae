"""R, X and rating by a cable's type: from the user's own table, else from ours."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..site.elements import LEAST_OHM_PER_KM
from ..site.records import PARTS, Records
from ..tabular.words import folded, listing, quoted
from .designations import parse_designation
from .register import Register

_TABLE = Path(__file__).with_name("cable_types.csv")
_TABLE_HZ = 50.0
_KM = 1000.0


class CableType(NamedTuple):
    """Ohms are per kilometre."""

    r: float | None = None
    x: float | None = None
    r0: float | None = None
    x0: float | None = None
    rating_a: float | None = None

    def filled_from(self, other: "CableType") -> "CableType":
        return CableType(*(own or theirs for own, theirs in zip(self, other)))


@dataclass
class CableTypes:
    own: Mapping[str, CableType]  # by `type_key`
    frequency_hz: float | None

    def __post_init__(self) -> None:
        self._unknown: dict[str, None] = {}

    def look_up(self, name: str) -> CableType:
        ours = common_type(name, self.frequency_hz or _TABLE_HZ)
        return self.own.get(type_key(name), CableType()).filled_from(ours)

    def note_unknown(self, name: str) -> None:
        self._unknown[name] = None

    def notes(self) -> list[str]:
        if not self._unknown:
            return []
        return [
            f"No R is known for cable {listing(self._unknown, 'type', 20)}. Give a table with --cable-types."
        ]


def type_key(name: str) -> str:
    return "".join(folded(name).replace("×", "x").split()).removesuffix(".0")


def common_type(name: str, frequency_hz: float) -> CableType:
    """Metal and size alone give R. X and the rating depend on the make, and need a family of the table."""
    cable = parse_designation(name)
    if cable is None:
        return CableType()
    same_metal = "NAYY" if cable.is_aluminium else "NYY"
    r, neutral_r = (_table().get((same_metal, mm2), CableType()).r for mm2 in (cable.mm2, cable.neutral_mm2))
    made = _table().get((cable.family, cable.mm2), CableType())
    r0 = r + 3 * neutral_r if r and neutral_r else None
    return CableType(r, made.x and made.x * frequency_hz / _TABLE_HZ, r0, None, made.rating_a)


@cache
def _table() -> dict[tuple[str, float | None], CableType]:
    rows = (row for row in _TABLE.read_text("utf-8").splitlines() if not row.startswith("#"))
    table: dict[tuple[str, float | None], CableType] = {}
    for row in csv.DictReader(rows):
        r, x, amperes = (float(row[key] or 0) or None for key in ("r_ohm_per_km", "x_ohm_per_km", "rating_a"))
        table[row["family"], float(row["mm2"])] = CableType(r, x, rating_a=amperes)
    return table


def read_types(register: Register) -> dict[str, CableType]:
    """A type has no length, so R without a unit is per kilometre."""
    table = register.table
    for part in PARTS:
        if part in table.columns:
            table.columns[f"{part}_ohm_per_km"] = table.columns.pop(part)
            for row in table.rows:
                row.cells[f"{part}_ohm_per_km"] = row.cells.pop(part, "")
    if not any(column.startswith("r_") and "_per_" in column for column in table.columns):
        raise register.lacks("r_ohm_per_km", "the resistance per length")
    keys = [key for key in ("type", "id") if register.has(key)]
    if not keys:
        raise register.lacks("type", "the cable's type")
    # "type" may only say cable or overhead line, beside a column that names each row.
    key = max(keys, key=lambda key: len({row.text(key) for row in table.rows}))
    records = Records(table, register.settings.frequency_hz or _TABLE_HZ)
    types: dict[str, CableType] = {}
    for row in table.rows:
        with register.reading(row):
            r, x, r0, x0 = (records.ohms(row, part, _KM) for part in PARTS)
            found = CableType(r, x, r0, x0, records.rating_a(row))
            check_per_km(r)
            if row.text(key) and types.setdefault(type_key(row.text(key)), found) != found:
                raise ValueError(f"type {quoted(row.text(key))} has other values in an earlier row")
    return types


def check_per_km(r: float | None) -> None:
    if r and r < LEAST_OHM_PER_KM:
        raise ValueError(f"no cable has {r:.3g} ohm/km. If that is per metre, name the field r_ohm_per_m")
