"""Whole trees against the power balance, and the parallel paths that no tree has: rings and second infeeds.

An injection is an inflow meter's power less that of the meters next below it. In the right tree, each is of
other homes, so their differential steps are uncorrelated. A wrong ratio or a moved cable correlates two
injections. A second infeed correlates one with all the others. A ring does so with two, but not with their
sum.

A tree's misfit is -log det of the injections' correlation matrix, as in Bartlett's test of sphericity. It is
about the sum of the squared correlations.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..comparing.links import PARTS
from .flows import Flows
from .trees import Tree
from .unbalance import Unbalance, unbalance_of

_MIN_EFFECTIVE_N = 40  # in half of the day. Chance then gives a squared correlation of about _MIN_MISFIT
# The next limits were found by trial: a looser one names sound feeders, and a stricter one misses weak
# infeeds and rings.
_MIN_MISFIT, _MIN_MISFIT_OF_SNAPSHOTS = 0.02, 0.12
# The misfit that homes often give, and the most that they give, by moving together. An infeed moves against
# them.
_USUAL_MISFIT_OF_HOMES, _MAX_MISFIT_OF_HOMES = 0.05, 0.25
_PENALTY = 2.5  # for each correlation that a path sets free, times what it gains by chance
_MAX_MISFIT_LEFT = 0.5  # of the best radial tree's, so that the path explains most of it
_FACTORS = np.append(np.geomspace(1 / 2000, 2000, 101), -1)  # the ratios that are tried, up to a wrong unit
_FINE_FACTORS = np.linspace(0.9, 1.1, 21)  # between two of those
# Each half of the day. Clouds correlate all roofs, so the half that fits best counts.
_HALVES = np.sum([np.roll(np.eye(PARTS), shift, axis=1) for shift in range(PARTS // 2)], axis=0)


class ParallelPath(NamedTuple):
    meters: tuple[int, ...]  # at or below which it ends, or may; the likeliest first
    is_ring: bool  # then its ends are the first two. Else only one end is known
    misfit: float


class Injections:
    def __init__(self, flows: Flows, unbalance: Unbalance) -> None:
        self.meters, self._flows, self.unbalance = unbalance.meters, flows, unbalance
        halves = _HALVES @ unbalance.parts
        self._products, self._noise = np.tensordot(halves, unbalance.products, 1), halves @ unbalance.noise
        self._min_misfit = _MIN_MISFIT_OF_SNAPSHOTS if unbalance.snapshots else _MIN_MISFIT
        self._chance_r2 = 2 / unbalance.effective_n.sum()  # the expected square of one correlation
        self._chance_misfit = self._chance_r2 * len(self.meters) * (len(self.meters) - 1) / 2

    @staticmethod
    def of(flows: Flows, meters: list[int]) -> "Injections | None":
        """The injections of the inflow meters among these. None if they have too few readings."""
        found = unbalance_of(flows, [m for m in meters if flows.traces.meters[m].measures == "inflow"])
        enough = found and found.effective_n.sum() >= 2 * _MIN_EFFECTIVE_N
        return Injections(flows, found) if found and enough else None

    def misfit(self, tree: Tree) -> float:
        return float(self._misfits(self.unbalance.injections(tree)[None])[0])

    def is_suspect(self, tree: Tree) -> bool:
        misfit = self.misfit(tree) - self._chance_misfit
        if not self._min_misfit < misfit < _USUAL_MISFIT_OF_HOMES:
            return misfit > self._min_misfit
        correlations = self._median_correlations(self.unbalance.injections(tree))
        return bool(-correlations.min() > correlations.max())

    def parallel_path(
        self, listed: Tree, swapped: Tree | None = None, found: Tree | None = None
    ) -> ParallelPath | None:
        """The parallel path that explains the listed tree's misfit, if no wrong ratio or other tree does.

        A wrong ratio is tried only on the listed or the swapped tree. On any other, it could fit as much as a
        ring.
        """
        if not self.is_suspect(listed):
            return None
        radial = min(self._with_best_ratio(swapped or listed), self.misfit(found or listed))
        rows, count = self.unbalance.injections(listed), len(self.meters)
        paths = [*combinations(range(count), 1), *combinations(range(count), 2)]
        misfits = self._misfits(np.array([_freed(rows, *path) for path in paths]))
        correlations = self._median_correlations(rows)
        gives = np.zeros(len(paths), bool)  # it gives more when others draw more, as an infeed does
        gives[:count] = -correlations.min(axis=1) > correlations.max(axis=1)
        beyond_homes = min(radial - _USUAL_MISFIT_OF_HOMES, self.misfit(listed) - _MAX_MISFIT_OF_HOMES)
        fits = (
            misfits
            < np.where(gives, radial - self._min_misfit, beyond_homes) - _PENALTY * count * self._chance_r2
        )
        fits &= misfits < _MAX_MISFIT_LEFT * radial + self._chance_misfit
        if not fits.any():
            return None
        best = int(np.where(fits, misfits, np.inf).argmin())
        # Of two injections that correlate only with each other, either may be the end of the path.
        tied = np.flatnonzero(
            misfits[:count] < misfits[best] + self._min_misfit + count * self._chance_r2
        ).tolist()
        # A load lowers its own voltage. An injection that rises with it comes from elsewhere.
        rises = np.einsum("im,mi->i", rows, self.unbalance.phasors[1, :, 0].real)
        ends = sorted(tied, key=lambda place: -rises[place]) or list(paths[best])
        is_ring = len(ends) > 1 and not (tied and gives[ends[0]])
        return ParallelPath(tuple(self.meters[place] for place in ends), is_ring, float(misfits[best]))

    def _correlations(self, rows: np.ndarray) -> np.ndarray:
        """[hypothesis, half of the day, injection, injection]"""
        products = rows[:, None] @ self._products @ rows[:, None].swapaxes(-1, -2)
        # One meter's noise is in two injections, and may be anything up to its limit.
        noise = (rows[:, None] * self._noise[:, None]) @ rows[:, None].swapaxes(-1, -2)
        own = np.eye(rows.shape[1], dtype=bool)
        products += np.where(own, noise, -products.clip(np.minimum(noise, 0), np.maximum(noise, 0)))
        sizes = np.sqrt(np.einsum("htii->hti", products))
        return products / sizes[..., None] / sizes[..., None, :]

    def _misfits(self, rows: np.ndarray) -> np.ndarray:
        return -np.linalg.slogdet(self._correlations(rows))[1].max(axis=1)

    def _with_best_ratio(self, tree: Tree) -> float:
        """The tree's misfit once the one wrong CT ratio that fits best is undone."""
        rows, as_read = self.unbalance.injections(tree), self.misfit(tree)
        misfit, place = as_read, -1
        for meter in self.unbalance.unbalanced:  # another would only add noise, in which anything fits
            misfit, place = min((misfit, place), (self._with_ratio_of(rows, meter), meter))
        pairs = (pair for pair in np.argwhere(rows < 0).tolist() if place in pair)
        links = (self._flows.link(self.meters[upper], self.meters[lower]) for upper, lower in pairs)
        return misfit if all(link.has_one_share for link in links) else as_read

    def _with_ratio_of(self, rows: np.ndarray, meter: int) -> float:
        factor = 1.0
        for factors in (_FACTORS, _FINE_FACTORS):
            gains = np.where(np.arange(len(rows)) == meter, factor * factors[:, None, None], 1)
            misfits = self._misfits(rows * gains)
            factor *= factors[misfits.argmin()]
        return float(misfits.min())

    def _median_correlations(self, rows: np.ndarray) -> np.ndarray:
        """The median correlation of each two injections, over the halves of the day."""
        return np.sort(self._correlations(rows[None])[0], axis=0)[PARTS // 2] - np.eye(len(rows))


def _freed(rows: np.ndarray, one: int, other: int | None = None) -> np.ndarray:
    """Without the first injection, or with only its sum with the second."""
    rows = rows.copy()
    if other is not None:
        rows[other] += rows[one]
    return np.delete(rows, one, axis=0)
