"""The core's windows, for many readings at once.

Leaves the moments as `Estimator.add` would for the same readings in time order, through stream/intake.py.
"""

from collections.abc import Collection, Sequence

import numpy as np

from gridadmit_lite.state.equation import Equation
from gridadmit_lite.state.meters import READING_TERMS
from gridadmit_lite.state.windows import CURRENT_TERMS, LEVEL, VOLT_TERMS, WINDOW_TERMS
from gridadmit_lite.stream import rules
from gridadmit_lite.stream.intake import Intake
from gridadmit_lite.stream.kernel_array import core_matrix
from gridadmit_lite.stream.terms import neutral
from gridadmit_lite.table import NONE, UNTIED, Table

from .departures import Departures
from .gate import add_rows
from .screen import Leaps

_TO_CORES = core_matrix()


class Windows:
    """For each span of cells, one after the other: `start`, `add` for every meter, `close`."""

    def __init__(
        self,
        table: Table,
        grid: int,
        intake: Intake,
        start: int,
        kept: Sequence[Departures] = (),
        of_means: Collection[int] = (),
    ) -> None:
        """The equations `of_means` are given the mean of their phases on each."""
        self._of_means = of_means
        self._kept = {one.equation.index: one for one in kept}
        self._table, self.width = table, table.windows_s[grid]
        self._gates = [gate for gate in intake.gates if table.equation(gate.equation.index).grid == grid]
        self._meters = [table.meter(meter) for meter in range(table.meters)]
        self._sums = [table.sum(index) for index in range(table.sums)]
        self._flows = [gate.equation.flows() for gate in self._gates]
        members = [meter for meter in range(table.meters) if rules.is_on_grid(table, meter, grid)]
        self._leaps = {meter: Leaps(rules.delay_of(self._meters[meter]), self.width) for meter in members}
        # What one span hands to the next.
        self._stop = start // self.width
        self._waiting = dict.fromkeys(members, (np.zeros(0, int), np.zeros((0, READING_TERMS))))
        self._last_cell = np.zeros((table.meters, 2, WINDOW_TERMS))
        self._last_currents = np.zeros((table.meters + 1 + table.sums, CURRENT_TERMS))
        self._awaited_until, self._joined = np.zeros((table.meters, 1), int), 0

    def start(self, until: int) -> None:
        """The span goes on from the last one, over the cells that end by `until`."""
        self._first, self._stop = self._stop, max(self._stop, until // self.width)
        count, meters = self._stop - self._first, len(self._meters)
        self._coverage = np.zeros((meters, count))
        self._currents = np.zeros((len(self._last_currents), count, CURRENT_TERMS))
        self._volts = np.zeros((meters, count, VOLT_TERMS))

    def add(self, meter: int, times: np.ndarray, values: np.ndarray) -> None:
        """The meter's next readings, corrected and screened. Those beyond the span wait for the next."""
        if meter not in self._leaps:
            return
        earlier_times, earlier_values = self._waiting[meter]
        times, values = np.concatenate((earlier_times, times)), np.vstack((earlier_values, values))
        cut = np.searchsorted(times, self._stop * self.width + rules.delay_of(self._meters[meter]))
        self._waiting[meter] = times[cut:], values[cut:]
        if self._stop > self._first:
            self._add_cells(meter, *self._leaps[meter].passed(times[:cut], values[:cut]))

    def _add_cells(self, meter: int, times: np.ndarray, values: np.ndarray) -> None:
        record, count = self._meters[meter], self._stop - self._first
        width, nominal = self.width, self._table.nominal_v
        cell, offset = np.divmod(times - rules.delay_of(record) - self._first * width, width)
        v, p, q = np.split(np.ascontiguousarray(values.T), 3)
        terms = np.vstack((np.ones(len(times)), v - nominal, p / v, q / v))
        whole, rising = np.zeros((2, count + 1, WINDOW_TERMS))
        whole[0], rising[0] = self._last_cell[meter]
        if len(cell):
            starts = np.flatnonzero(np.diff(cell, prepend=cell[0] - 1))
            places = cell[starts] + 1
            whole[places] = np.add.reduceat(terms, starts, axis=1).T
            rising[places] = np.add.reduceat(terms * (offset / width), starts, axis=1).T
        self._last_cell[meter] = whole[-1], rising[-1]
        weight, *sums = (rising[:-1] + whole[1:] - rising[1:]).T
        readings, *cell_sums = whole.T
        coverage = weight * record.interval_s / width
        usable = (coverage >= rules.USABLE) & (readings[:-1] > 0) & (readings[1:] > 0)
        self._coverage[meter] = coverage * usable
        v, p, q = np.split(sums / np.where(usable, weight, 1.0), 3)
        self._store(meter, np.vstack((p, q, *neutral(v, p, q, self._table))).T, usable)
        self._volts[meter, :, :LEVEL] = np.diff(cell_sums[:3] / np.maximum(readings, 1)).T
        self._volts[meter, :, LEVEL:] = v.T + nominal

    def close(self, end: int) -> None:
        """The readings end at `end`; the windows that a stream would then still have open stay out."""
        if self._stop == self._first:
            return
        for index, (left, right, factor, guard) in enumerate(self._sums, len(self._meters) + 1):
            total = self._currents[left] + factor * self._currents[right]
            self._store(index, total, None if guard == NONE else self._coverage[guard] > 0)
        complete, (awaited, joined) = self._coverage >= rules.COMPLETE, self._absences()
        last_cell = (end - max(rules.delay_of(self._meters[meter]) for meter in self._leaps)) // self.width
        complete[:, max(0, last_cell - 1 - self._first) :] = False
        for gate, flows in zip(self._gates, self._flows):
            equation, waiting = gate.equation, awaited[list(gate.others)].any(axis=0)
            used = np.flatnonzero(complete[equation.upper] & complete[equation.lower] & ~waiting)
            if len(used):
                rows = self._rows(equation, flows, used)
                add_rows(gate, used + self._first, joined[used], rows, self._kept.get(equation.index))

    def _absences(self) -> tuple[np.ndarray, np.ndarray]:
        """Which meters are missing in each window, but not yet for long; and when a meter last joined."""
        numbers = np.arange(self._first, self._stop)
        renewed = np.where(self._coverage > 0, numbers + rules.PATIENCE_S // self.width, 0)
        renewed = np.maximum.accumulate(np.hstack((self._awaited_until, renewed)), axis=1)
        joins = ((self._coverage > 0) & (renewed[:, :-1] < numbers)).any(axis=0)
        joined = np.maximum.accumulate(np.where(joins, numbers, self._joined))
        self._awaited_until, self._joined = renewed[:, -1:], int(joined[-1])
        return (self._coverage == 0) & (renewed[:, 1:] > numbers), joined

    def _store(self, current: int, values: np.ndarray, usable: np.ndarray | None) -> None:
        """Where a current is not usable it keeps its last value."""
        if usable is not None:
            newest = np.maximum.accumulate(np.where(usable, np.arange(1, len(usable) + 1), 0))
            values = np.vstack((self._last_currents[current], values))[newest]
        self._currents[current], self._last_currents[current] = values, values[-1]

    def _rows(self, equation: Equation, flows: list, used: np.ndarray) -> np.ndarray:
        """Windows by columns by phases."""
        parts = [self._currents[flow.current, used] for flow in flows]
        if equation.cores:
            own, *others = (part[:, : len(_TO_CORES)] @ _TO_CORES for part in parts)
            shares = [flow.share * other for flow, other in zip(flows[1:], others) if flow.tie != UNTIED]
            apart, shape = np.hsplit(sum(shares, 0 * own), 2)
            parts.append(own + np.hstack((0 * apart, shape)))
            parts += [apart] if shares else []
        parts.append(self._volts[equation.upper, used])
        scale = [equation.phases >> phase & 1 for phase in range(3)] / self._volts[
            equation.lower, used, LEVEL:
        ]
        rows = np.hstack(parts).reshape(len(used), equation.size, 3) * scale[:, None, :]
        if equation.index in self._of_means:
            phases = np.flatnonzero(scale[0])
            rows[:, :, phases] = rows[:, :, phases].mean(axis=2, keepdims=True)
        return rows
