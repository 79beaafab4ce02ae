"""Turns the record of a cable into a branch."""

from ..models.network import Branch
from ..site.records import PARTS, Records
from ..site.rows import Row
from ..tabular.words import quoted
from .cable_types import CableTypes, check_per_km
from .register import SETTINGS_HINT, Register

_CARRIED = {"type": "type", "id": "asset", "address": "address"}  # fields, and their columns in lines.csv
_LENGTH_FITS = 2.0  # a factor: slack and risers add far less to a route, and other units far more


class CableReader:
    def __init__(self, register: Register, types: CableTypes) -> None:
        self._register, self._types = register, types
        self._records = Records(register.table, register.settings.frequency_hz or 50)
        columns = register.table.columns
        for part in PARTS:
            if part in columns:
                raise register.error(
                    f"field {quoted(columns[part])} has no unit. Give it one {SETTINGS_HINT}, under "
                    f'[fields]: "its name" = "{part}_ohm_per_km", or "{part}_ohm" for the whole cable'
                )
        self._length_has_unit = any(column.startswith("length_") for column in columns)

    def check_length_unit(self) -> None:
        """For a table, where no drawing shows it."""
        for cause in self._records.header_faults():
            raise self._register.error(cause)

    def branch(self, row: Row, drawn_m: float | None = None) -> Branch:
        """Without key and ends. The cable's own values outrank those of its type."""
        register, type_name = self._register, row.text("type")
        of_type = self._types.look_up(type_name)
        with register.reading(row):
            length_m = self._length_m(row, drawn_m)
            km = (length_m or 0) / 1000
            r, x, r0, x0 = (
                self._records.ohms(row, part, length_m) or (getattr(of_type, part) or 0) * km
                for part in PARTS
            )
            check_per_km(r / km if km else None)
            rating_a = self._records.rating_a(row) or of_type.rating_a
            cables = row.value("parallel") or 1
            if cables < 1 or cables % 1:
                raise ValueError(f"parallel: {quoted(row.text('parallel'))} is no number of cables")
        if type_name and not r and not of_type.r:
            self._types.note_unknown(type_name)
        return Branch(
            "",
            register.name_of(row),
            ("", ""),
            length_m,
            complex(r, x) / cables or None,
            complex(r0, x0) / cables or None,
            frozenset("abc".index(phase) + 1 for phase in register.phases(row) or "abc"),
            rating_a=rating_a and rating_a * cables,
            extra={column: row.text(field) for field, column in _CARRIED.items() if row.text(field)},
        )

    def _length_m(self, row: Row, drawn_m: float | None) -> float | None:
        """A length without a unit is taken as metres only where the drawing bears that out."""
        stated = self._records.length_m(row)
        if not stated or not drawn_m:
            return stated or drawn_m
        fits = 1 / _LENGTH_FITS < stated / drawn_m < _LENGTH_FITS
        return stated if fits or self._length_has_unit else drawn_m
