"""The widths of a site's windows: one that suits every meter, and a narrower one for its fast meters."""

from math import log

from gridadmit_lite.stream.rules import least_window_s
from gridadmit_lite.table import Meter

from .equations import Equation

_WORTHWHILE = 2  # times narrower; a second grid costs memory and time


class Grids:
    def __init__(self, meters: list[Meter], equations: list[Equation], interval_s: int) -> None:
        self._needs = [least_window_s(meter.interval_s, meter.polled) for meter in meters]
        self.window_s = max(self._needs, default=least_window_s(interval_s, False))
        needs = [self._need(equation) for equation in equations]
        widths = {need for need in needs if _WORTHWHILE * need <= self.window_s}

        def gain(width: int) -> float:
            return sum(need <= width for need in needs) * log(self.window_s / width)

        self.fast_window_s = max(sorted(widths), key=gain, default=0)

    def grid_of(self, equation: Equation) -> int:
        return int(self._need(equation) <= self.fast_window_s)

    def _need(self, equation: Equation) -> int:
        return max(self._needs[meter] for meter in equation.meters)
