"""Whole trees against the balance of power, and the second ways that no tree has.

In the right tree, each injection is of other homes, whose steps between the phases have nothing in common.
A wrong ratio or a moved cable ties two injections together, until it is undone. A second infeed ties one to
all the others. A ring ties two to them, but not their sum.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..comparing.links import PARTS
from .flows import Flows
from .trees import Tree
from .unbalance import Unbalance, unbalance_of

_LEAST_FACTS = 40
# A misfit is about the sum of the squared correlations. These limits were found by trial: less names sound
# feeders, and more misses weak infeeds and rings.
_LEAST_MISFIT, _LEAST_WITH_SNAPSHOTS = 0.02, 0.12
_OFTEN_ALIKE, _EVER_ALIKE = 0.05, 0.25  # of homes that move together, which an infeed and a home never do
_CHANCE = 2.5  # times what a free correlation gains by chance
_MOST_LEFT = 0.5  # of the best tree's misfit
_FACTORS = np.append(np.geomspace(1 / 2000, 2000, 101), -1)  # up to a wrong unit
_FINE_FACTORS = np.linspace(0.9, 1.1, 21)
# Each half of the day. Clouds tie all roofs together, so the half that fits best counts.
_HALVES = np.sum([np.roll(np.eye(PARTS), shift, axis=1) for shift in range(PARTS // 2)], axis=0)


class SecondWay(NamedTuple):
    meters: tuple[int, ...]  # at or below which it ends, or may; the likeliest first
    is_ring: bool  # then its ends are the first two. Else only one end is known
    misfit: float


class Injections:
    def __init__(self, flows: Flows, unbalance: Unbalance) -> None:
        self.meters, self._flows, self.unbalance = unbalance.meters, flows, unbalance
        halves = _HALVES @ unbalance.parts
        self._products, self._noise = np.tensordot(halves, unbalance.products, 1), halves @ unbalance.noise
        self._least = _LEAST_WITH_SNAPSHOTS if unbalance.snapshots else _LEAST_MISFIT
        self._chance = 2 / unbalance.facts.sum()  # the square of one correlation
        self._by_chance = self._chance * len(self.meters) * (len(self.meters) - 1) / 2

    @staticmethod
    def of(flows: Flows, meters: list[int]) -> "Injections | None":
        """Of the inflow meters among these, if they have enough to tell."""
        found = unbalance_of(flows, [m for m in meters if flows.traces.meters[m].measures == "inflow"])
        telling = found and found.facts.sum() >= 2 * _LEAST_FACTS
        return Injections(flows, found) if found and telling else None

    def misfit(self, tree: Tree) -> float:
        return float(self._misfits(self.unbalance.injections(tree)[None])[0])

    def is_in_doubt(self, tree: Tree) -> bool:
        misfit = self.misfit(tree) - self._by_chance
        if not self._least < misfit < _OFTEN_ALIKE:
            return misfit > self._least
        ties = self._ties(self.unbalance.injections(tree))
        return bool(-ties.min() > ties.max())

    def second_way(
        self, listed: Tree, swapped: Tree | None = None, found: Tree | None = None
    ) -> SecondWay | None:
        """The one that mends the listed tree, if neither a wrong ratio nor one of the other trees does.

        Swapped meters may come with a wrong ratio. Any other tree with a free ratio is as pliable as a ring.
        """
        if not self.is_in_doubt(listed):
            return None
        radial = min(self._with_best_ratio(swapped or listed), self.misfit(found or listed))
        rows, count = self.unbalance.injections(listed), len(self.meters)
        ways = [*combinations(range(count), 1), *combinations(range(count), 2)]
        misfits = self._misfits(np.array([_freed(rows, *way) for way in ways]))
        ties = self._ties(rows)
        gives = np.zeros(len(ways), bool)  # more when others draw more, as an infeed does
        gives[:count] = -ties.min(axis=1) > ties.max(axis=1)
        beyond_homes = min(radial - _OFTEN_ALIKE, self.misfit(listed) - _EVER_ALIKE)
        fits = misfits < np.where(gives, radial - self._least, beyond_homes) - _CHANCE * count * self._chance
        fits &= misfits < _MOST_LEFT * radial + self._by_chance
        if not fits.any():
            return None
        best = int(np.where(fits, misfits, np.inf).argmin())
        # Of two injections that are tied only to each other, either may be the free one.
        tied = np.flatnonzero(misfits[:count] < misfits[best] + self._least + count * self._chance).tolist()
        # A load lowers its own voltage. An injection that rises with it comes from elsewhere.
        rises = np.einsum("im,mi->i", rows, self.unbalance.phasors[1, :, 0].real)
        ends = sorted(tied, key=lambda place: -rises[place]) or list(ways[best])
        is_ring = len(ends) > 1 and not (tied and gives[ends[0]])
        return SecondWay(tuple(self.meters[place] for place in ends), is_ring, float(misfits[best]))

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
        rows, as_read = self.unbalance.injections(tree), self.misfit(tree)
        misfit, place = as_read, -1
        for meter in self.unbalance.uneven:  # another would only add noise, in which anything fits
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

    def _ties(self, rows: np.ndarray) -> np.ndarray:
        """The usual correlation of each two injections."""
        return np.sort(self._correlations(rows[None])[0], axis=0)[PARTS // 2] - np.eye(len(rows))


def _freed(rows: np.ndarray, one: int, other: int | None = None) -> np.ndarray:
    """Without the first injection, or with only its sum with the second."""
    rows = rows.copy()
    if other is not None:
        rows[other] += rows[one]
    return np.delete(rows, one, axis=0)
