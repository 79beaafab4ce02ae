"""A grid of times, and the means of one meter's readings on it."""

from dataclasses import dataclass

import numpy as np

from .screen import Block
from .timing import COMPLETE, Timing

REACH = 4  # standard deviations, beyond which a bell has no weight to speak of


@dataclass(frozen=True)
class Grid:
    first: float  # the middle of step 0, in true time
    step_s: int
    steps: int
    spread_s: float = 0  # the standard deviation of a bell-shaped window about each step, if it has one

    def middle_of(self, steps: np.ndarray) -> np.ndarray:
        return self.first + self.step_s * steps

    def end_of(self, step: int) -> int:
        return round(self.first + self.step_s * (step + 0.5))


class Resampler:
    """Takes readings a block at a time. Each counts in the step that holds its moment.

    If `smooth`, it is shared between the two nearest steps instead. That keeps its time right on average,
    wherever it falls. With `only`, just these steps of the grid are kept; they ascend.
    """

    def __init__(self, grid: Grid, timing: Timing, smooth: bool, only: np.ndarray | None = None) -> None:
        self.grid, self._timing, self._smooth, self._only = grid, timing, smooth, only
        steps = grid.steps if only is None else len(only)
        self._sums, self._weights = np.zeros((9, steps), np.float32), np.zeros(steps, np.float32)

    def add(self, block: Block) -> None:
        place = (block.times - (self.grid.first + self._timing.delay_s)) / self.grid.step_s
        if self.grid.spread_s:
            reach = int(REACH * self.grid.spread_s / self.grid.step_s + 0.5)
            for steps in np.rint(place).astype(int) + np.arange(-reach, reach + 1)[:, None]:
                self._add(
                    steps, bell(self.grid, self._timing, (place - steps) * self.grid.step_s), block.values.T
                )
            return
        before = np.floor(place if self._smooth else place + 0.5).astype(int)
        late = place - before if self._smooth else np.zeros(len(place))
        self._add(before, 1 - late, block.values.T)
        if late.any():
            self._add(before + 1, late, block.values.T)

    def means(self, complete: float = COMPLETE) -> np.ndarray:
        """[v_a..c p_a..c q_a..c, step]. NaN marks a step with less than that share of its readings."""
        due = self.grid.step_s / self._timing.interval_s
        return self._sums / np.where(self._weights >= complete * due, self._weights, np.float32("nan"))

    def _add(self, steps: np.ndarray, weights: np.ndarray, columns: np.ndarray) -> None:
        inside: slice | np.ndarray = slice(*np.searchsorted(steps, (0, self.grid.steps)))
        if self._only is not None:
            inside, steps = np.isin(steps, self._only), np.searchsorted(self._only, steps)
        steps, weights = steps[inside], weights[inside]
        columns = columns[:, inside] * weights
        starts = np.flatnonzero(np.diff(steps, prepend=-1))
        if len(starts) < len(steps):
            steps, weights = steps[starts], np.add.reduceat(weights, starts)
            columns = np.add.reduceat(columns, starts, axis=1)
        self._weights[steps] += weights
        self._sums[:, steps] += columns


def bell(grid: Grid, timing: Timing, offsets_s: np.ndarray) -> np.ndarray:
    """The weights of readings that lie so far from a step. A mean has some of the window's spread already."""
    variance = grid.spread_s**2 - timing.is_mean * timing.interval_s**2 / 12
    return np.exp(-(offsets_s**2) / (2 * variance)) * grid.step_s / np.sqrt(2 * np.pi * variance)


def currents(means: np.ndarray) -> np.ndarray:
    """[phase, step]: each as a phasor against its own voltage, conj(S) / V."""
    volts, watts, vars_ = np.split(means, 3)
    return (watts - 1j * vars_) * (1 / volts)
