"""A loop's sums to its R and X."""

from collections import namedtuple

from ..state.supply import NEUTRAL_PP, NEUTRAL_PV, NEUTRAL_SCATTER, PP, PQ, PV, QQ, QV, SCATTER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

# `noise` is the variance of R from the readings' scatter. X's variance, times `tilt` squared, comes on top.
Loop = namedtuple("Loop", "r x noise tilt x_variance x_prior_variance")

FEWEST_STEPS = 12  # fewer do not show their own scatter
# Until Q says more: X is about a tenth of R on a long service cable, as much as R on an overhead line,
# and some hundredths of an ohm at a transformer, whatever its R.
_X_SHARE, _X_SPREAD_OHM = 0.4, 0.02


def fit_loop(sums: "array") -> Loop:
    """Needs at least one step."""
    pp = sums[PP]
    slope, tilt = sums[PV] / pp, sums[PQ] / pp
    # The weights make the scatter about 1. Less is the luck of a few large steps.
    scatter = max(1.0, sums[SCATTER] / pp)
    expected = _X_SHARE * abs(slope)
    prior_variance = (expected + _X_SPREAD_OHM) ** 2
    # Only the part of Q that does not follow P tells X from R.
    pull = scatter / prior_variance + 1e-4 * sums[QQ] + 1e-6  # the rest outweighs single precision's rounding
    weight = sums[QQ] - tilt * sums[PQ] + pull
    x = (sums[QV] - tilt * sums[PV] + pull * expected) / weight
    return Loop(slope - tilt * x, x, scatter / pp, tilt, scatter / weight, prior_variance)


def neutral_of(history: "array") -> tuple:
    """The neutral's R and its variance. Before any step, an ohm is as likely as none."""
    pp = history[NEUTRAL_PP]
    if not pp:
        return 0.0, 1.0
    return history[NEUTRAL_PV] / pp, max(1.0, history[NEUTRAL_SCATTER] / pp) / pp


def variance_of(loop: Loop) -> float:
    return loop.noise + loop.tilt * loop.tilt * loop.x_variance
