"""Takes one equation's windows through its pass band and its gate against spikes, into its moments."""

from .rules import block_windows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..state.equation import Equation

WARM_UP = 16  # windows before there is any model to test a spike against
# The share of each row by which a new level moves. It is one noisy window, whose error must not stay.
NEW_LEVEL = 0.15
_LONGEST_SPIKE = 3  # windows: a bad reading is in two of them, and a short run of them in three
_HALF_WEIGHT = 5.0  # times the noise. By trial: less is more accurate, but slower to leave a wrong model
_ANY_SQUARES = 1e20


class Gate:
    """`kernel` has the inner loops, and `others` are the meters that it waits for."""

    def __init__(self, equation: "Equation", kernel: "Any") -> None:
        self.equation, self.kernel = equation, kernel
        self.others = equation.table.equation(equation.index).others
        self.block = block_windows(equation.window_s)
        self._rows = bin(equation.phases).count("1")  # in a window

    def begins_block(self, window: int) -> bool:
        """If so, the last block has to be ended before this window is added."""
        return window // self.block != self.equation.band.last // self.block

    def has_warmed_up(self) -> bool:
        """The first block is ended as soon as it is long enough for a model."""
        return not self.equation.past.blocks and self.equation.band.fresh >= WARM_UP

    def add(self, window: int, joined: int) -> None:
        """Takes the window that has just closed; all of the equation's meters are complete in it."""
        follows, kernel, equation = self.enter(window, joined), self.kernel, self.equation
        rows = kernel.departure()
        if not follows:
            self.rebase(rows)
        elif not equation.past.blocks or kernel.fits(rows, equation.model.gate, False):
            equation.band.refused = 0
            self.count(1, kernel.add(rows, self.usual_squares()))
        else:
            self.doubt(rows)

    def enter(self, window: int, joined: int) -> bool:
        """False if the running level says nothing: it is from before the window in which a meter `joined`."""
        band = self.equation.band
        follows = band.started > 0 and joined <= band.last < window
        band.last, band.started = window, 1
        return follows

    def doubt(self, rows: "Any") -> None:
        """A window that fails the gate is a spike, and is stepped over, unless the next ones fail too."""
        band = self.equation.band
        band.refused += 1
        if band.refused > _LONGEST_SPIKE:
            if self.kernel.fits(rows, self.equation.model.gate, True):
                self.count(1, self.kernel.add(rows, self.usual_squares()))
                return
            self.rebase(rows)
            band.refused = 0
        band.gated += 1

    def rebase(self, rows: "Any") -> None:
        """The level starts again from this window."""
        self.kernel.rebase(rows)
        self.equation.band.age, self.equation.band.follow = 0, NEW_LEVEL

    def usual_squares(self) -> float:
        """The squared residuals at which a window counts for half. At first all count alike."""
        past = self.equation.past
        return _HALF_WEIGHT * self._rows * past.noise if past.blocks > 1 else _ANY_SQUARES

    def count(self, windows: int, weight: float) -> None:
        equation = self.equation
        band = equation.band
        band.used += windows
        band.fresh += windows
        band.age += windows
        equation.recent.windows += windows
        equation.recent.weight += weight
