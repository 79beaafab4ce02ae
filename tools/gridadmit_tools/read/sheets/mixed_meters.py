"""One table for meters of several kinds, where some fill v, p or a total, and others v_a to p_c."""

from dataclasses import replace

import numpy as np

from ..layout.columns import Layout
from ..series.meter_log import MeterLog
from .intake import Piece

_VOLTS, _POWER = ("v", "vll"), ("p", "ep")


class MixedMeters:
    """`layouts` has one for each kind that the table may hold, beside the meters that fill every phase."""

    def __init__(self, layout: Layout, logs: dict[str, MeterLog]) -> None:
        self._volts, self._one_voltage = (_columns(layout, _VOLTS, phased) for phased in (True, False))
        self._powers, self._one_power = (_columns(layout, _POWER, phased) for phased in (True, False))
        self.layouts: dict[str, Layout] = {}
        if self._volts and self._one_voltage:
            columns = [one for one in layout.columns if one.channel.phase is None]
            self.layouts["single-phase"] = replace(layout, columns=columns)
        if self._volts and self._powers and self._one_power:
            columns = [
                one
                for one in layout.columns
                if (one.channel.phase is not None) == (one.channel.quantity in (*_VOLTS, "i"))
            ]
            self.layouts["totals"] = replace(layout, columns=columns)
        # Their voltage without a phase is a mean, and their power a total.
        self._with_phases = {name for name, log in logs.items() if len(log.meter.phases or "") > 1}
        self._with_powers: set[str] = set()
        self._with_one_voltage: set[str] = set()
        self._with_one_power: set[str] = set()

    def parted(self, piece: Piece) -> list[Piece | None]:
        """The rows of the meters that fill every phase, and then those for each of `layouts`."""
        self._with_phases |= _meters_with(piece, self._volts)
        self._with_powers |= _meters_with(piece, self._powers)
        self._with_one_voltage |= _meters_with(piece, self._one_voltage)
        self._with_one_power |= _meters_with(piece, self._one_power)
        kinds = np.array(list(map(self._kind, piece.meters)))
        return [piece.of_meters(kinds == kind) for kind in ("", *self.layouts)]

    def _kind(self, meter: str) -> str:
        if meter in self._with_one_voltage and meter not in self._with_phases:
            return "single-phase"
        has_totals_only = meter in self._with_one_power and meter not in self._with_powers
        return "totals" if has_totals_only and "totals" in self.layouts else ""


def _meters_with(piece: Piece, columns: list[int]) -> set[str]:
    numbers = piece.timed.block.numbers
    is_filled = np.zeros(len(piece.owner), bool)
    for index in numbers.keys() & columns:
        is_filled |= ~np.isnan(numbers[index])
    return {piece.meters[owner] for owner in set(piece.owner[is_filled].tolist())}


def _columns(layout: Layout, quantities: tuple[str, ...], phased: bool) -> list[int]:
    some = (column for column in layout.columns if column.channel.quantity in quantities)
    return [column.index for column in some if (column.channel.phase is not None) == phased]
