"""One regression's moments over two horizons: the recent blocks, and all that came before."""

from math import sqrt

from .fit import Fit, diagonal, dot, noise_of
from .floats import clear, zeros
from .kernel import blend, times
from .table import EQUATIONS, FLOWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .kernel import Kernel
    from .table import Table

# For a plain equation, one with several flows, one with snapshots, and one with load that no flow holds:
# - The pass band: how fast the level follows the rows, and how much of the last row the smoothing keeps.
#   Below it, unseen load moves with the metered load; above it, meters that sample apart disagree.
# - Residuals are correlated. The inflation of variance that is assumed until the blocks' scatter shows it.
# - What is left of the residual's correlation with the current after any number of days.
_TUNINGS = (
    (0.15, 0.5, 4.0, 0.014),
    (0.28, 0.55, 4.0, 0.032),
    (0.04, 0.85, 14.0, 0.045),
    (0.28, 0.55, 6.0, 0.15),
)
_INFLATION_BLOCKS = 4.0  # what the assumed inflation counts for

BLOCK_S = 8 * 3600
MIN_BLOCK = 10  # windows
WARM_UP = 16  # windows before there is any model to test a spike against
_YOUNG = 400  # rows
_FEW_ROWS = 100  # so few may rest on one step of load, and their residual says little
_HORIZON_S = 90 * 86400

_GATE = 6.0  # standard deviations of a window's residual
_LONGEST_SPIKE = 3  # windows
# A spike in Q barely moves the voltage, yet would decide X. So Q may depart this many times its usual.
_Q_LEAP, _LEAST_Q = 12.0, 1e-3
_GATE_SLACK = 0.25

# A relative shift of R that keeps blocks in the recent horizon, and one that is a change.
_SUSPECT, _CHANGE, _CHANGE_SIGMAS, _CONFIRM_SIGMAS = 0.1, 0.17, 4.0, 3.0
_MISFIT = 4.0  # times the usual noise
_CHANGE_BLOCKS, _MAX_HELD, _SETTLED = 3, 30, 6

# `counters`
LAST, USED, FRESH, GATED, HELD, BLOCKS, RECENT, CHANGED_AT, STARTED, REFUSED = range(10)
# `figures`
ROWS, NOISE, R, VARIANCE, SCATTER, SCATTER_BLOCKS, HELD_SCATTER, SCORE, INFORMATION, R_BEFORE, GATE = range(
    11
)
WIRING, _FIGURES = 11, 30  # the rest belong to wiring.py


class Equation:
    """`meters` are the lower and the upper one, whose voltages it compares, then others that it waits for."""

    def __init__(self, table: "Table", index: int, kernel: "Kernel") -> None:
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
        self.kernel = kernel.of(self)

    def add(self, window: int, joined: int) -> None:
        """Takes the window that has just closed; all of the equation's meters are complete in it."""
        follows, kernel = self.enter(window, joined), self.kernel
        rows = kernel.departure(self)
        if not follows:
            kernel.rebase(self, rows)
        elif not self.counters[BLOCKS] or kernel.fits(self, rows, self.figures[GATE], False):
            self.counters[REFUSED] = 0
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

    def recent_rows(self) -> float:
        return self.counters[RECENT] * bin(self.phases).count("1")

    def penalty(self, rows: float) -> float:
        """How many times the textbook variance the true one is."""
        return self._inflation() * (1 + _FEW_ROWS / rows) + self.tuning[3] ** 2 * rows

    def fit(self) -> "Fit | None":
        """On both horizons together."""
        figures, rows = self.figures, self.recent_rows()
        moments = self.long[:]
        if figures[ROWS] < _YOUNG:
            blend(moments, figures[NOISE], self.recent, 1.0)
            enough = self.counters[USED] >= MIN_BLOCK
            return Fit(self, moments, figures[ROWS] + rows, 0.0, figures[R], 3) if enough else None
        if rows:
            blend(moments, 1.0, self.recent, self._weight(self._compare()[2]))
        return Fit(self, moments, figures[ROWS] + rows, 1.0, figures[R], 2)

    def end_block(self) -> None:
        counters, figures = self.counters, self.figures
        if counters[GATED] > counters[FRESH] + 2:  # the model is wrong, not the readings
            figures[GATE] *= 2
            counters[GATED] = 0
        if counters[FRESH] < (MIN_BLOCK if counters[BLOCKS] else WARM_UP):
            return
        counters[FRESH] = counters[GATED] = 0
        if figures[ROWS] >= _YOUNG:
            self._judge()
            return
        # Until the model is sure a block's own noise says little, so the blocks are pooled as they are.
        rows = self.recent_rows()
        if (
            counters[BLOCKS] != 1 or figures[NOISE] < 4 * self._own_fit().noise
        ):  # else: a spike in the warm-up
            blend(self.recent, 1.0, self.long, figures[NOISE])
            rows += figures[ROWS]
        self._restart(Fit(self, self.recent, rows, 0.0, figures[R], 3), rows, 1.0)

    def _own_fit(self) -> Fit:
        return Fit(self, self.recent, self.recent_rows(), 0.0, self.figures[R], 3)

    def _compare(self) -> tuple:
        """The recent horizon against the model: R's shift is score / information. Then the noise."""
        size, recent = self.size, self.recent
        direction = self.model[2 * size :]
        errors = times(recent, self.model, size)
        score, information = (
            -dot(direction, errors, size),
            dot(direction, times(recent, direction, size), size),
        )
        squares = dot(self.model, errors, size) - (score * score / information if information > 0 else 0.0)
        return score, information, noise_of(squares, recent[-1], self.recent_rows())

    def _judge(self) -> None:
        """A block that disagrees with the model is held back until later ones confirm or refute it."""
        counters, figures = self.counters, self.figures
        score, information, noise = self._compare()
        counters[HELD] += 1
        added, inflation = information - figures[INFORMATION], self._inflation()
        # What lasts in the model's error is in these blocks too, so only the rest can set them apart.
        scatter, doubt = inflation, figures[VARIANCE] / self.penalty(figures[ROWS])
        if added > 0:
            scatter = min(((score - figures[SCORE]) / added) ** 2 / (noise / added + doubt), 10 * inflation)
        figures[SCORE], figures[INFORMATION] = score, information
        figures[HELD_SCATTER] += scatter
        if information > 0 and abs(score) > _SUSPECT * abs(self.model[0]) * information:
            sigmas = abs(score / information) / sqrt(inflation * (noise / information + doubt))
            sure = sigmas > _CHANGE_SIGMAS and counters[HELD] >= _CHANGE_BLOCKS
            if (sure or noise > _MISFIT * figures[NOISE]) and self._settle(sure):
                return
            if sigmas > 1 and counters[HELD] < _MAX_HELD:
                return
        figures[SCATTER] = 0.99 * figures[SCATTER] + figures[HELD_SCATTER]
        figures[SCATTER_BLOCKS] = 0.99 * figures[SCATTER_BLOCKS] + counters[HELD]
        self._merge(noise)

    def _settle(self, sure: bool) -> bool:
        """Fits the held blocks on their own. False if that does not yet say what to do with them."""
        counters, figures = self.counters, self.figures
        fit = self._own_fit()
        shift, r = abs(fit.values[0] - self.model[0]), abs(self.model[0])
        if shift < _SUSPECT * r or fit.noise > _MISFIT * figures[NOISE]:
            # No other R explains them: a meter has failed, or they hold the moment of the change itself.
            figures[NOISE] *= 1.5
            self._empty_recent()
            return True
        if not sure or shift < _CHANGE * r or shift < _CONFIRM_SIGMAS * fit.spread(0):
            return False
        if counters[BLOCKS] >= _SETTLED:
            counters[CHANGED_AT], figures[R_BEFORE] = counters[LAST] or 1, self.model[0]
        # The first of these blocks is partly from before the change, so they must soon be outweighed.
        self._restart(fit, self.recent_rows(), 0.3)
        counters[BLOCKS] = 2
        return True

    def _restart(self, fit: Fit, rows: float, trust: float) -> None:
        blend(self.long, 0.0, self.recent, trust / fit.noise)
        self.figures[ROWS], self.figures[NOISE] = trust * rows, fit.noise
        self._adopt(fit)

    def _merge(self, noise: float) -> None:
        figures = self.figures
        keep = 1 - min(self.counters[RECENT] * self.table.window_s / _HORIZON_S, 0.5)
        blend(self.long, keep, self.recent, self._weight(noise))
        figures[ROWS] = max(keep * figures[ROWS] + self.recent_rows(), _YOUNG)
        figures[NOISE] *= (noise / figures[NOISE]) ** 0.25
        self._adopt(Fit(self, self.long, figures[ROWS], 1.0, figures[R], 1))

    def _adopt(self, fit: Fit) -> None:
        """Makes `fit` the model that the next block is tested against."""
        figures, model, size = self.figures, self.model, self.size
        self.counters[BLOCKS] += max(1, self.counters[HELD])
        self._empty_recent()
        figures[VARIANCE] = fit.spread(0) ** 2
        figures[R], figures[GATE] = fit.r, _GATE * sqrt(figures[NOISE] * (1 - self.tuning[1] ** 2))
        for k in range(size - 1):
            model[k] = fit.values[k]
            model[size + k] = _GATE_SLACK * abs(fit.values[k]) + 2.5 * fit.spread(k)
            model[2 * size + k] = fit.covariance[k * (k + 1) >> 1] / fit.covariance[0]
        model[size - 1] = -1.0
        for k in range(1, size - 2, 4):
            usual = sqrt(self.long[diagonal(k)] * figures[NOISE] / figures[ROWS])
            model[size + k] = -figures[GATE] / (_Q_LEAP * max(usual, _LEAST_Q))

    def _empty_recent(self) -> None:
        blend(self.recent, 0.0, self.recent, 0.0)
        self.counters[RECENT] = self.counters[HELD] = 0
        clear(self.figures, HELD_SCATTER, 3)

    def _weight(self, noise: float) -> float:
        # A block's own noise is itself uncertain: a lucky one must not outweigh the rest.
        return 1 / (0.7 * noise + 0.3 * self.figures[NOISE])

    def _inflation(self) -> float:
        figures = self.figures
        total = self.tuning[2] * _INFLATION_BLOCKS + figures[SCATTER]
        return max(2.0, total / (_INFLATION_BLOCKS + figures[SCATTER_BLOCKS]))
