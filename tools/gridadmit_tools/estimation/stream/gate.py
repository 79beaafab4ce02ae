"""`Gate.add` for many windows, in runs that end at a spike, a new meter or the end of a block."""

from functools import cache

import numpy as np

from gridadmit_lite.algebra.arrays import triangle
from gridadmit_lite.fit.tuning import TUNINGS
from gridadmit_lite.stream.intake import RunGate
from gridadmit_lite.stream.rules import weight_of_window

from .departures import Departures

_RUN = 128  # the filters run as one matrix product over at most this many windows
_AGES = np.where(np.tri(_RUN), np.arange(_RUN)[:, None] - np.arange(_RUN), _RUN)  # _RUN: still to come


def add_rows(
    gate: RunGate, numbers: np.ndarray, joined: np.ndarray, rows: np.ndarray, kept: Departures | None
) -> None:
    """`rows` are windows by columns by phases."""
    equation, rows = gate.equation, rows.reshape(len(rows), -1)
    level = np.frombuffer(equation.band.level)
    breaks = (np.diff(joined) != 0) | (np.diff(numbers // gate.block) != 0)
    start = 0
    for end in [*(np.flatnonzero(breaks) + 1).tolist(), len(numbers)]:
        while start < end:
            if gate.enter(int(numbers[start]), int(joined[start])):
                run = slice(start, min(start + gate.longest_run(_RUN), end))
                start += _add_run(gate, numbers[run], rows[run] - level, kept)
            else:
                gate.rebase((rows[start] - level).reshape(-1, 3))
                start += 1


def _add_run(gate: RunGate, numbers: np.ndarray, run: np.ndarray, kept: Departures | None) -> int:
    """Takes the windows up to the first that fails, or that one alone. Returns how many it took."""
    equation, tuning, good = gate.equation, TUNINGS[gate.equation.kind], len(run)
    band, size = equation.band, equation.size
    levels = band.follow * _decay(1 - band.follow, good) @ run
    run[1:] -= levels[:-1]
    departures = run.reshape(-1, size, 3)
    if equation.past.blocks:
        failing, _ = (gate.kernel.excess(departures, False) > equation.model.gate).nonzero()
        good = int(failing[0]) if len(failing) else good
    if not good:
        gate.doubt(departures[0])
        return 1
    if kept:
        kept.add(numbers[:good], departures[:good])
    run[0] += tuning.keep * np.frombuffer(band.smooth)
    smoothed = _smoothing(tuning.keep)[:good, :good] @ run[:good]
    rows = smoothed.reshape(good, size, 3)
    residuals = np.frombuffer(equation.model.values) @ rows
    weights = weight_of_window((residuals * residuals).sum(axis=1), gate.usual_squares())
    columns = (rows * np.sqrt(weights)[:, None, None]).transpose(1, 0, 2).reshape(size, -1)
    level = np.frombuffer(band.level) + levels[good - 1]
    products = (columns @ columns.T).ravel()[triangle(size)]
    gate.add_run(good, float(weights.sum()), int(numbers[good - 1]), level, smoothed[-1], products)
    return good


def _decay(pole: float, count: int) -> np.ndarray:
    powers = np.zeros(_RUN + 1)
    powers[:count] = pole ** np.arange(count)
    return powers.take(_AGES[:count, :count])


@cache
def _smoothing(keep: float) -> np.ndarray:
    return _decay(keep, _RUN)
