"""A quick comparison of each meter with every other site, by one product of matrices."""

from collections.abc import Callable

import numpy as np

from .misfit import CLEARLY
from .voltages import Voltages

_PATTERNS = 6  # of a site: about one for each phase of its two heaviest feeders
_TRIED = 3  # other sites, for each meter in doubt

Load = Callable[[int], Voltages]  # gives a site's steps


class Likeness:
    """Each site's principal components, once what the whole town shares is taken out."""

    def __init__(self, load: Load, sites: int) -> None:
        self._common = _unit(np.sum([_filled(load(site)).sum(axis=0) for site in range(sites)], axis=0))
        self._patterns = np.zeros((sites, _PATTERNS, len(self._common)), "f4")
        for site in range(sites):
            steps = self._local(_filled(load(site)))
            weights = np.linalg.eigh(steps @ steps.T)[1][:, -_PATTERNS:]
            self._patterns[site, : weights.shape[1]] = _unit(weights.T @ steps)

    def doubts(self, site: int, home: Voltages) -> dict[int, list[int]]:
        """For each meter in doubt, the other sites that it is most like."""
        doubts = {}
        along = np.tensordot(self._patterns, self._local(_without_own_drop(home)).T, 1)
        shares = (along**2).sum(axis=1)  # [site, channel]: of the variance, that the patterns explain
        shares[site] = 0
        for meter in np.unique(home.meter).tolist():
            own = home.meter == meter
            scores = shares[:, own].mean(axis=1)
            first, second, *_ = likest = np.argsort(-scores, kind="stable")[: _TRIED + 1].tolist()
            if scores[first] > CLEARLY * scores[second] or home.is_misplaced[own].any():
                doubts[meter] = [other for other in likest if other != site][:_TRIED]
        return doubts

    def _local(self, steps: np.ndarray) -> np.ndarray:
        return _unit(steps - np.outer(steps @ self._common, self._common))


def _filled(site: Voltages) -> np.ndarray:
    """[channel, step], without the misplaced. A missing step is the mean of its phase's, or else 0."""
    volts, phase = site.volts[:, ~site.is_misplaced], site.phase[~site.is_misplaced]
    present, members = np.isfinite(volts), np.eye(3, dtype="f4")[phase]
    means = np.where(present, volts, 0) @ members / np.maximum(present @ members, 1)
    return np.where(present, volts, means[:, phase]).T


def _without_own_drop(site: Voltages) -> np.ndarray:
    """[channel, step]; 0 where missing."""
    volts, amps = np.nan_to_num(site.volts.T), np.nan_to_num(site.amps.real.T)
    return volts - _unit(amps) * (volts * _unit(amps)).sum(axis=1, keepdims=True)


def _unit(rows: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)
