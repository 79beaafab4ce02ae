"""How much of a load's step in one series shows in another, when the two are read at other times.

Each series has seen brief loads that the other has not. So a regression of one on the other comes out too
low, by a share that follows from their timings and from how fast households' loads change.
"""

from collections.abc import Sequence

import numpy as np

from .grid import REACH, Grid, bell
from .schedule import ReadingTimes
from .timing import running_sum, span_bounds

# The mean square change of a household's load grows with the logarithm of the time, from about this on: as
# much of it happens from one minute to ten as from ten to a hundred.
_BRIEFEST_LOAD_S = 60
_CELLS = 600  # that the time about one step is cut into: some tens for each reading


def overlaps(grid: Grid, effects: Sequence[ReadingTimes], causes: Sequence[ReadingTimes]) -> np.ndarray:
    """[effect, cause]: the slope of the one's steps on the other's, if both were of the same load."""
    reach_s = REACH * grid.spread_s + grid.step_s
    edges = np.linspace(-reach_s, reach_s, _CELLS + 1)
    variogram = np.log1p((edges - edges[0])[:-1] / _BRIEFEST_LOAD_S)
    covariance = -variogram[abs(np.subtract.outer(range(_CELLS), range(_CELLS)))]  # of what sums to 0
    effect, cause = (
        np.array([_step_weights(grid, one, edges) for one in some]) for some in (effects, causes)
    )
    shared = covariance @ cause.T
    return effect @ shared / np.einsum("ct,tc->c", cause, shared)


def _step_weights(grid: Grid, series: ReadingTimes, edges: np.ndarray) -> np.ndarray:
    """How much each cell of time counts in the change from the grid's first step to its second."""
    interval_s, is_mean, _ = series.timing
    ends = np.arange(edges[0], edges[-1], interval_s)
    ends += (series.offset_s - grid.end_of(0) - ends[0]) % interval_s
    moments = ends - is_mean * interval_s / 2
    before, after = (bell(grid, series.timing, moments + side * grid.step_s / 2) for side in (1, -1))
    bounds = span_bounds(moments, max(is_mean * interval_s, edges[1] - edges[0]))
    return np.diff(running_sum(bounds, after / after.sum() - before / before.sum(), edges))
