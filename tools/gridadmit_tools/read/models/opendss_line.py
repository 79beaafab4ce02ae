"""One OpenDSS line: its matrices from the engine, and the properties that give it new ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .conductors import EARTH, Conductors, is_balanced, mean_mutual
from .network import PHASE_NAMES

# By OpenDSS's number for each unit.
_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_METRES = (None, 1609.344, 304.8, 1000.0, 1.0, 0.3048, 0.0254, 0.01, 0.001)


@dataclass(frozen=True)
class OpenDssLine:
    nodes: list[int]  # as in Conductors
    series_ohm: np.ndarray | None  # None: the engine has no matrix for the whole line
    shunt_nf: np.ndarray
    length: float
    unit: int
    length_m: float | None

    @classmethod
    def active(cls, dss: Any) -> "OpenDssLine":
        """The matrices come from its primitive admittance, however it was defined."""
        count = dss.CktElement.NumConductors()
        admittance = np.array(dss.CktElement.YPrim()).view(complex).reshape(2 * count, 2 * count)
        through = -admittance[:count, count:]
        shunt = 2 * (admittance[:count, :count] - through).imag / (2 * np.pi * dss.Solution.Frequency())
        order = dss.CktElement.NodeOrder()
        length, unit = dss.Lines.Length(), int(dss.Lines.Units())
        metres = _METRES[unit]
        if metres is None and dss.Lines.LineCode():  # the length is then in the code's unit
            dss.LineCodes.Name(dss.Lines.LineCode())
            metres = _METRES[int(dss.LineCodes.Units())]
        # A conductor that changes its phase on the way counts as the one that it starts on.
        nodes = [
            max(ends) if EARTH in ends or max(ends) > 3 else ends[0] for ends in zip(order, order[count:])
        ]
        whole = np.isfinite(through).all() and np.linalg.matrix_rank(through) == count  # none is open
        series = np.linalg.inv(through) if whole else None
        return cls(nodes, series, shunt * 1e9, length, unit, metres and metres * length)

    @property
    def phases(self) -> frozenset[int]:
        return frozenset(PHASE_NAMES.keys() & self.nodes)

    def properties(self, series_ohm: np.ndarray) -> str:
        """What gives it that series impedance, and keeps its capacitance."""
        matrices = {"r": series_ohm.real, "x": series_ohm.imag, "c": self.shunt_nf}
        matrices = {part: matrix / self.length for part, matrix in matrices.items()}
        if all(map(is_balanced, matrices.values())):
            values = [
                f"{part}1={m[0, 0] - mean_mutual(m):.8g} {part}0={m[0, 0] + 2 * mean_mutual(m):.8g}"
                for part, m in matrices.items()
            ]
        else:
            # Until it is solved, a line with a geometry has room for three conductors only, and one with
            # sequence values ignores matrices. Changing its number of phases, and back, clears both.
            values = [f"r1=1 phases=1 phases={len(self.nodes)}"]
            values += [f"{part}matrix=[{lower_triangle(m)}]" for part, m in matrices.items()]
        # OpenDSS forgets the unit when an impedance is set.
        return f"{' '.join(values)} length={self.length:.12g} units={_UNITS[self.unit]}"


def side_by_side(lines: list[OpenDssLine]) -> Conductors | None:
    """As one line. Some models give the neutral a line of its own."""
    nodes = [node for line in lines for node in line.nodes]
    series, first = np.zeros((len(nodes), len(nodes)), complex), 0
    for line in lines:
        if line.series_ohm is None:
            return None
        own = slice(first, first + len(line.nodes))
        series[own, own], first = line.series_ohm, own.stop
    return Conductors(nodes, series)


def lower_triangle(matrix: np.ndarray) -> str:
    return " | ".join(" ".join(f"{value:.8g}" for value in row[: n + 1]) for n, row in enumerate(matrix))
