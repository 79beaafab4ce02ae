"""The rows that the checks go by, and what V times I makes of them."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...layout.columns import Column
from ...site.file_options import FileOptions
from ..angles import typical
from ..by_phase import Numbers, Units, grouped
from ..supply_level import SupplyLevel

# What brings a voltage to phase-to-neutral volts: kV, line to line, and a register's tenths and less.
_TO_VOLTS = (1.0, 1e3, 1 / math.sqrt(3), 1e3 / math.sqrt(3), 0.1, 0.01, 0.001)
_OWN_ERROR = 0.02  # a share, within which are rounding and a meter's own error
_CLEARLY_BETTER = 3  # a ratio of misfits; two right columns differ by less through their rounding


@dataclass
class Evidence:
    columns: list[Column]
    suspects: list[list[Column]]  # families of unknown columns, one for each phase
    numbers: Numbers
    units: Units
    options: FileOptions
    nominal_v: float
    facts: dict[str, str] = field(default_factory=dict)  # for `check`
    notes: dict[str, str] = field(default_factory=dict)  # for the user in any case
    unit_is_confirmed: bool = False

    def phased(self, quantity: str) -> list[Column]:
        return grouped(self.columns)[0].get(quantity, [])

    def totals(self, quantity: str) -> list[Column]:
        return grouped(self.columns)[1].get(quantity, [])

    def values(self, columns: list[Column]) -> np.ndarray:
        return self.units.by_phase(columns, self.numbers)

    def is_dead(self, column: Column) -> bool:
        """Whether it is empty, or at most a flag."""
        values = self.numbers[column.index]
        return bool((np.isnan(values) | (values == 0) | (values == 1)).all())

    def to_volts(self, columns: list[Column]) -> float | None:
        """The factor that brings these voltages near the nominal one."""
        level = SupplyLevel.of(self.values(columns))
        return next((factor for factor in _TO_VOLTS if level and level.fits(self.nominal_v / factor)), None)

    def apparent(self) -> np.ndarray | None:
        """V times I, by phase."""
        volts, current = self.phased("v") or self.phased("vll"), self.phased("i")
        factor = self.to_volts(volts) if volts and current else None
        return factor * self.values(volts) * abs(self.values(current)) if factor else None


def loaded_ratios(power: np.ndarray, apparent: np.ndarray) -> np.ndarray:
    """Under the heavier half of the load. Under a light one, rounding and harmonics part the two."""
    known = np.isfinite(power) & (power != 0) & (apparent > 0)
    return (abs(power) / apparent)[known & (apparent >= typical(apparent[known]))]


def misfit(power: np.ndarray, apparent: np.ndarray) -> float:
    """About the share by which they typically differ. NaN if they have no row in common."""
    return typical(abs(np.log(loaded_ratios(power, apparent))))


def fits_better(candidate: float, holder: float) -> bool:
    """Of two misfits."""
    return candidate < holder / _CLEARLY_BETTER and holder - candidate > _OWN_ERROR
