"""Sets how fast an equation's level follows its rows, from how far its own residual drifts in a block.

Where only the meters' noise is left, slow movement is signal, and the level should hardly move. Where unseen
load is left, slow movement is mostly that. A level that moves as fast as the residual drifts is the Kalman
filter for both.
"""

from math import sqrt

from ..fit.tuning import TUNINGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.equation import Equation

_BLOCKS = 6  # over which the drift is averaged
_SLOWEST, _FASTEST = 0.01, 0.35
_LARGEST_STEP = 10.0  # times the usual drift: more is a spike, or a new joint


def follow_drift(equation: "Equation", windows: int) -> None:
    """At the end of a block of so many windows."""
    band, past, tuning = equation.band, equation.past, TUNINGS[equation.kind]
    squares = sum((now - before) ** 2 for now, before in zip(_residuals(equation), band.mark))
    # Smoothing, and the windows' overlap, raise the noise by this much.
    noise = past.noise * (1 - tuning.keep**2) / (1 + tuning.keep / 2)
    usual = band.follow**2
    drift = min(
        tuning.drift * squares / (bin(equation.phases).count("1") * windows * noise), _LARGEST_STEP * usual
    )
    follow = sqrt(usual + (drift - usual) / min(past.blocks + 1, _BLOCKS))
    band.follow = min(max(follow, _SLOWEST), _FASTEST)


def mark(equation: "Equation") -> None:
    """At the start of a block, once the model has been fitted."""
    for phase, residual in enumerate(_residuals(equation)):
        equation.band.mark[phase] = residual


def _residuals(equation: "Equation") -> "list[float]":
    level, values = equation.band.level, equation.model.values
    return [sum(value * level[3 * k + phase] for k, value in enumerate(values)) for phase in range(3)]
