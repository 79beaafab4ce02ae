"""Keeps the windows that one equation has learnt from, for a fit that needs them all at once."""

from collections import deque
from typing import NamedTuple

import numpy as np

from gridadmit_lite.state.equation import Equation


class Run(NamedTuple):
    numbers: np.ndarray  # of the windows
    rows: np.ndarray  # less their running level, as windows by columns by phases


class Departures:
    """Of the last `span` windows, those that passed the gate, less the blocks that were then dropped."""

    def __init__(self, equation: Equation, span: int) -> None:
        self.equation, self.span = equation, span
        self._learnt: deque[Run] = deque()
        self._open: list[Run] = []
        self._blocks = 0

    def add(self, numbers: np.ndarray, rows: np.ndarray) -> None:
        """Before the gate counts them. The first block is left out, as no model has gated it."""
        self._settle()
        if self.equation.past.blocks:
            self._open.append(Run(numbers.copy(), rows.astype(np.float32)))
        self.forget(int(numbers[-1]))

    def forget(self, now: int) -> None:
        while self._learnt and self._learnt[0].numbers[0] <= now - self.span:
            self._learnt.popleft()

    def runs(self) -> list[Run]:
        self._settle()
        return [*self._learnt, *self._open]

    def _settle(self) -> None:
        """Once the recent horizon is emptied, its windows have either joined the past or been dropped."""
        if self.equation.past.blocks != self._blocks:
            self._learnt += self._open
            self._open, self._blocks = [], self.equation.past.blocks
        elif self.equation.recent.windows < sum(len(run.numbers) for run in self._open):
            self._open = []
