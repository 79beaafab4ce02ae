"""What lines.csv says of a line: its columns, their units, and the impedance that follows."""

import math
import re

from ..tabular.numbers import Measure
from ..tabular.words import folded, quoted
from .rows import Row, Table

PARTS = ("r", "x", "r0", "x0")
_MAX_LENGTH_M = 200_000  # beyond any distribution line, so the unit is wrong
_MAX_OHM_PER_KM = 100  # 0.5 mm² of copper has 36
_MAX_OHM = 1000  # likewise
_MAX_RATING_A = 1_000_000  # models give a busbar 99,999 A or so

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8, "mi": 1609.344}
_OHMS = {"ohm": 1.0, "mohm": 0.001}
_WHOLE = {f"_{ohm}": factor for ohm, factor in _OHMS.items()}
_PER_KM = {
    f"_{ohm}_per_{length}": factor * 1000 / metres
    for ohm, factor in _OHMS.items()
    for length, metres in _METRES.items()
}
_LENGTH = {f"_{unit}": factor for unit, factor in _METRES.items()} | {"": 1.0}
_MILLIMETRES = {"_mm": 1.0, "_cm": 10.0, "_m": 1000.0, "": 1.0}

# For each column: the names that it goes by, and the units that its name may end in.
_COLUMNS: dict[str, tuple[str, dict[str, float]]] = {
    "line": (r"(line|cable|branch|leitung|kabel)(_?(name|id|no|nr))?", {"": 1}),
    "from": (r"(from|von|van|start|parent)(_?(node|bus|knoten))?|(node|bus)_?(1|from)", {"": 1}),
    "to": (r"(to|nach|bis|naar|end|child)(_?(node|bus|knoten))?|(node|bus)_?(2|to)", {"": 1}),
    "length": (r"(line_|cable_)?length|distance|len|l|lange|laenge|lengte|longueur|longitud", _LENGTH),
    "r": (r"r_?(1|20|ac)?|resistance|widerstand", _PER_KM | _WHOLE | {"": 1}),
    "x": (r"x_?(1|l|ac)?|reactance|reaktanz", _PER_KM | _WHOLE | {"": 1}),
    "r0": (r"r_?0", _PER_KM | _WHOLE | {"": 1}),
    "x0": (r"x_?0", _PER_KM | _WHOLE | {"": 1}),
    "conductor": (r"(conductor_)?(size|area|cross_?section)|conductor|querschnitt|q", {"_mm2": 1}),
    "diameter": (r"(conductor_)?diameter|conductor|durchmesser", _MILLIMETRES),
    "spacing": (r"(conductor_|axial_|phase_)?spacing|abstand", _MILLIMETRES),
    "strands": (r"strands|wires", {"": 1}),
    "formation": (r"formation", {"": 1}),
    "rating": (r"(current_)?rating|ampacity", {"_a": 1}),
}

# Wires in the conductor: K of the paper's equation 1 (BICC Electric Cables Handbook),
# and the conductor's diameter in wire diameters.
_STRANDING = {1: (0.05, 1), 3: (0.0778, 2.155), 7: (0.0642, 3), 19: (0.0554, 5), 37: (0.0528, 7)}
_FINE_STRANDING = (0.0514, 9)  # 61 wires and more
_FORMATIONS = {"": 1.0, "trefoil": 1.0, "multicore": 1.0, "flat": 1.26}


def recognise(name: str) -> str | None:
    """Our name, with the unit: "Länge [km]" is length_km."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^[RX])(?=Ohm)|(?<=^[RX][01])(?=Ohm)", " ", name)  # ROhmPerKm
    text = "_".join(re.findall(r"[^\W_]+", folded(spaced).replace("/", " per ")))
    text = re.sub(r"_in_|_$", "_", text).replace("ohms", "ohm").replace("ohm_km", "ohm_per_km")
    text = re.sub(r"_met(er|re)s?$", "_m", re.sub(r"^([rx][01]?)_per_", r"\1_ohm_per_", text))
    if text in ("conductor", "q"):
        return None
    for column, (names, units) in _COLUMNS.items():
        for unit in units:
            if text.endswith(unit) and re.fullmatch(names, text.removesuffix(unit)):
                return column + unit
    return None


def _measure(column: str, unit: str) -> Measure:
    units = _COLUMNS[column][1]
    family = next((one for one in (_PER_KM, _WHOLE) if unit in one), units)
    spelled = {other[1:].replace("_per_", "/"): family[other] / family[unit] for other in family if other}
    may_be_thousands = unit.startswith("_mohm") or (column in ("length", "rating") and units[unit] <= 1)
    return Measure(spelled, small=not may_be_thousands)


MEASURES = {
    column + unit: _measure(column, unit)
    for column, (_, units) in _COLUMNS.items()
    for unit in units
    if column not in ("line", "from", "to", "formation")
}


class Records:
    """Reads the records of each row of one table. Every method raises ValueError for a bad cell."""

    def __init__(self, table: Table, frequency_hz: float) -> None:
        self._frequency_hz = frequency_hz
        self._units = {
            column: [unit for unit in units if column + unit in table.columns]
            for column, (_, units) in _COLUMNS.items()
        }
        self._table = table

    def header_faults(self) -> list[str]:
        faults = [
            f"column {quoted(self._table.columns[part])} has no unit. "
            f"Name it {part}_ohm_per_km, or {part}_ohm if it is for the whole line"
            for part in PARTS
            if "" in self._units[part]
        ]
        lengths = [row.text("length") for row in self._table.rows if row.text("length")]
        if lengths and all(re.fullmatch(r"[0-4]?([.,]\d*)?", text) for text in lengths):
            name = quoted(self._table.columns["length"])
            faults.append(f"column {name} may be in metres or kilometres. Name it length_m or length_km")
        return faults

    def length_m(self, row: Row) -> float | None:
        return self._value(row, "length", _LENGTH, _MAX_LENGTH_M)

    def rating_a(self, row: Row) -> float | None:
        return self._value(row, "rating", {"_a": 1}, _MAX_RATING_A) or None  # 0: nobody knew

    def ohms(self, row: Row, part: str, length_m: float | None) -> float | None:
        if not self._units[part] and part != "x":
            return None
        whole = self._value(row, part, _WHOLE, _MAX_OHM)
        per_km = self._value(row, part, _PER_KM, _MAX_OHM_PER_KM)
        if whole is None and per_km is None and part == "x":
            per_km = self._reactance_per_km(row)
        return whole if whole is not None or per_km is None or length_m is None else per_km * length_m / 1000

    def _reactance_per_km(self, row: Row) -> float | None:
        """The paper's equation 1: L = K + 0.2 ln(2 S / d) in mH/km."""
        spacing = self._value(row, "spacing", _MILLIMETRES, 10_000)
        if not spacing:
            return None
        wires = self._value(row, "strands", {"": 1}, 10_000) or 1
        # Compacted conductors have a wire or two fewer than the full layers.
        layers = min((*_STRANDING, 61), key=lambda count: abs(count - wires))
        constant, across = _STRANDING.get(layers, _FINE_STRANDING)
        diameter = self._value(row, "diameter", _MILLIMETRES, 100)
        if not diameter:
            area = self._value(row, "conductor", {"_mm2": 1}, 3000)
            if not area:
                return None
            diameter = across * math.sqrt(4 * area / (math.pi * layers))
        if spacing < diameter:
            raise ValueError(
                f"the spacing of {spacing:g} mm is less than the conductor's diameter of {diameter:.3g} mm. "
                "It is measured from axis to axis"
            )
        formation = _FORMATIONS.get(folded(row.text("formation")))
        if formation is None:
            raise ValueError(f"formation is {quoted(row.text('formation'))}, not trefoil, multicore or flat")
        millihenries = constant + 0.2 * math.log(2 * formation * spacing / diameter)
        return 2 * math.pi * self._frequency_hz * millihenries / 1000

    def _value(self, row: Row, column: str, factors: dict[str, float], most: float) -> float | None:
        for unit in self._units[column]:
            value = row.value(column + unit, MEASURES[column + unit]) if unit in factors else None
            if value is not None:
                if not 0 <= value * factors[unit] <= most:
                    cell = quoted(row.text(column + unit))
                    raise ValueError(f"{column}{unit}: {cell} is not between 0 and {most / factors[unit]:,g}")
                return value * factors[unit]
        return None
