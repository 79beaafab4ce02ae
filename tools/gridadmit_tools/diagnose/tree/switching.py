"""A cable that has another upstream meter for a part of the period.

Its power is then missing from the listed upstream meter's injection, and turns up in the other one's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..comparing.significance import CERTAIN_Z
from .trees import Tree
from .unbalance import Unbalance

_MIN_CHI2 = CERTAIN_Z**2  # the likelihood-ratio statistic that each of the two states needs
_MARGIN = 1.1  # times the statistic of a steady share, which a ring keeps only roughly
# The shares that are tried. A ring gives one between 0 and 1, and a wrong ratio may give more.
_STEADY_SHARES = np.linspace(-1, 2, 31)[:, None, None]
MISLEADING_S = 86_400  # snapshots and clouds can look like a switching for less than this


class Span(NamedTuple):
    start: float
    stop: float
    is_moved: bool  # during it; else it is moved at all other times


class Switching(NamedTuple):
    meter: int
    listed: int | None  # its upstream meter in the records
    found: int | None
    span: Span


def find_switchings(unbalance: Unbalance, listed: Tree, inflows: list[int]) -> Iterator[Switching]:
    """The switchings, clearest first. One that shares a meter with a clearer one is dropped as its effect."""
    rows, meters = unbalance.injections(listed), unbalance.meters
    below = np.linalg.inv(rows) > 0.5  # [upper, lower], and each meter itself
    uppers = [place for place, meter in enumerate(meters) if meter in inflows]
    moves = []
    for lower in unbalance.unbalanced:
        old = next((upper for upper in uppers if rows[upper, lower] < 0), None)
        for new in (None, *(upper for upper in uppers if not below[lower, upper])):
            # The sign with which the lower meter's power enters each end's injection once it has moved.
            ends = {end: sign for end, sign in ((old, -1), (new, 1)) if end is not None}
            if new != old and (found := _when(unbalance, rows, lower, ends)):
                moves.append((*found, lower, old, new))
    touched: set[int | None] = set()
    half = (unbalance.times[1] - unbalance.times[0]) / 2 if moves else 0
    for _, slots, moved, lower, *upstreams in sorted(moves, key=lambda move: -move[0]):
        if touched.isdisjoint({lower, *upstreams} - {None}):
            touched |= {lower, *upstreams}
            old, new = (None if k is None else meters[k] for k in upstreams)
            first, last = unbalance.times[slots][[0, -1]].tolist()
            yield Switching(meters[lower], old, new, Span(first - half, last + half, moved))


def _when(
    unbalance: Unbalance, rows: np.ndarray, lower: int, ends: dict[int, int]
) -> tuple[float, np.ndarray, bool] | None:
    """The likelihood-ratio statistic, the run of slots that differs from the rest, and whether the cable is
    moved during that run. None if there is no switching.
    """
    signed, effective_n = np.array([sign * rows[end] for end, sign in ends.items()]), unbalance.effective_n
    quantities = [(unbalance.products, unbalance.noise)]
    if unbalance.has_q[signed.any(axis=0)].all():
        quantities.append((unbalance.q_products, unbalance.q_noise))
    # [test, slot]: each end in P, and in Q, which other appliances move.
    own = np.repeat([products[:, lower, lower] for products, _ in quantities], len(ends), axis=0)
    shared = np.vstack([signed @ products[:, lower].T for products, _ in quantities])
    listed = np.vstack(
        [
            np.einsum("em,sme->es", signed, products @ signed.T) + signed**2 @ noise.T
            for products, noise in quantities
        ]
    )
    moved = listed - 2 * shared + own
    by_test = effective_n * np.log(listed / moved)
    chi2 = by_test.sum(axis=0)
    (away, when_away), (home, when_home) = best_run(chi2), best_run(-chi2)
    if min(away, home) < _MIN_CHI2:
        return None
    # The run is the one that leaves the least unexplained outside it.
    is_moved = bool(away - chi2.sum() > home)
    slots = np.zeros(len(effective_n), bool)
    slots[slice(*(when_away if is_moved else when_home))] = True
    when_moved = slots == is_moved
    # A ring or a wrong ratio takes the same part of its power all the time.
    steady = listed - 2 * _STEADY_SHARES * shared + _STEADY_SHARES**2 * own
    steady_chi2 = (effective_n * np.log(listed / steady)).sum(axis=2).max(axis=0).sum()
    if chi2[when_moved].sum() < _MARGIN * steady_chi2 + _MIN_CHI2:
        return None
    brief = min(slots, ~slots, key=lambda state: np.ptp(unbalance.times[state]))
    if np.ptp(unbalance.times[brief]) < MISLEADING_S:
        # Clouds can put a meter's steps into another branch, but never take them out of its own.
        if unbalance.snapshots or min(ends.values()) > 0:
            return None
        # A few appliances that start together by chance do so in P and in Q, so only P counts.
        # At night they may be all that moves in one slot.
        if brief.sum() < 2 or abs(by_test[: len(ends), brief].sum()) < _MIN_CHI2:
            return None
    return float(chi2[when_moved].sum()), slots, is_moved


def best_run(values: np.ndarray) -> tuple[float, tuple[int, int]]:
    """The maximum subarray: the largest sum of adjacent values, and where they start and stop."""
    totals = np.concatenate(([0], np.cumsum(values)))
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    first = int(totals[: stop + 1].argmin())
    return float(totals[stop] - totals[first]), (first, stop)
