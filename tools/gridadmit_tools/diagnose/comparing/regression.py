"""Least squares from sums of products, and slopes with their standard errors."""

from math import inf
from typing import NamedTuple

import numpy as np

from .significance import SIGNIFICANT_Z

IDLE_RIDGE = 1e-3  # A² that are added to the squares of each current, for a home that draws nothing
_OUTLIER_CHI2 = SIGNIFICANT_Z**2


class Slope(NamedTuple):
    """An estimate and its standard error. By default nothing is known."""

    value: float = 0.0
    stderr: float = inf

    def chi2(self, expected: float) -> float:
        """The squared z-score of the difference from `expected`."""
        return ((self.value - expected) / self.stderr) ** 2


class Slopes(NamedTuple):
    """Several estimates of one slope."""

    values: np.ndarray
    stderrs: np.ndarray

    def negated(self) -> "Slopes":
        return Slopes(-self.values, self.stderrs)


def solve_scaled(moments: np.ndarray, right: np.ndarray, ridge: float = 1e-5) -> np.ndarray:
    """Regression coefficients for each column of `right`, also for a stack of moments.

    The ridge copes with idle phases and with flows that move as one.
    """
    size = np.sqrt(np.einsum("...ii->...i", moments))
    size = np.where(size > 0, size, 1)[..., None]
    scaled = moments / size / size.swapaxes(-1, -2) + ridge * np.eye(moments.shape[-1])
    return np.linalg.solve(scaled, right / size) / size


def pooled(*slopes: Slopes) -> Slopes:
    return Slopes(*(np.concatenate(column) for column in zip(*slopes)))


def robust_mean(slopes: Slopes, supporting: Slopes | None = None) -> Slope:
    """The inverse-variance mean without outliers: an M-estimate with a truncated quadratic loss.

    It starts from the one of `slopes` with the least loss. `supporting` slopes count, but start nothing.
    """
    starts = slopes.values[slopes.stderrs < inf]
    if not len(starts):
        return Slope()
    values, stderrs = pooled(slopes, supporting) if supporting else slopes
    chi2 = ((values - starts[:, None]) / stderrs) ** 2
    inliers = chi2[np.minimum(chi2, _OUTLIER_CHI2).sum(axis=1).argmin()] < _OUTLIER_CHI2
    for _ in range(2):
        weights = inliers / stderrs**2
        value = weights @ values / weights.sum()
        chi2 = ((values - value) / stderrs) ** 2
        inliers = chi2 <= max(_OUTLIER_CHI2, chi2[stderrs < inf].min())
    # Outliers, and more scatter than the standard errors allow, widen the result's error.
    reduced_chi2 = np.minimum(chi2, _OUTLIER_CHI2).sum() / max(1, np.count_nonzero(stderrs < inf) - 1)
    return Slope(float(value), float(np.sqrt(max(1, reduced_chi2) / weights.sum())))
