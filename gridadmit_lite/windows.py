"""Puts every meter's readings on one grid of triangular windows, whatever its own beat.

Time is cut into cells. Window w is centred on the edge between cells w-1 and w, and covers both.
"""

from .floats import zeros
from .kernel import kernel_class
from .memory import HEAD, HEAD_S, JOINED, NOW, QUORUM, STARTED, TARGET, VOTES
from .table import METERS
from .terms import RING, WINDOW_TERMS
from .wiring_sums import SAMPLE_EVERY, sample_wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .estimator import Estimator

# The share of a window's weight that its voltages need, and that a current alone needs.
COMPLETE, USABLE = 0.93, 0.6
# A meter that is missing changes what its neighbours' equations mean, so they wait this long for it.
PATIENCE_S = 2 * 86400
# A meter in the window that is closing: missing, but not for long; no hindrance; good for voltages too.
_AWAITED, _NO_HINDRANCE, _WHOLE = range(3)

# A leap that is taken for a spike: of one phase's volts against the others', or of the total P and Q,
# if it is also many times the mean step.
LEAP_V, LEAP_W, LEAP_RATIO = 8.05, 15000.5, 7


class Windows:
    def __init__(self, estimator: "Estimator") -> None:
        table, memory, meters = estimator.table, estimator.memory, estimator.table.meters
        self._estimator, self._memory, self._width = estimator, memory, table.window_s
        self._intervals, self.delays = [0] * meters, [0] * meters
        for meter in range(meters):
            interval, snapshot = table.record(METERS, meter)[3:5]
            # An average stands for the middle of the interval that its time ends.
            self._intervals[meter], self.delays[meter] = interval, 0 if snapshot else interval >> 1
        self.cells, self.currents, self.volts = memory.cells, memory.currents, memory.volts
        self.cell_numbers, self.clock, self.strays = memory.cell_numbers, memory.clock, memory.strays
        self.coverage, self._standings = zeros(meters), bytearray(meters)
        self.kernel = kernel_class()(self, estimator.means.sums, table)
        for equation in estimator.equations:
            equation.kernel = self.kernel.of(equation)

    def add(self, meter: int, reading: tuple) -> None:
        time, clock, width = reading[0], self.clock, self._width
        cell, offset = clock[HEAD], time - clock[HEAD_S] - self.delays[meter]
        if 0 <= offset < width and not clock[VOTES] and clock[STARTED]:
            self.strays[2 * meter] = 0
            if time > clock[NOW]:
                clock[NOW] = time
        else:
            lead, offset = divmod(offset, width)
            cell += lead
            self._vote(meter, cell, time)
        ring, numbers, cell = cell % RING, self.cell_numbers, 2 * cell + 1
        at = RING * meter + ring
        fresh = numbers[at] != cell
        if fresh:
            numbers[at] = cell
        self.kernel.put(meter, ring, fresh, offset / width, reading)

    def drop_if_leap(self, meter: int, reading: tuple, earlier: int) -> None:
        """Empties the cell of the reading just added, after `earlier` others, if it may be a spike."""
        leaps, at = self._memory.leaps, 4 * meter
        for value, least in ((reading[1] + reading[2] - 2 * reading[3], LEAP_V), (sum(reading[4:]), LEAP_W)):
            step = abs(value - leaps[at]) if earlier else 0.0
            if step > least and step * earlier > LEAP_RATIO * leaps[at + 1]:
                cell = (reading[0] - self.delays[meter]) // self._width
                self.cell_numbers[RING * meter + cell % RING] = 0
            leaps[at] = value
            leaps[at + 1] += min(step, least)
            at += 2

    def _vote(self, meter: int, cell: int, time: int) -> None:
        """The site's clock follows most of the meters, so that one wrong clock cannot drag it along."""
        clock, interval = self.clock, self._intervals[meter]
        if not clock[STARTED]:
            clock[HEAD], clock[HEAD_S], clock[STARTED], clock[NOW] = cell, cell * self._width, 1, time
        lead = cell - clock[HEAD]
        if lead == 0:
            clock[VOTES] = max(0, clock[VOTES] - interval)
        elif not -2 <= lead < 0:
            if not clock[VOTES] or abs(lead) < abs(clock[TARGET] - clock[HEAD]):
                clock[TARGET] = cell
            clock[VOTES] += interval
            if 6 * clock[VOTES] >= self._width * max(5, clock[QUORUM]):
                self._advance(clock[TARGET])
                lead = cell - clock[HEAD]
        if -2 <= lead <= 0:
            self.strays[2 * meter] = 0
        else:
            self.strays[2 * meter] = min(self.strays[2 * meter] + interval, PATIENCE_S)
            self.strays[2 * meter + 1] = time - clock[NOW]
        if -2 <= lead <= 1 and self.strays[2 * meter] <= self._width:
            clock[NOW] = max(clock[NOW], time)

    def _advance(self, cell: int) -> None:
        clock = self.clock
        head = clock[HEAD]
        self._close(head - 1)
        if cell != head + 1:
            self._close(head)
            clock[NOW] = cell * self._width
        clock[HEAD], clock[HEAD_S], clock[VOTES] = cell, cell * self._width, 0

    def _close(self, window: int) -> None:
        """A meter with too few readings keeps its last currents, for neighbours that do not wait for it."""
        coverage, standings, cells, kernel = self.coverage, self._standings, self.cells, self.kernel
        before, after, half = (window - 1) % RING, window % RING, WINDOW_TERMS * len(coverage)
        kernel.flush(1 << before | 1 << after)
        numbers, until, patience = self.cell_numbers, self._memory.awaited_until, PATIENCE_S // self._width
        rise, fall, alive = (2 * before + 1) * half, 2 * after * half, 0
        early, late = 2 * window - 1, 2 * window + 1
        for meter, interval in enumerate(self._intervals):
            share = 0.0
            if numbers[RING * meter + after] == late:
                alive += 1
                if numbers[RING * meter + before] == early:
                    share = (cells[rise] + cells[fall]) * interval / self._width
            if share >= USABLE:
                if not 0 <= until[meter] - window <= patience:
                    self.clock[JOINED] = window
                until[meter] = window + patience
                coverage[meter], standings[meter] = share, _WHOLE if share >= COMPLETE else _NO_HINDRANCE
            else:
                awaited = 0 < until[meter] - window <= patience
                coverage[meter], standings[meter] = 0.0, _AWAITED if awaited else _NO_HINDRANCE
            rise, fall = rise + WINDOW_TERMS, fall + WINDOW_TERMS
        self.clock[QUORUM] = alive
        kernel.average(before, after)
        kernel.combine()
        self._hand_over(window)

    def _hand_over(self, window: int) -> None:
        tick, standings, joined = self._estimator.tick, self._standings, self.clock[JOINED]
        for equation in self._estimator.equations:
            meters = equation.meters
            for meter in meters:
                if standings[meter] == _AWAITED:
                    break
            else:
                # The last test makes a float between the calls. Without one, MicroPython puts each call's
                # frame in the same low gap, and then searches a large heap from there every time.
                if standings[meters[0]] == standings[meters[1]] == _WHOLE and self.coverage[meters[0]]:
                    if tick:
                        tick()
                    equation.add(window, joined)
                    if not window % SAMPLE_EVERY:
                        sample_wiring(equation, self.volts)
