"""A greedy search for the swaps and moves that make the records fit the readings."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...read.site.elements import Site
from ..comparing.significance import CERTAIN_Z, WEAK_Z
from .ancestry import Ancestry
from .differences import FED_FROM_ELSEWHERE, MISPLACED, SWAPPED, Difference
from .trees import carrying, nearest_above, nesting

_OVERRULING_CHI2 = CERTAIN_Z**2  # more than one test of the common mode can give alone
_NOISE_CHI2 = WEAK_Z**2  # a pair with less is not counted, or many pairs' noise would add up
# Changes this close to the best are named with it. Less corrects more swaps, some wrongly.
_TIE_CHI2 = _OVERRULING_CHI2 / 2


class _Change(NamedTuple):
    gain: float
    kind: str
    meters: tuple[int, ...]  # as positions in the ancestry's meters
    above: np.ndarray


def rearrange(site: Site, ancestry: Ancestry) -> tuple[Site, list[Difference]]:
    """The site with swapped meters at their true nodes, and all that differs from the records."""
    meters, inflow = ancestry.meters, ancestry.inflow
    within = nesting(site, meters)
    listed, found = nearest_above(carrying(within, inflow)), ancestry.upstreams()

    def difference(kind: str, first: int, *others: int, rivals: tuple[int, ...] = ()) -> Difference:
        before, after = (
            None if upstream is None else meters[upstream] for upstream in (listed[first], found[first])
        )
        return Difference(kind, tuple(meters[k] for k in (first, *others)), before, after, rivals=rivals)

    differences, moved = [], list(site.meters)
    kinds = [(site.meters[meter].measures, len(site.meters[meter].phases or "abc")) for meter in meters]
    counted = np.ones(len(meters), bool)  # not yet blamed
    while changes := sorted(_changes(ancestry, within, counted), key=lambda change: -change.gain):
        tied = [change for change in changes if change.gain > changes[0].gain - _TIE_CHI2]
        swaps = [change for change in tied if change.kind == SWAPPED]
        # Meters of one kind are what gets mixed up.
        swaps = [swap for swap in swaps if len({kinds[meter] for meter in swap.meters}) == 1] or swaps
        # Moving a cable from one meter to its sibling looks just like swapping the two.
        if len(swaps) == 1 and all(change.kind != FED_FROM_ELSEWHERE for change in tied):
            one, other = swaps[0].meters
            order = _exchanged(len(meters), one, other)
            within = within[order][:, order]
            a, b = moved[meters[one]], moved[meters[other]]
            moved[meters[one]], moved[meters[other]] = replace(a, node=b.node), replace(b, node=a.node)
            differences.append(difference(SWAPPED, one, other))
            continue
        # A cable that is fed from elsewhere takes the meters below it along, so it explains the most.
        best = next((change for change in tied if change.kind == FED_FROM_ELSEWHERE), tied[0])
        blamed = {meter for change in tied for meter in change.meters}
        first = best.meters[0]
        alone = best.kind != FED_FROM_ELSEWHERE or within[first].sum() == 1
        rivals = tuple(meters[k] for k in sorted(blamed - {first}))
        differences.append(difference(MISPLACED if alone else best.kind, first, rivals=rivals))
        counted[list(blamed)] = False
        if not alone:
            within = np.where(within[first] & ~within[first][:, None], best.above, within)
    return replace(site, meters=tuple(moved)), differences


def _exchanged(count: int, one: int, other: int) -> np.ndarray:
    order = np.arange(count)
    order[[one, other]] = other, one
    return order


def _changes(ancestry: Ancestry, within: np.ndarray, counted: np.ndarray) -> Iterator[_Change]:
    """The single changes to the records that fit the readings clearly better."""

    def misfits(above: np.ndarray) -> np.ndarray:
        each = ancestry.misfits(above) * counted * counted[:, None]
        return each * (each > _NOISE_CHI2)

    inflow, above = ancestry.inflow, carrying(within, ancestry.inflow)
    now = misfits(above)
    # Loads that move together mislead many pairs a little, so one pair must be clear by itself.
    suspects = np.flatnonzero(now.max(axis=0) > _OVERRULING_CHI2).tolist()
    for meter in suspects:
        trials: list[tuple[str, tuple[int, ...], np.ndarray]] = []
        for other in np.flatnonzero(counted).tolist():
            if other > meter or other not in suspects:
                order = _exchanged(len(counted), meter, other)
                swapped = carrying(within[order][:, order], inflow)
                # The estimate will use a swap, so the readings must support its new links too.
                if ancestry.support[swapped & ~above].sum() > _OVERRULING_CHI2:
                    trials.append((SWAPPED, (meter, other), swapped))
        branch = within[meter]
        for path in (
            np.zeros_like(branch),
            *(within[:, k] & inflow for k in np.flatnonzero(inflow & ~branch)),
        ):
            trials.append(
                (FED_FROM_ELSEWHERE, (meter,), np.where(branch & ~branch[:, None], path[:, None], above))
            )
        changes = [
            _Change((now.sum() - misfits(trial).sum()) / 2, kind, meters, trial)
            for kind, meters, trial in trials
        ]
        changes.append(_Change(now[meter].sum(), MISPLACED, (meter,), above))
        yield from (change for change in changes if change.gain > _OVERRULING_CHI2)
