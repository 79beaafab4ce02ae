"""From the numbers in a sheet's columns to volts, amperes, watts and var by phase."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..layout.columns import Column
from ..names.channels import POWERS
from ..site.file_options import FileOptions
from ..tabular.numbers import Measure

_PREFIXES = {"W": 1.0, "kW": 1e3, "MW": 1e6}
SAME_SUM = 0.1  # the share by which phases may miss their total, as a meter takes them one after another

Numbers = dict[int, np.ndarray]  # by column
Groups = dict[str, list[Column]]  # by quantity


def grouped(columns: list[Column]) -> tuple[Groups, Groups]:
    """Those of the phases, and the totals. Where no name has a phase, all count as one phase's."""
    unphased = all(column.channel.phase is None for column in columns)
    phased: Groups = {}
    totals: Groups = {}
    for column in columns:
        group = phased if unphased or column.channel.phase is not None else totals
        group.setdefault(column.channel.quantity, []).append(column)
    return phased, totals


@dataclass(frozen=True)
class Units:
    prefix: float | None  # of the powers and energies that state no unit, where the others or the user do

    @classmethod
    def of(cls, columns: list[Column], options: FileOptions) -> "Units":
        """Q without a unit goes with P. The total of P says nothing of its phases' unit."""
        phased, totals = grouped(columns)
        witnesses = totals.get("p", []) if phased.keys() & {"p", "ep"} else []
        powers = (one.channel for one in columns if one.channel.quantity in POWERS and one not in witnesses)
        stated = next((channel.scale for channel in powers if channel.scale), None)
        return cls(_PREFIXES.get(options.power_unit or "") or stated)

    def scale(self, column: Column) -> float:
        return column.channel.scale or (self.prefix if column.channel.quantity in POWERS else None) or 1.0

    def measures(self, columns: list[Column]) -> dict[int, Measure]:
        kilo = {"p", "q"} if not self.prefix and any(column.channel.of_p1 for column in columns) else set()
        return {
            column.index: Measure(measure.units, measure.small or column.channel.quantity in kilo)
            for column in columns
            for measure in [column.channel.measure(self.scale(column))]
        }

    def net(self, columns: Iterable[Column], numbers: Numbers) -> np.ndarray:
        """Import less export."""
        sides: dict[int, np.ndarray] = {}
        quadrants: dict[int, list[np.ndarray]] = {}
        for column in columns:
            channel = column.channel
            values = numbers[column.index] * (self.scale(column) * channel.factor)
            if channel.quadrant:
                quadrants.setdefault(channel.direction, []).append(abs(values))
            else:
                sides[channel.direction] = values + (sides.get(channel.direction, 0) if channel.tariff else 0)
        for direction, parts in quadrants.items():
            sides.setdefault(
                direction, np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
            )
        taken = sides.get(0, sides.get(1))
        if taken is None or -1 not in sides or sides.keys() >= {0, 1}:
            return -abs(sides[-1]) if taken is None else taken
        given = abs(sides[-1])
        # An empty side is zero only while the other shows a flow: otherwise it may just be lost.
        net = np.where(np.isnan(taken) & (given > 0), 0, taken) - np.where(
            np.isnan(given) & (taken > 0), 0, given
        )
        return np.where(taken < 0, taken, net)

    def by_phase(self, columns: list[Column], numbers: Numbers) -> np.ndarray:
        values = np.full((len(numbers[columns[0].index]), 3), np.nan, order="F")
        for phase in range(3):
            if own := [column for column in columns if (column.channel.phase or 0) == phase]:
                values[:, phase] = self.net(own, numbers)
        return values
