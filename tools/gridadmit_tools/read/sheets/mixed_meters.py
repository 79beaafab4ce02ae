"""One table for meters of both kinds, where single-phase ones fill v, and the others v_a, v_b and v_c."""

from dataclasses import replace

import numpy as np

from ..layout.columns import Layout
from ..series.meter_log import MeterLog
from .intake import Piece


class MixedMeters:
    def __init__(self, layout: Layout, logs: dict[str, MeterLog]) -> None:
        self.single_phase_layout = replace(
            layout, columns=[column for column in layout.columns if column.channel.phase is None]
        )
        self._phased = _voltages(layout, phased=True)
        self._unphased = _voltages(layout, phased=False)
        # Their voltage without a phase is a mean, and their power a total.
        self._with_phases = {name for name, log in logs.items() if len(log.meter.phases or "") > 1}

    @staticmethod
    def may_be_in(layout: Layout) -> bool:
        return bool(_voltages(layout, phased=True) and _voltages(layout, phased=False))

    def parted(self, piece: Piece) -> tuple[Piece | None, Piece | None]:
        """The rows of meters that name their phases, and those of the others."""
        self._with_phases |= self._meters_with(piece, self._phased)
        single = self._meters_with(piece, self._unphased) - self._with_phases
        is_single = np.array([name in single for name in piece.meters])
        return piece.of_meters(~is_single), piece.of_meters(is_single)

    @staticmethod
    def _meters_with(piece: Piece, columns: list[int]) -> set[str]:
        numbers = piece.timed.block.numbers
        is_filled = np.zeros(len(piece.owner), bool)
        for index in numbers.keys() & columns:
            is_filled |= ~np.isnan(numbers[index])
        return {piece.meters[owner] for owner in set(piece.owner[is_filled].tolist())}


def _voltages(layout: Layout, phased: bool) -> list[int]:
    volts = (column for column in layout.columns if column.channel.quantity in ("v", "vll"))
    return [column.index for column in volts if (column.channel.phase is not None) == phased]
