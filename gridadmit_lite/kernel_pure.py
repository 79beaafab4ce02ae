"""The inner loops in plain Python."""

from math import atan2, sqrt

from .floats import clear, zeros
from .table import NONE, SUMS
from .terms import MEAN_TERMS, WINDOW_TERMS, neutral, polar

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from .equation import Equation
    from .table import Table
    from .windows import Windows


class Kernel:
    """From readings to cells, from cells to a window, and from a window to each equation's moments.

    An equation's three rows are held as columns by phases.
    """

    def __init__(self, windows: "Windows", sums: "array", table: "Table") -> None:
        self._windows, self._sums, self._nominal = windows, sums, table.nominal_v
        self._half = WINDOW_TERMS * table.meters
        self._combined = [field for k in range(table.counts[SUMS]) for field in table.record(SUMS, k)]

    def of(self, equation: "Equation") -> "Kernel":
        """What has the methods that take an equation."""
        return self

    def put(self, meter: int, ring: int, fresh: bool, rising: float, reading: tuple) -> None:
        """Adds a reading to the sums of the means, and to a cell, which is emptied first if `fresh`."""
        cells, sums = self._windows.cells, self._sums
        fall = 2 * ring * self._half + WINDOW_TERMS * meter
        rise, falling, at = fall + self._half, 1 - rising, MEAN_TERMS * meter
        if fresh:
            clear(cells, fall, WINDOW_TERMS)
            clear(cells, rise, WINDOW_TERMS)
        cells[fall] += falling
        cells[rise] += rising
        for k in (1, 2, 3):
            v, p, q = reading[k], reading[k + 3], reading[k + 6]
            terms = v - self._nominal, p / v, q / v
            for term in terms:
                cells[fall + k] += falling * term
                cells[rise + k] += rising * term
                k += 3
            k = at
            for term in (terms[0], p, q) + polar(terms[1], terms[2], sqrt, atan2):
                sums[k] += term
                k += 3
            at += 1

    def flush(self, rings: int = -1) -> None:
        """Completes every `put` to the cells whose bits are in `rings`; here each is complete at once."""

    def average(self, before: int, after: int) -> None:
        """Sets the currents and volts of every meter that has coverage, from two cells of the ring."""
        windows, half = self._windows, self._half
        cells, currents, volts = windows.cells, windows.currents, windows.volts
        for meter, coverage in enumerate(windows.coverage):
            if not coverage:
                continue
            early, late = 2 * before * half + WINDOW_TERMS * meter, 2 * after * half + WINDOW_TERMS * meter
            weight = cells[early + half] + cells[late]
            mean = [(cells[early + half + k] + cells[late + k]) / weight for k in range(1, WINDOW_TERMS)]
            at = 12 * meter
            for value in tuple(mean[3:]) + neutral(mean, mean[3:6], mean[6:], self._nominal):
                currents[at] = value
                at += 1
            early_count, late_count = cells[early] + cells[early + half], cells[late] + cells[late + half]
            at = 6 * meter
            for k in (1, 2, 3):
                later = (cells[late + k] + cells[late + half + k]) / late_count
                volts[at] = later - (cells[early + k] + cells[early + half + k]) / early_count
                volts[at + 3] = mean[k - 1] + self._nominal
                at += 1

    def combine(self) -> None:
        """Works out the table's sums of currents. A sum whose guard is missing keeps its last value.

        All in one call, for the reason given in `Windows._hand_over`.
        """
        currents, coverage, sums = self._windows.currents, self._windows.coverage, self._combined
        for at in range(0, len(sums), 4):
            left, right, factor, guard = 12 * sums[at], 12 * sums[at + 1], sums[at + 2], sums[at + 3]
            if guard == NONE or coverage[guard]:
                target = 12 * (len(coverage) + 1) + 3 * at
                for k in range(12):
                    currents[target + k] = currents[left + k] + factor * currents[right + k]

    def departure(self, equation: "Equation") -> "array":
        """How far the window lies from the running level of those before it."""
        level, currents, volts = equation.filters, self._windows.currents, self._windows.volts
        lower, upper = equation.meters[:2]
        rows = zeros(3 * equation.size)
        for phase in range(3):
            if equation.phases >> phase & 1:
                scale = 1 / volts[6 * lower + 3 + phase]
                at = phase
                for current in equation.currents:
                    for k in range(12 * current + phase, 12 * current + 12, 3):
                        rows[at] = currents[k] * scale - level[at]
                        at += 3
                for k in (0, 3):
                    rows[at + k] = volts[6 * upper + k + phase] * scale - level[at + k]
        return rows

    def rebase(self, equation: "Equation", rows: "array") -> None:
        for k in range(len(rows)):
            equation.filters[k] += rows[k]

    def fits(self, equation: "Equation", rows: "array", limit: float, lasting: bool) -> bool:
        size, model = equation.size, equation.model
        for phase in range(3):
            residual = slack = 0.0
            for i in range(size):
                value = rows[3 * i + phase]
                residual += model[i] * value
                slack += (abs(model[size + i]) if lasting else model[size + i]) * abs(value)
            if abs(residual) - slack > limit:
                return False
        return True

    def add(self, equation: "Equation", rows: "array") -> None:
        filters, moments, count = equation.filters, equation.recent, len(rows)
        follow, keep = equation.tuning[:2]
        for k in range(count):
            filters[k] += follow * rows[k]
            rows[k] = filters[count + k] = keep * filters[count + k] + rows[k]
        at = 0
        for i in range(0, count, 3):
            a, b, c = rows[i], rows[i + 1], rows[i + 2]
            for j in range(0, i + 1, 3):
                moments[at] += a * rows[j] + b * rows[j + 1] + c * rows[j + 2]
                at += 1

    def residuals(self, equation: "Equation") -> tuple:
        """Of the smoothed rows, by phase."""
        model, rows, at = equation.model, equation.filters, 3 * equation.size
        a = b = c = 0.0
        for k in range(equation.size):
            a, b, c = a + model[k] * rows[at], b + model[k] * rows[at + 1], c + model[k] * rows[at + 2]
            at += 3
        return a, b, c
