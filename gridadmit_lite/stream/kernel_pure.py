"""The inner loops in plain Python."""

from math import atan2, sqrt

from ..algebra.floats import zeros
from ..fit.tuning import TUNINGS
from ..state.meters import MEAN_TERMS
from ..state.windows import CURRENT_TERMS, LEVEL, SLOPE, VOLT_TERMS, WINDOW_TERMS
from ..table import NONE
from .rules import weight_of_window
from .terms import apart, neutral, polar, shape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ..state.equation import Equation
    from ..state.windows import Cells
    from ..table import Table

    # For each column, its three phases. Not an array: MicroPython makes a new float at each look into one.
    Rows = list[tuple[float, float, float]]

_OWN = 6  # a meter's own currents come before the neutral's
_EMPTY = zeros(WINDOW_TERMS)


class Kernel:
    """From readings to cells, and from cells to a window. `coverage` is each meter's share of that window."""

    def __init__(self, table: "Table", cells: "Cells", mean_sums: "array") -> None:
        self._cells, self._mean_sums, self._nominal = cells, mean_sums, table.nominal_v
        self._table, self._half = table, WINDOW_TERMS * table.meters
        self._combined = list(zip(*map(table.sum, range(table.sums))))  # by field, which is half the size
        self.coverage = zeros(table.meters)

    def of(self, equation: "Equation") -> "EquationKernel":
        return EquationKernel(self._cells, equation)

    def put(self, meter: int, ring: int, fresh: bool, rising: float, reading: tuple) -> None:
        """Adds a reading to the sums of the means, and to a cell, which is emptied first if `fresh`."""
        cells, sums, nominal = self._cells.sums, self._mean_sums, self._nominal
        fall = 2 * ring * self._half + WINDOW_TERMS * meter
        rise, falling, at = fall + self._half, 1 - rising, MEAN_TERMS * meter
        if fresh:
            cells[fall : fall + WINDOW_TERMS] = cells[rise : rise + WINDOW_TERMS] = _EMPTY
        cells[fall] += falling
        cells[rise] += rising
        _, va, vb, vc, pa, pb, pc, qa, qb, qc = reading
        ua, ub, uc = va - nominal, vb - nominal, vc - nominal
        terms = ua, ub, uc, pa / va, pb / vb, pc / vc, qa / va, qb / vb, qc / vc
        for term in terms:
            fall += 1
            rise += 1
            cells[fall] += falling * term
            cells[rise] += rising * term
        _, _, _, xa, xb, xc, ya, yb, yc = terms
        ia, angle_a, loaded_a = polar(xa, ya, sqrt, atan2)
        ib, angle_b, loaded_b = polar(xb, yb, sqrt, atan2)
        ic, angle_c, loaded_c = polar(xc, yc, sqrt, atan2)
        for term in (
            ua,
            ub,
            uc,
            pa,
            pb,
            pc,
            qa,
            qb,
            qc,
            ia,
            ib,
            ic,
            angle_a,
            angle_b,
            angle_c,
            loaded_a,
            loaded_b,
            loaded_c,
        ):
            sums[at] += term
            at += 1

    def flush(self, rings: int = -1) -> None:
        """Completes every `put` to the cells whose bits are in `rings`; here each is complete at once."""

    def average(self, before: int, after: int) -> None:
        """Sets the currents and volts of every meter that has coverage, from two cells of the ring."""
        cells, currents, volts, half = self._cells.sums, self._cells.currents, self._cells.volts, self._half
        for meter, coverage in enumerate(self.coverage):
            if not coverage:
                continue
            early, late = 2 * before * half + WINDOW_TERMS * meter, 2 * after * half + WINDOW_TERMS * meter
            va, vb, vc, pa, pb, pc, qa, qb, qc = mean = _mean(cells, early + half, late)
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
        for left, right, factor, guard in zip(*self._combined):
            if guard == NONE or coverage[guard]:
                left, right = CURRENT_TERMS * left, CURRENT_TERMS * right
                for k in range(CURRENT_TERMS):
                    one, other = currents[left + k], currents[right + k]
                    currents[target + k] = one - other if factor == -1 else one + factor * other
            target += CURRENT_TERMS


def _mean(cells: "array", rise: int, fall: int) -> "list[float]":
    """Of a window, from the halves of its two cells."""
    weight = cells[rise] + cells[fall]
    return [(cells[rise + k] + cells[fall + k]) / weight for k in range(1, WINDOW_TERMS)]


class EquationKernel:
    """From a window to one equation's moments. Its three rows are held as columns by phases."""

    def __init__(self, cells: "Cells", equation: "Equation") -> None:
        self._cells, self._equation = cells, equation
        self._currents = tuple(CURRENT_TERMS * flow.current for flow in equation.flows())
        passing = equation.passing() if equation.cores else ()
        self._passing = tuple((CURRENT_TERMS * current, share) for _, current, share in passing)

    def departure(self) -> "Rows":
        """How far the window lies from the running level of those before it."""
        equation, currents, volts = self._equation, self._cells.currents, self._cells.volts
        level, at = equation.band.level, 0
        lower, upper = VOLT_TERMS * equation.lower + LEVEL, VOLT_TERMS * equation.upper
        a = 1 / volts[lower] if equation.phases & 1 else 0.0
        b = 1 / volts[lower + 1] if equation.phases & 2 else 0.0
        c = 1 / volts[lower + 2] if equation.phases & 4 else 0.0
        parts: list[tuple] = [(currents, start, start + CURRENT_TERMS) for start in self._currents]
        if equation.cores:
            parts.append((self._cores(), 0, 3 * (equation.lag - equation.cores)))
        parts.append((volts, upper, upper + VOLT_TERMS))
        rows = []
        for values, start, stop in parts:
            for k in range(start, stop, 3):
                x, y, z = values[k] * a, values[k + 1] * b, values[k + 2] * c
                rows.append((x - level[at], y - level[at + 1], z - level[at + 2]))
                at += 3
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

    def rebase(self, rows: "Rows") -> None:
        level, at = self._equation.band.level, 0
        for column in rows:
            for value in column:
                level[at] += value
                at += 1

    def fits(self, rows: "Rows", limit: float, lasting: bool) -> bool:
        values, slacks, k = self._equation.model.values, self._equation.model.slack, 0
        a = b = c = slack_a = slack_b = slack_c = 0.0
        for x, y, z in rows:
            value, slack = values[k], abs(slacks[k]) if lasting else slacks[k]
            a, b, c = a + value * x, b + value * y, c + value * z
            slack_a, slack_b, slack_c = (
                slack_a + slack * abs(x),
                slack_b + slack * abs(y),
                slack_c + slack * abs(z),
            )
            k += 1
        return not (abs(a) - slack_a > limit or abs(b) - slack_b > limit or abs(c) - slack_c > limit)

    def add(self, rows: "Rows", usual: float) -> float:
        """Returns the weight that the window got, and leaves `rows` smoothed."""
        equation = self._equation
        level, smooth, moments = equation.band.level, equation.band.smooth, equation.recent.moments
        follow, keep, at = equation.band.follow, TUNINGS[equation.kind].keep, 0
        a = b = c = 0.0  # the residuals
        for k, value in enumerate(equation.model.values):
            x, y, z = rows[k]
            level[at] += follow * x
            level[at + 1] += follow * y
            level[at + 2] += follow * z
            x, y, z = keep * smooth[at] + x, keep * smooth[at + 1] + y, keep * smooth[at + 2] + z
            smooth[at], smooth[at + 1], smooth[at + 2] = rows[k] = x, y, z
            a, b, c = a + value * x, b + value * y, c + value * z
            at += 3
        weight, at = weight_of_window(a * a + b * b + c * c, usual), 0
        for k in range(len(rows)):
            a, b, c = rows[k]
            a, b, c = weight * a, weight * b, weight * c
            for x, y, z in rows[: k + 1]:
                moments[at] += a * x + b * y + c * z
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
