"""kernel_pure.py on ulab or numpy, through views of the same fixed arrays.

On ulab a call costs more than its arithmetic, and a view as much as a call. So the views are made once, and
readings wait in one row for each meter, so that one call serves all the meters.
"""

from struct import pack_into

from ..algebra.arrays import atan2, dot, flat, in_rows, join, largest, matrix, sqrt, triangle
from ..algebra.floats import FLOAT_BYTES, TYPECODE, zeros
from ..fit.tuning import TUNINGS
from ..state.equation import CORE_COLUMNS, SHAPE
from ..state.meters import MEAN_TERMS
from ..state.windows import CURRENT_TERMS, LEVEL, RING, VOLT_TERMS, WINDOW_TERMS
from ..table import ALL_PHASES, NONE
from .rules import weight_of_window
from .terms import apart, frames, polar, shape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from ..state.equation import Equation
    from ..state.windows import Cells
    from ..table import Table

# A waiting row: the rising weight, the cell in the ring, 1, then V, P and Q.
_ROW, _RISING, _IN_RING, _ONE, _V, _P, _Q = 12, 0, 1, 2, 3, 6, 9
_WAITING, _ROW_BYTES = str(_ROW) + TYPECODE, _ROW * FLOAT_BYTES
_WEIGHTS, _POWERS = 1, 4  # where a cell's weight ends, and where its currents begin
_OWN = 6  # a meter's own currents come before the neutral's
_EMPTY = zeros(WINDOW_TERMS)


def core_matrix() -> "Any":
    """terms.apart and terms.shape, as one matrix on the six parts of a current."""
    units = ([float(k == part) for k in range(_OWN)] for part in range(_OWN))
    return matrix([apart(unit[:3]) + shape(unit[:3], unit[3:]) for unit in units])


def _frame_matrices(table: "Table") -> tuple:
    """Times (1, volts above nominal) they give each phase's (cos, sin), and its (-sin, cos)."""
    level, nominal_v = matrix(frames((0.0, 0.0, 0.0), table)), table.nominal_v
    rows = [level.tolist()]
    for phase in range(3):
        turned = matrix(frames([nominal_v * (k == phase) for k in range(3)], table))
        rows.append(((turned - level) / nominal_v).tolist())
    return matrix(rows), matrix([[-sin for sin in row[3:]] + row[:3] for row in rows])


class Kernel:
    def __init__(self, table: "Table", cells: "Cells", sums: "array") -> None:
        meters, nominal_v = table.meters, table.nominal_v
        self._rings = 0  # a bit for each cell that waiting readings are for
        self.coverage = zeros(meters)
        if not meters:
            return
        self._nominal, self._ones = matrix([nominal_v]), matrix([[1.0]] * 6)
        self._frames = _frame_matrices(table)
        # A row of nominal volts and no power adds nothing to any sum.
        self._blank = zeros(_ROW * meters)
        in_rows(self._blank, _ROW)[:, _V:_P] = nominal_v
        self._waiting = self._blank[:]
        rows = in_rows(self._waiting, _ROW)
        spans = (_RISING, _IN_RING), (_IN_RING, _ONE), (_ONE, _ROW), (_V, _P), (_P, _Q), (_Q, _ROW)
        self._columns = [rows[:, start:stop] for start, stop in spans]
        rows = in_rows(sums, MEAN_TERMS)
        self._sums = [rows[:, k : k + 3] for k in range(0, MEAN_TERMS, 3)]
        self._cells, self._half = cells.sums, WINDOW_TERMS * meters
        rows = in_rows(cells.sums, WINDOW_TERMS)
        self._halves = [rows[k * meters : (k + 1) * meters] for k in range(2 * RING)]
        self._coverage = in_rows(self.coverage, 1)
        rows, volts = in_rows(cells.currents, CURRENT_TERMS)[:meters], in_rows(cells.volts, VOLT_TERMS)
        self._window = rows, rows[:, :_OWN], rows[:, _OWN:], volts, volts[:, :LEVEL], volts[:, LEVEL:]
        rows, volts = in_rows(cells.currents, 3), in_rows(cells.volts, 3)
        self.currents = [rows[k : k + 4] for k in range(0, len(rows), 4)]
        self._combined = []
        for index, total in enumerate(self.currents[meters + 1 :]):
            left, right, factor, guard = table.sum(index)
            self._combined.append((total, self.currents[left], self.currents[right], factor, guard))
        self.volts = volts
        # The cores' columns of every current, worked out in one product.
        self._own, self._to_cores = in_rows(cells.currents, CURRENT_TERMS)[:, :_OWN], core_matrix()
        values = zeros(len(cells.currents))
        self._cores, self._core_rows = in_rows(values, CURRENT_TERMS), in_rows(values, 3)
        self._kept = values  # a view does not keep its buffer alive on ulab
        self._scalars: dict[float, Any] = {}

    def scalar(self, value: float) -> "Any":
        """ulab would make an array of a float at every use."""
        return self._scalars.setdefault(value, matrix([value]))

    def cores_of(self, current: int) -> "Any":
        return self._core_rows[CORE_COLUMNS * current : CORE_COLUMNS * (current + 1)]

    def of(self, equation: "Equation") -> "EquationKernel":
        return EquationKernel(self, equation)

    def put(self, meter: int, ring: int, fresh: bool, rising: float, reading: tuple) -> None:
        if self._waiting[_ROW * meter + _ONE]:
            self.flush()
        self._rings |= 1 << ring
        if fresh:
            at, half = WINDOW_TERMS * meter + 2 * ring * self._half, self._half
            self._cells[at : at + WINDOW_TERMS] = self._cells[at + half : at + half + WINDOW_TERMS] = _EMPTY
        _, va, vb, vc, pa, pb, pc, qa, qb, qc = reading
        pack_into(
            _WAITING, self._waiting, _ROW_BYTES * meter, rising, ring, 1.0, va, vb, vc, pa, pb, pc, qa, qb, qc
        )

    def flush(self, rings: int = -1) -> None:
        if not self._rings & rings:
            return
        rising, ring_of, terms, v, p, q = self._columns
        sum_v, sum_p, sum_q, sum_current, sum_angle, sum_loaded = self._sums
        sum_p += p
        sum_q += q
        p /= v
        q /= v
        v -= self._nominal
        sum_v += v
        current, angle, loaded = polar(p, q, sqrt, atan2)
        sum_current += current
        sum_angle += angle
        sum_loaded += loaded
        for ring in range(RING):
            if self._rings >> ring & 1:
                part = terms if self._rings == 1 << ring else terms * (ring_of == ring)
                fall, rise = self._halves[2 * ring], self._halves[2 * ring + 1]
                fall += part
                part *= rising
                fall -= part
                rise += part
        self._waiting[:] = self._blank
        self._rings = 0

    def average(self, before: int, after: int) -> None:
        early_fall, early_rise = self._halves[2 * before : 2 * before + 2]
        late_fall, late_rise = self._halves[2 * after : 2 * after + 2]
        # A meter without coverage divides by at least 1, adds nothing, and so keeps what it had.
        usable, absent = self._coverage > 0, self._coverage == 0
        mean, early, slope = early_rise + late_fall, early_fall + early_rise, late_fall + late_rise
        for sums in (mean, early, slope):
            sums /= sums[:, :_WEIGHTS] + absent
        slope -= early
        slope *= usable
        mean *= usable
        currents, own, neutral, volts, slopes, levels = self._window
        currents *= absent
        volts *= absent
        slopes += slope[:, _WEIGHTS:_POWERS]
        levels += mean[:, _WEIGHTS:_POWERS]
        levels += self._nominal * usable
        level, mean = mean[:, :_POWERS], mean[:, _POWERS:]
        own += mean
        for frame in self._frames:  # terms.neutral, as products of matrices
            frame = dot(level, frame)
            frame *= dot(frame * mean, self._ones)
            neutral += frame

    def combine(self) -> None:
        covered = self.coverage
        for total, left, right, factor, guard in self._combined:
            if guard == NONE or covered[guard]:
                total -= total
                total += left
                if factor == -1:
                    total -= right
                else:
                    total += right if factor == 1 else right * factor
        self._cores[:] = dot(self._own, self._to_cores)


class EquationKernel:
    def __init__(self, kernel: Kernel, equation: "Equation") -> None:
        size, upper, tuning = equation.size, equation.upper, TUNINGS[equation.kind]
        self._parts = tuple(kernel.currents[flow.current] for flow in equation.flows())
        self._volts = (kernel.volts[2 * upper : 2 * upper + 2],)
        self._passing: list[tuple] = []
        if equation.cores:
            own = kernel.cores_of(equation.flows()[0].current)
            self._passing = [(kernel.cores_of(k), kernel.scalar(share)) for _, k, share in equation.passing()]
            self._parts += (own[:SHAPE] if self._passing else own,)
            self._shape = own[SHAPE:]
        self._scale = kernel.volts[2 * equation.lower + 1]
        phases = equation.phases
        self._phases = None if phases == ALL_PHASES else matrix([phases >> k & 1 for k in range(3)])
        self._level, self._smooth = in_rows(equation.band.level, 3), in_rows(equation.band.smooth, 3)
        self._values, self._slack = flat(equation.model.values), flat(equation.model.slack)
        self._moments, self._triangle = flat(equation.recent.moments), triangle(size)
        self._equation, self._keep = equation, kernel.scalar(tuning.keep)
        self._across, self._length = self._smooth.T, (size * size,)

    def departure(self) -> "Any":
        parts, passing = self._parts, None
        for columns, share in self._passing:
            passing = columns * share if passing is None else passing + columns * share
        if passing is not None:
            parts += (self._shape + passing[SHAPE:], passing[:SHAPE])
        rows = join(parts + self._volts)
        rows /= self._scale
        if self._phases is not None:
            rows *= self._phases
        rows -= self._level
        return rows

    def rebase(self, rows: "Any") -> None:
        self._level += rows

    def fits(self, rows: "Any", limit: float, lasting: bool) -> bool:
        return largest(self.excess(rows, lasting)) <= limit

    def excess(self, rows: "Any", lasting: bool) -> "Any":
        """By phase, how far the residual is beyond its slack. On numpy `rows` may hold many windows."""
        excess = abs(dot(self._values, rows))
        excess -= dot(abs(self._slack) if lasting else self._slack, abs(rows))
        return excess

    def add(self, rows: "Any", usual: float) -> float:
        smooth = self._smooth
        smooth *= self._keep
        smooth += rows
        rows *= self._equation.band.follow
        self._level += rows
        residuals = dot(self._values, smooth)
        weight = weight_of_window(dot(residuals, residuals), usual)
        self._moments += dot(smooth * weight, self._across).reshape(self._length)[self._triangle]
        return weight

    def residuals(self) -> "Any":
        return dot(self._values, self._smooth).tolist()
