"""A cable that has another feeder for a part of the period.

Its power then lacks in what its listed feeder leaves over, and turns up in what the other one does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .trees import Tree
from .unbalance import Unbalance

_EVIDENCE = 25  # variances, for each of the two states
_LEAD = 1.1  # over a steady share, which a ring keeps only roughly
_SHARES = np.linspace(-1, 2, 31)[:, None, None]
MISLEADING_S = 86_400  # snapshots and clouds can look like a switching for less than this


class Span(NamedTuple):
    start: float
    stop: float


class Switching(NamedTuple):
    meter: int
    usual: int | None  # its feeder outside the span
    within: int | None
    span: Span


def find_switchings(unbalance: Unbalance, listed: Tree, inflows: list[int]) -> Iterator[Switching]:
    """The clearest first. Those that touch its meters are only its echo."""
    rows, meters = unbalance.injections(listed), unbalance.meters
    below = np.linalg.inv(rows) > 0.5  # [upper, lower], and each meter itself
    uppers = [place for place, meter in enumerate(meters) if meter in inflows]
    moves = []
    for lower in unbalance.uneven:
        old = next((upper for upper in uppers if rows[upper, lower] < 0), None)
        for new in (None, *(upper for upper in uppers if not below[lower, upper])):
            # How much more of the lower meter's power each end leaves over once it has moved.
            ends = {end: sign for end, sign in ((old, -1), (new, 1)) if end is not None}
            if new != old and (found := _when(unbalance, rows, lower, ends)):
                moves.append((*found, lower, old, new))
    touched: set[int | None] = set()
    half = (unbalance.times[1] - unbalance.times[0]) / 2 if moves else 0
    for _, slots, moved, lower, *feeders in sorted(moves, key=lambda move: -move[0]):
        if touched.isdisjoint({lower, *feeders} - {None}):
            touched |= {lower, *feeders}
            usual, within = (None if k is None else meters[k] for k in feeders[:: 1 if moved else -1])
            first, last = unbalance.times[slots][[0, -1]].tolist()
            yield Switching(meters[lower], usual, within, Span(first - half, last + half))


def _when(
    unbalance: Unbalance, rows: np.ndarray, lower: int, ends: dict[int, int]
) -> tuple[float, np.ndarray, bool] | None:
    """The evidence; the one run of slots that differs from the rest; and whether the cable is moved in it."""
    signed, facts = np.array([sign * rows[end] for end, sign in ends.items()]), unbalance.facts
    quantities = [(unbalance.products, unbalance.noise)]
    if unbalance.has_q[signed.any(axis=0)].all():
        quantities.append((unbalance.q_products, unbalance.q_noise))
    # [witness, slot]: each end in P, and in Q, which other appliances move.
    own = np.repeat([products[:, lower, lower] for products, _ in quantities], len(ends), axis=0)
    shared = np.vstack([signed @ products[:, lower].T for products, _ in quantities])
    listed = np.vstack(
        [
            np.einsum("em,sme->es", signed, products @ signed.T) + signed**2 @ noise.T
            for products, noise in quantities
        ]
    )
    moved = listed - 2 * shared + own
    by_witness = facts * np.log(listed / moved)
    gains = by_witness.sum(axis=0)
    (away, when_away), (home, when_home) = best_run(gains), best_run(-gains)
    if min(away, home) < _EVIDENCE:
        return None
    # The run is the one that leaves the least unexplained outside it.
    is_moved = bool(away - gains.sum() > home)
    slots = np.zeros(len(facts), bool)
    slots[slice(*(when_away if is_moved else when_home))] = True
    when_moved = slots == is_moved
    # A ring or a wrong ratio takes the same part of its power all the time.
    steady = listed - 2 * _SHARES * shared + _SHARES**2 * own
    steady_gain = (facts * np.log(listed / steady)).sum(axis=2).max(axis=0).sum()
    if gains[when_moved].sum() < _LEAD * steady_gain + _EVIDENCE:
        return None
    brief = min(slots, ~slots, key=lambda state: np.ptp(unbalance.times[state]))
    if np.ptp(unbalance.times[brief]) < MISLEADING_S:
        # Clouds can put a meter's steps into a stranger's, but never take them out of its feeder's.
        if unbalance.snapshots or min(ends.values()) > 0:
            return None
        # A few appliances that start together by chance do so in P and in Q, so only P counts.
        # At night they may be all that moves in one slot.
        if brief.sum() < 2 or abs(by_witness[: len(ends), brief].sum()) < _EVIDENCE:
            return None
    return float(gains[when_moved].sum()), slots, is_moved


def best_run(values: np.ndarray) -> tuple[float, tuple[int, int]]:
    """The largest sum of neighbouring values, and where they start and stop."""
    totals = np.concatenate(([0], np.cumsum(values)))
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    first = int(totals[: stop + 1].argmin())
    return float(totals[stop] - totals[first]), (first, stop)
