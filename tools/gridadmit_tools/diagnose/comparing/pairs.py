"""Two meters side by side: how far their clocks are apart, and how their readings move together.

All meters of a site see the fluctuations of the supply voltage. The peak of their cross-correlation gives the
lag to within one reading. A regression refines it, in which the meters' own currents explain the drop between
them.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from statistics import median

import numpy as np

from .regression import solve_scaled
from .traces import REACH_S, Stretch, Traces

# Rows and columns of Pair.moments.
V, P, Q, REFERENCE_V, REFERENCE_P, REFERENCE_Q = (list(range(first, first + 3)) for first in range(0, 18, 3))
# Smoothing correlates neighbouring steps, so the effective sample size is a third of their number.
STEPS_PER_SAMPLE = 3

_MAX_BLOCKS = 8  # of time, each with its own lag. More follow a drift or a jump closer, but each is noisier
_BLOCK_STEPS = 150  # a block of this many passes _MATCH_Z if its correlation is about 0.5
_MIN_BLOCK_STEPS = 20  # known of both meters; from fewer, the lag's standard error is itself too uncertain
_CONVERGED_STEPS = 0.12  # after a smaller move of the lags, another would be lost in the noise
# A match needs one sharp peak: a test source repeats itself, and a smooth load matches at many lags. So at
# most this many adjacent lags, and no others, may reach this share of the peak.
_MAX_PEAK_LAGS, _PEAK_SHARE = 4, 0.8
_MATCH_Z = 6  # above CERTAIN_Z, as the peak is the best of thousands of lags
# A long block is significant at any correlation. More would miss meters that are far apart.
_MIN_MATCH_CORRELATION = 0.3


@dataclass(frozen=True)
class Pair:
    """A meter against its reference, in blocks of time. The reference is moved on to the meter's clock."""

    times: np.ndarray
    ahead_s: np.ndarray  # the meter's clock less the reference's
    error_s: np.ndarray  # standard error of that
    step_s: int
    share: float  # of the meter's readings that could be compared
    counts: np.ndarray
    moments: np.ndarray  # [block, 18, 18]: sums of products of the changes

    @cached_property
    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        """The moments and effective sample sizes of the first quarter, the whole and the last quarter."""
        quarter = max(1, len(self.counts) // 4)
        parts = slice(quarter), slice(None), slice(-quarter, None)
        moments = np.array([self.moments[part].sum(axis=0, dtype=float) for part in parts])
        return moments, np.array([self.counts[part].sum() for part in parts]) / STEPS_PER_SAMPLE


@dataclass(frozen=True)
class _Block:
    own: Stretch
    reference: Stretch
    first: int
    stop: int
    lag: float  # own step k happened at the reference's step k + lag


def compare(traces: Traces, meter: int, reference: int) -> Pair | None:
    """None if the two meters' voltage fluctuations match at no lag."""
    step = traces.step_for(meter, reference)
    trace = traces.get(meter, step)
    stretches = list(zip(trace.stretches, traces.get(reference, step).stretches))
    blocks = [
        block for own, other in stretches for block in _match(own, other, step, _MAX_BLOCKS // len(stretches))
    ]
    if not blocks:
        return None
    if len(blocks) < 4:  # too few to tell a drift from a jump
        blocks = [half for block in blocks for half in _halves(block)]
    lags = np.array([block.lag for block in blocks])
    for _ in range(3):
        moments, counts, moves, stderrs = _refine(blocks, lags)
        lags += moves
        if median(np.abs(moves).tolist()) < _CONVERGED_STEPS:  # numpy's would import numpy.ma
            break
    kept = counts >= _MIN_BLOCK_STEPS
    if not kept.any():
        return None
    times = np.array([block.own.origin + step * (block.first + block.stop) / 2 for block in blocks])
    ahead_s = np.array([block.own.origin - block.reference.origin for block in blocks]) - lags * step
    share = counts[kept].sum() / trace.steps
    return Pair(times[kept], ahead_s[kept], stderrs[kept] * step, step, share, counts[kept], moments[kept])


def _match(own: Stretch, reference: Stretch, step: int, max_blocks: int) -> list[_Block]:
    """Cut the stretch into blocks, and find each block's lag by cross-correlation with the reference."""
    moving = np.flatnonzero(own.fluctuations)
    if len(moving) < _MATCH_Z**2:
        return []
    count = min(max_blocks, max(1, len(moving) // _BLOCK_STEPS))
    edges = np.append(moving[np.arange(count) * len(moving) // count], moving[-1] + 1)
    max_lag = min(REACH_S // step, len(own.fluctuations))
    size = 1 << int(np.diff(edges).max() + 2 * max_lag).bit_length()
    padded = np.concatenate((margin := np.zeros(max_lag, np.float32), reference.fluctuations, margin))
    spans = list(pairwise(edges.tolist()))
    mine, theirs = np.zeros((2, count, size), np.float32)
    for row, (first, stop) in enumerate(spans):
        mine[row, : stop - first] = own.fluctuations[first:stop]
        theirs[row, : stop - first + 2 * max_lag] = padded[first : stop + 2 * max_lag]
    products = np.fft.irfft(np.fft.rfft(theirs) * np.fft.rfft(mine).conj())[:, : 2 * max_lag + 1]
    peaks = 1 + products[:, 1:-1].argmax(axis=1)
    before, top, after = products[np.arange(count), peaks + np.array([[-1], [0], [1]])]
    energy = np.einsum("bt,bt->b", mine, mine)
    near_top = products > _PEAK_SHARE * top[:, None]
    width = near_top.shape[1] - near_top[:, ::-1].argmax(axis=1) - near_top.argmax(axis=1)
    is_sharp = (width <= _MAX_PEAK_LAGS) & (width == np.count_nonzero(near_top, axis=1))
    is_sharp &= top > -products.min(axis=1)  # not the side lobe of two phases that move apart
    is_sharp &= top > np.max(
        (_MATCH_Z * np.sqrt(energy), _MIN_MATCH_CORRELATION * energy, before, after), axis=0
    )
    rows = np.flatnonzero(is_sharp)
    lags = peaks[rows] - max_lag + (after - before)[rows] / (2 * (2 * top - before - after)[rows])
    return [_Block(own, reference, *spans[row], lag) for row, lag in zip(rows.tolist(), lags.tolist())]


def _halves(block: _Block) -> list[_Block]:
    middle = (block.first + block.stop) // 2
    if middle - block.first < _BLOCK_STEPS // 3:
        return [block]
    return [replace(block, stop=middle), replace(block, first=middle)]


def spline_weights(part: float) -> list[float]:
    """A cubic B-spline delays all frequencies alike by any part of a step; a straight line does not."""
    rest = 1 - part
    return [rest**3 / 6, 2 / 3 - part**2 + part**3 / 2, 2 / 3 - rest**2 + rest**3 / 2, part**3 / 6]


def _aligned(block: _Block, lag: float) -> tuple[np.ndarray, np.ndarray, int]:
    """The 18 columns at the same instants, the derivatives of the last nine by the lag, and the number of
    known steps.
    """
    whole, part = int(lag // 1), lag % 1
    rest = 1 - part
    weights = spline_weights(part)
    slopes = np.array((-(rest**2), 3 * part**2 - 4 * part, 4 * rest - 3 * rest**2, part**2)) / 2
    own, reference = block.own.changes, block.reference.changes
    first = max(block.first, 1, 1 - whole)
    stop = max(first, min(block.stop, own.shape[1] - 1, reference.shape[1] - 2 - whole))
    taps = np.array([reference[:, first + whole + tap : stop + whole + tap] for tap in range(-1, 3)])
    columns = np.empty((27, stop - first), np.float32)
    smoothed = np.multiply(own[:, first:stop], 4, out=columns[:9])
    smoothed += own[:, first - 1 : stop - 1]
    smoothed += own[:, first + 1 : stop + 1]
    smoothed /= 6
    np.matmul(np.array((weights, slopes), np.float32), taps.reshape(4, -1), out=columns[9:].reshape(2, -1))
    unknown = np.flatnonzero(np.isnan(columns[0] + columns[9]))
    columns[:, unknown] = 0
    return columns[:18], columns[18:], stop - first - len(unknown)


def _refine(blocks: list[_Block], lags: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """One Gauss-Newton step on the lags. Gives each block's moments, count, move and standard error."""
    aligned = [_aligned(block, lag) for block, lag in zip(blocks, lags)]
    moments = np.array([columns @ columns.T for columns, _, _ in aligned])
    counts = np.array([count for _, _, count in aligned])
    total = moments.sum(axis=0, dtype=float)
    weights = np.concatenate((np.ones(3), -solve_scaled(total[3:, 3:], total[3:, :3]).sum(axis=1)))
    weights = weights.astype(np.float32)
    sums = np.empty((3, len(blocks)))
    for index, (columns, slopes, _) in enumerate(aligned):
        residual, slope = weights @ columns, -weights[9:] @ slopes
        sums[:, index] = residual @ slope, slope @ slope, residual @ residual
    gradient, curvature, residual = sums + ((0,), (1e-12,), (1e-12,))
    stderrs = np.sqrt(residual / curvature * STEPS_PER_SAMPLE / np.maximum(counts, 1))
    return moments, counts, (gradient / curvature).clip(-0.5, 0.5), stderrs
