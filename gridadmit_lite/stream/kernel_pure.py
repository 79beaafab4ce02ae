"""The inner loops in plain Python."""

from math import atan2, sqrt

from ..algebra.floats import clear, zeros
from ..fit.tuning import TUNINGS
from ..state.meters import MEAN_TERMS
from ..state.windows import CURRENT_TERMS, LEVEL, SLOPE, VOLT_TERMS, WINDOW_TERMS
from ..table import NONE
from .rules import weight_of_window
from .screen import VARS, VOLTS, WATTS
from .terms import apart, neutral, polar, shape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ..state.equation import Equation
    from ..state.windows import Cells
    from ..table import Table

_OWN = 6  # a meter's own currents come before the neutral's


class Kernel:
    """From readings to cells, and from cells to a window. `coverage` is each meter's share of that window."""

    def __init__(self, table: "Table", cells: "Cells", mean_sums: "array") -> None:
        self._cells, self._mean_sums, self._nominal = cells, mean_sums, table.nominal_v
        self._table, self._half = table, WINDOW_TERMS * table.meters
        self._combined = [table.sum(index) for index in range(table.sums)]
        self.coverage = zeros(table.meters)

    def of(self, equation: "Equation") -> "EquationKernel":
        return EquationKernel(self._cells, equation)

    def put(self, meter: int, ring: int, fresh: bool, rising: float, reading: tuple) -> None:
        """Adds a reading to the sums of the means, and to a cell, which is emptied first if `fresh`."""
        cells, sums = self._cells.sums, self._mean_sums
        fall = 2 * ring * self._half + WINDOW_TERMS * meter
        rise, falling = fall + self._half, 1 - rising
        if fresh:
            clear(cells, fall, WINDOW_TERMS)
            clear(cells, rise, WINDOW_TERMS)
        cells[fall] += falling
        cells[rise] += rising
        for phase in (0, 1, 2):
            v, p, q = reading[VOLTS + phase], reading[WATTS + phase], reading[VARS + phase]
            above, active, reactive, k = v - self._nominal, p / v, q / v, phase + 1
            for term in (above, active, reactive):
                cells[fall + k] += falling * term
                cells[rise + k] += rising * term
                k += 3
            k = MEAN_TERMS * meter + phase
            for term in (above, p, q) + polar(active, reactive, sqrt, atan2):
                sums[k] += term
                k += 3

    def flush(self, rings: int = -1) -> None:
        """Completes every `put` to the cells whose bits are in `rings`; here each is complete at once."""

    def average(self, before: int, after: int) -> None:
        """Sets the currents and volts of every meter that has coverage, from two cells of the ring."""
        cells, currents, volts, half = self._cells.sums, self._cells.currents, self._cells.volts, self._half
        for meter, coverage in enumerate(self.coverage):
            if not coverage:
                continue
            early, late = 2 * before * half + WINDOW_TERMS * meter, 2 * after * half + WINDOW_TERMS * meter
            weight = cells[early + half] + cells[late]
            mean = [(cells[early + half + k] + cells[late + k]) / weight for k in range(1, WINDOW_TERMS)]
            va, vb, vc, pa, pb, pc, qa, qb, qc = mean
            at = CURRENT_TERMS * meter
            for value in (pa, pb, pc, qa, qb, qc) + neutral(
                (va, vb, vc), (pa, pb, pc), (qa, qb, qc), self._table
            ):
                currents[at] = value
                at += 1
            early_count, late_count = cells[early] + cells[early + half], cells[late] + cells[late + half]
            at = VOLT_TERMS * meter
            for k in (1, 2, 3):
                later = (cells[late + k] + cells[late + half + k]) / late_count
                volts[at + SLOPE] = later - (cells[early + k] + cells[early + half + k]) / early_count
                volts[at + LEVEL] = mean[k - 1] + self._nominal
                at += 1

    def combine(self) -> None:
        """Works out the table's sums of currents. A sum whose guard is missing keeps its last value."""
        currents, coverage = self._cells.currents, self.coverage
        target = CURRENT_TERMS * (len(coverage) + 1)
        for left, right, factor, guard in self._combined:
            if guard == NONE or coverage[guard]:
                left, right = CURRENT_TERMS * left, CURRENT_TERMS * right
                for k in range(CURRENT_TERMS):
                    currents[target + k] = currents[left + k] + factor * currents[right + k]
            target += CURRENT_TERMS


class EquationKernel:
    """From a window to one equation's moments. Its three rows are held as columns by phases."""

    def __init__(self, cells: "Cells", equation: "Equation") -> None:
        self._cells, self._equation = cells, equation
        self._currents = tuple(CURRENT_TERMS * flow.current for flow in equation.flows())
        self._passing = tuple((CURRENT_TERMS * current, share) for _, current, share in equation.passing())

    def departure(self) -> "array":
        """How far the window lies from the running level of those before it."""
        equation, currents, volts = self._equation, self._cells.currents, self._cells.volts
        level, rows = equation.band.level, zeros(3 * equation.size)
        own = self._cores() if equation.cores else ()
        for phase in range(3):
            if equation.phases >> phase & 1:
                scale, at = 1 / volts[VOLT_TERMS * equation.lower + LEVEL + phase], phase
                for start in self._currents:
                    for k in range(start + phase, start + CURRENT_TERMS, 3):
                        rows[at] = currents[k] * scale - level[at]
                        at += 3
                for k in range(phase, len(own), 3):
                    rows[at] = own[k] * scale - level[at]
                    at += 3
                for k in (SLOPE, LEVEL):
                    rows[at + k] = volts[VOLT_TERMS * equation.upper + k + phase] * scale - level[at + k]
        return rows

    def _cores(self) -> tuple:
        currents, at = self._cells.currents, self._currents[0]
        own, passing = currents[at : at + _OWN], [0.0] * _OWN
        for at, share in self._passing:
            for k in range(_OWN):
                passing[k] += share * currents[at + k]
        pa, pb, pc, qa, qb, qc = (own[k] + passing[k] for k in range(_OWN))
        columns = apart(own[:3]) + shape((pa, pb, pc), (qa, qb, qc))
        return columns + apart(passing[:3]) if self._passing else columns

    def rebase(self, rows: "array") -> None:
        level = self._equation.band.level
        for k in range(len(rows)):
            level[k] += rows[k]

    def fits(self, rows: "array", limit: float, lasting: bool) -> bool:
        values, slacks = self._equation.model.values, self._equation.model.slack
        for phase in range(3):
            residual = slack = 0.0
            for i in range(len(values)):
                value = rows[3 * i + phase]
                residual += values[i] * value
                slack += (abs(slacks[i]) if lasting else slacks[i]) * abs(value)
            if abs(residual) - slack > limit:
                return False
        return True

    def add(self, rows: "array", usual: float) -> float:
        """Returns the weight that the window got."""
        equation, tuning = self._equation, TUNINGS[self._equation.kind]
        level, smooth, moments = equation.band.level, equation.band.smooth, equation.recent.moments
        follow, keep = equation.band.follow, tuning.keep
        for k in range(len(rows)):
            level[k] += follow * rows[k]
            rows[k] = smooth[k] = keep * smooth[k] + rows[k]
        a, b, c = self.residuals()
        weight, at = weight_of_window(a * a + b * b + c * c, usual), 0
        for i in range(0, len(rows), 3):
            a, b, c = weight * rows[i], weight * rows[i + 1], weight * rows[i + 2]
            for j in range(0, i + 1, 3):
                moments[at] += a * rows[j] + b * rows[j + 1] + c * rows[j + 2]
                at += 1
        return weight

    def residuals(self) -> tuple:
        """Of the smoothed rows, by phase."""
        rows, at = self._equation.band.smooth, 0
        a = b = c = 0.0
        for value in self._equation.model.values:
            a, b, c = a + value * rows[at], b + value * rows[at + 1], c + value * rows[at + 2]
            at += 3
        return a, b, c
