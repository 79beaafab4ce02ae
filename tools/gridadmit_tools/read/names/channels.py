"""What a column or a series holds."""

from dataclasses import dataclass, replace
from functools import cache

from ..tabular.numbers import Measure
from .vocabulary import UNITS

POWERS = ("p", "q", "ep", "eq")
MAPPED = 10  # the rank of what the user has named

_UNIT_OF = {
    "v": "voltage",
    "vll": "voltage",
    "i": "current",
    "p": "power",
    "q": "reactive",
    "ep": "energy",
    "eq": "reactive energy",
    "angle": "angle",
    "pf": "factor",
}
# What a unit makes of a loosely named column: "Power L1 [var]" is Q, and "Q L1 [kW]" still is.
_BY_UNIT = {
    ("p", "reactive"): "q",
    ("p", "energy"): "ep",
    ("p", "reactive energy"): "eq",
    ("q", "power"): "q",
    ("q", "apparent"): "q",
    ("q", "reactive energy"): "eq",
    ("ep", "reactive energy"): "eq",
} | {(quantity, unit): quantity for quantity, unit in _UNIT_OF.items()}
_LAG_OR_LEAD = {"ind": 1, "i": 1, "l": 1, "lag": 1, "cap": -1, "c": -1, "lead": -1}


@dataclass(frozen=True)
class Channel:
    quantity: str  # v, vll (line to line), i, p, q, ep and eq (their energies), angle or pf
    phase: int | None  # for vll the first of the pair; None for a total, or if the name has none
    direction: int = 0  # 1 import or lagging, -1 export or leading, 0 signed
    scale: float | None = None  # to V, A, W, var, Wh, varh or degrees; None if no unit is stated
    rank: int = 0  # among columns that give the same
    of_inverter: bool = False  # which counts what it generates as positive
    of_current: bool = False  # an angle named as the current's own
    of_p1: bool = False  # where kW is the custom
    of_shelly: bool = False  # whose times start their interval
    says_total: bool = False
    quadrant: int = 0  # 1 to 4, for a part of Q
    tariff: int = 0  # 1 to 4, for a part of an energy
    factor: float = 1.0  # that a cell is multiplied by, to be in its unit
    unit_by_user: bool = False
    sampling: str | None = None  # average or snapshot, where the name says it

    @property
    def slot(self) -> tuple[str, int | None, int, int, int]:
        """Columns that have the same are rivals."""
        return self.quantity, self.phase, self.direction, self.quadrant, self.tariff

    def in_quadrant(self, quadrant: int) -> "Channel":
        return replace(self, quadrant=quadrant, direction=1 if quadrant <= 2 else -1)

    def measure(self, scale: float) -> Measure:
        kind = _UNIT_OF[self.quantity]
        units = _units(kind, scale)
        small = scale >= 1000 or self.quantity in ("v", "vll", "angle", "pf")
        return Measure(units | _LAG_OR_LEAD if self.quantity == "pf" else units, small and scale >= 1)


@cache
def _units(kind: str, scale: float) -> dict[str, float]:
    return {name: factor / scale for name, (implied, factor) in UNITS.items() if implied == kind}


def with_unit(quantity: str, unit: tuple[str, float] | None) -> tuple[str, float | None] | None:
    """The quantity that is meant, and its scale. None if the unit is of something else."""
    if unit is None:
        return (quantity, None) if quantity in _UNIT_OF else None
    meant = _BY_UNIT.get((quantity, unit[0]))
    return (meant, unit[1]) if meant else None
