"""The power balance of each meter against its listed upstream meter: the nearest inflow meter above it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..comparing.links import Link, dip_ratio
from ..comparing.neighbours import Neighbours
from ..comparing.regression import Slope
from ..comparing.significance import CERTAIN_Z, SUSPECT_Z, WEAK_Z
from .flows import METERS_AT_ONCE, Flows
from .switching import MISLEADING_S, best_run

# The share of a sound meter: the gains are off by a few percent, and loads between follow the voltage.
SOUND_SHARE = 0.86, 1.14
_MIN_RESIDUAL = 0.01  # of a meter's sum of squares, so that one slot that fits by chance cannot decide


@dataclass(frozen=True)
class Transfer:
    """How a meter's power shows in its upstream meter's. The slopes are those of their Link."""

    upstream: int
    share: Slope
    q_share: Slope
    gain: Slope


@dataclass
class Balance:
    transfers: dict[int, Transfer] = field(default_factory=dict)  # by the lower meter
    upstreams: dict[int, int] = field(default_factory=dict)  # also of the meters without power
    suspects: set[int] = field(default_factory=set)  # meters that may not be where they are listed


def is_sound(share: float) -> bool:
    return SOUND_SHARE[0] < share < SOUND_SHARE[1]


def is_abnormal(share: Slope, z: float) -> bool:
    return not is_sound(share.value) and share.chi2(1) > z**2


def find_balance(neighbours: Neighbours, flows: Flows) -> Balance:
    balance = Balance(upstreams=_upstreams(neighbours, flows))
    for upstream, lowers in families(balance.upstreams):
        for lower, link in zip(lowers, flows.family(upstream, lowers)):
            meter = neighbours.meters[lower]
            has_power = meter.measures != "voltage"
            dip = dip_ratio(link.differential if has_power or len(link.phases) > 1 else link.common)
            if dip.value < (SOUND_SHARE[0] if has_power else 1) and dip.chi2(1) > SUSPECT_Z**2:
                balance.suspects.add(lower)
            if not has_power:
                continue
            balance.transfers[lower] = Transfer(upstream, link.share, link.q_share, link.gain)
            if _is_lacking(link, meter.measures) or _is_away_at_times(link, meter.sampling == "snapshot"):
                balance.suspects.add(lower)
    return balance


def _is_lacking(link: Link, measures: str) -> bool:
    """Whether the upstream meter carries too little of the meter's power.

    A battery's steps are made to cancel others, so a `load` meter must show it between the phases too.
    """
    if link.share.value > 1 or not is_abnormal(link.share, SUSPECT_Z):
        return False
    return (
        measures == "inflow" or len(link.phases) < 2 or is_abnormal(link.share_in(link.differential), WEAK_Z)
    )


def families(upstreams: dict[int, int]) -> Iterator[tuple[int, list[int]]]:
    """Each upstream meter with the meters next below it, a few at a time."""
    below: dict[int, list[int]] = {}
    for meter, upstream in upstreams.items():
        below.setdefault(upstream, []).append(meter)
    for upstream, lowers in below.items():
        for first in range(0, len(lowers), METERS_AT_ONCE):
            yield upstream, lowers[first : first + METERS_AT_ONCE]


def _upstreams(neighbours: Neighbours, flows: Flows) -> dict[int, int]:
    upstreams: dict[int, int] = {}
    for meter in flows.scales:
        for upstream in neighbours.upstream[meter]:
            if upstream in flows.scales and flows.seen(upstream) & flows.seen(meter):
                upstreams.setdefault(meter, upstream)
    return upstreams


def _is_away_at_times(link: Link, snapshots: bool) -> bool:
    """Whether there is a run of slots in which the upstream meter does not carry the meter's power."""
    own, shared, theirs, effective_n = link.differential_by_slot()
    if not own.any():
        return False
    residual = np.maximum(theirs - shared**2 / (own + 1e-30), _MIN_RESIDUAL * own) + 1e-30
    noise = np.maximum(residual / np.maximum(effective_n, 1), residual.sum() / effective_n.sum())
    chi2, (first, stop) = best_run((own - 2 * shared).clip(-own, own) / noise)
    if chi2 < CERTAIN_Z**2:
        return False
    return not snapshots or link.times[stop - 1] - link.times[first] >= MISLEADING_S
