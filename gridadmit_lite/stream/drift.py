"""Sets how fast an equation's level follows its rows, from how far its own residual drifts in a block.

Where only the meters' noise is left, slow movement is signal, and the level should hardly move. Where unseen
load is left, slow movement is mostly that. A level that moves as fast as the residual drifts is the Kalman
filter for both.
"""

from math import sqrt

from ..fit.tuning import TUNINGS
from .gate import NEW_LEVEL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.equation import Equation

_BLOCKS = 6  # over which the drift is averaged: two days of logged readings, so that day and night count
_LARGEST_STEP = 10.0  # times the usual drift: more is a spike, or a new joint
# The share of a row by which the level moves: at first, at least, and at most. Faster leaves little signal.
_FIRST_DRIFT, _SLOWEST, _FASTEST = 0.03, 0.01, 0.35
_LONGEST_S = 12 * 3600  # the meters' gains move with the day's warmth
_YOUNG_LEVEL = 2.0  # over its age in windows: a young level follows twice as fast as a running mean would


def follow_drift(equation: "Equation", windows: int) -> None:
    """At the end of a block of so many windows."""
    band, past, tuning = equation.band, equation.past, TUNINGS[equation.kind]
    band.drift = band.drift or _FIRST_DRIFT
    if past.blocks > 1 and band.age > windows:
        squares = sum((now - before) ** 2 for now, before in zip(_residuals(equation), band.mark))
        # Smoothing, and the windows' overlap, raise the noise by this much.
        noise = past.noise * (1 - tuning.keep**2) / (1 + tuning.keep / 2)
        usual, rows = band.drift**2, bin(equation.phases).count("1") * windows
        drift = min(tuning.drift * squares / (rows * noise), _LARGEST_STEP * usual)
        band.drift = max(sqrt(usual + (drift - usual) / min(past.blocks + 1, _BLOCKS)), _SLOWEST)
    young = min(_YOUNG_LEVEL / (band.age + 1), NEW_LEVEL)
    band.follow = min(max(band.drift, young, equation.window_s / _LONGEST_S), _FASTEST)


def mark(equation: "Equation") -> None:
    """At the start of a block, once the model has been fitted."""
    for phase, residual in enumerate(_residuals(equation)):
        equation.band.mark[phase] = residual


def _residuals(equation: "Equation") -> tuple:
    level, values = equation.band.level, equation.model.values
    a = b = c = 0.0
    for at in range(0, len(level), 3):
        value = values[at // 3]
        a, b, c = a + value * level[at], b + value * level[at + 1], c + value * level[at + 2]
    return a, b, c
