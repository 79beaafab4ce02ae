"""Takes one equation's windows through its pass band and its gate against spikes, into its moments."""

from .blocks import BLOCK_S, WARM_UP, end_block

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..state.equation import Equation

_LONGEST_SPIKE = 3  # windows


class Gate:
    """`kernel` has the inner loops, and `others` are the meters that it waits for."""

    def __init__(self, equation: "Equation", kernel: "Any") -> None:
        self.equation, self.kernel = equation, kernel
        self.others = equation.table.equation(equation.index).others
        self.block = BLOCK_S // equation.table.window_s  # windows

    def add(self, window: int, joined: int) -> None:
        """Takes the window that has just closed; all of the equation's meters are complete in it."""
        follows, kernel, equation = self.enter(window, joined), self.kernel, self.equation
        rows = kernel.departure()
        if not follows:
            kernel.rebase(rows)
        elif not equation.past.blocks or kernel.fits(rows, equation.model.gate, False):
            equation.band.refused = 0
            kernel.add(rows)
            self.count(1)
        else:
            self.doubt(rows)

    def enter(self, window: int, joined: int) -> bool:
        """False if the running level says nothing: it is from before the window in which a meter `joined`."""
        band = self.equation.band
        last = band.last
        if window // self.block != last // self.block:
            end_block(self.equation)
        follows = band.started > 0 and joined <= last < window
        band.last, band.started = window, 1
        return follows

    def doubt(self, rows: "Any") -> None:
        """A window that fails the gate is a spike, and is stepped over, unless the next ones fail too."""
        band = self.equation.band
        band.refused += 1
        if band.refused > _LONGEST_SPIKE:
            if self.kernel.fits(rows, self.equation.model.gate, True):
                self.kernel.add(rows)
                self.count(1)
                return
            self.kernel.rebase(rows)
            band.refused = 0
        band.gated += 1

    def count(self, windows: int) -> None:
        equation = self.equation
        band = equation.band
        band.used += windows
        band.fresh += windows
        equation.recent.windows += windows
        if not equation.past.blocks and band.fresh >= WARM_UP:
            end_block(equation)
