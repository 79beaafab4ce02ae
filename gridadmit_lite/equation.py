"""One regression: its filters, its gate against spikes, and its moments."""

from .floats import zeros
from .table import EQUATIONS, FLOWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .table import Table

# For a plain equation, one with several flows, one with snapshots, and one with load that no flow holds:
# - The pass band: how fast the level follows the rows, and how much of the last row the smoothing keeps.
#   Below it, unseen load moves with the metered load; above it, meters that sample apart disagree.
# - Residuals are correlated. The inflation of variance that is assumed until the blocks' scatter shows it.
# - What is left of the residual's correlation with the current after any number of days.
# - The standard deviations that make a rise of R a change. Noisier blocks stray far more often.
_TUNINGS = (
    (0.15, 0.5, 4.0, 0.014, 3.0),
    (0.28, 0.55, 4.0, 0.032, 3.3),
    (0.04, 0.85, 14.0, 0.045, 5.5),
    (0.28, 0.55, 6.0, 0.15, 5.5),
)

BLOCK_S = 8 * 3600
MIN_BLOCK = 10  # windows
WARM_UP = 16  # windows before there is any model to test a spike against
_LONGEST_SPIKE = 3  # windows

# `counters`
LAST, USED, FRESH, GATED, HELD, BLOCKS, RECENT, CHANGED_AT, STARTED, REFUSED = range(10)
# `figures`
ROWS, NOISE, R, VARIANCE, SCATTER, SCATTER_BLOCKS, HELD_SCATTER, SCORE, INFORMATION, R_BEFORE, GATE = range(
    11
)
WIRING, _FIGURES = 11, 30  # the rest belong to wiring_sums.py


class Equation:
    """`meters` are the lower and the upper one, whose voltages it compares, then others that it waits for."""

    def __init__(self, table: "Table", index: int) -> None:
        record = table.record(EQUATIONS, index)
        self.table = table
        self.phases, tuning, self.first_flow, count = record[2:6]
        self.meters = record[:2] + record[7 : 7 + record[6]]
        self.currents = tuple(table.record(FLOWS, self.first_flow + k)[0] for k in range(count))
        self.tuning = _TUNINGS[tuning]
        size = self.size = 4 * count + 2
        self.filters = zeros(6 * size)  # the running level, then the smoothed rows
        self.model = zeros(3 * size)  # coefficients, their slack at the gate, and R's own direction
        self.recent = zeros(size * (size + 1) >> 1)
        self.long = zeros(len(self.recent))  # each block weighted by the inverse of its noise
        self.counters = [0] * 10
        self.figures = zeros(_FIGURES)
        self.kernel: Any = None  # the inner loops, set by Windows

    def add(self, window: int, joined: int) -> None:
        """Takes the window that has just closed; all of the equation's meters are complete in it."""
        follows, kernel, counters = self.enter(window, joined), self.kernel, self.counters
        rows = kernel.departure(self)
        if not follows:
            kernel.rebase(self, rows)
        elif not counters[BLOCKS] or kernel.fits(self, rows, self.figures[GATE], False):
            counters[REFUSED] = 0
            kernel.add(self, rows)
            self.count(1)
        else:
            self.doubt(rows)

    def enter(self, window: int, joined: int) -> bool:
        """False if the running level says nothing: it is from before the window in which a meter `joined`."""
        counters, block = self.counters, BLOCK_S // self.table.window_s
        if window // block != counters[LAST] // block:
            self.end_block()
        follows = counters[STARTED] > 0 and joined <= counters[LAST] < window
        counters[LAST], counters[STARTED] = window, 1
        return follows

    def doubt(self, rows: "Any") -> None:
        """A window that fails the gate is a spike, and is stepped over, unless the next ones fail too."""
        counters = self.counters
        counters[REFUSED] += 1
        if counters[REFUSED] > _LONGEST_SPIKE:
            if self.kernel.fits(self, rows, self.figures[GATE], True):
                self.kernel.add(self, rows)
                self.count(1)
                return
            self.kernel.rebase(self, rows)
            counters[REFUSED] = 0
        counters[GATED] += 1

    def count(self, windows: int) -> None:
        counters = self.counters
        counters[USED] += windows
        counters[FRESH] += windows
        counters[RECENT] += windows
        if not counters[BLOCKS] and counters[FRESH] >= WARM_UP:
            self.end_block()

    def end_block(self) -> None:
        from .blocks import end_block  # here, so that a board can unload it

        end_block(self)
