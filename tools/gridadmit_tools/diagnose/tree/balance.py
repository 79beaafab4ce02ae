"""Each meter against the inflow meter that its records put above it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..comparing.links import Link, echo
from ..comparing.neighbours import Neighbours
from ..comparing.shares import Slope
from .flows import Flows
from .switching import MISLEADING_S, best_run

# The share of a sound meter: the gains are off by a few percent, and loads between follow the voltage.
SOUND = 0.86, 1.14
SUSPECT_SIGMAS = 3.5  # a suspicion only costs time
_MOST_SIBLINGS = 24  # that are held at once
_AWAY_EVIDENCE = 25  # in variances


@dataclass(frozen=True)
class Feed:
    feeder: int
    share: Slope  # the feeder's power for each of the meter's watts
    q_share: Slope
    gain: Slope  # the share, as far as it tells of the CTs' ratio


@dataclass
class Balance:
    feeds: dict[int, Feed] = field(default_factory=dict)  # by the lower meter
    feeders: dict[int, int] = field(default_factory=dict)  # also of the meters without power
    doubted: set[int] = field(default_factory=set)  # meters that may not be where they are listed


def is_odd(share: Slope, sigmas: float) -> bool:
    return not SOUND[0] < share.value < SOUND[1] and share.misfit(1) > sigmas**2


def find_balance(neighbours: Neighbours, flows: Flows) -> Balance:
    balance = Balance(feeders=_feeders(neighbours, flows))
    for feeder, lowers in families(balance.feeders):
        for lower, link in zip(lowers, flows.family(feeder, lowers)):
            meter = neighbours.meters[lower]
            has_power = meter.measures != "voltage"
            dip = echo(link.uneven if has_power or len(link.phases) > 1 else link.even)
            if dip.value < (SOUND[0] if has_power else 1) and dip.misfit(1) > SUSPECT_SIGMAS**2:
                balance.doubted.add(lower)
            if not has_power:
                continue
            balance.feeds[lower] = Feed(feeder, link.share, link.q_share, link.gain)
            if _is_lacking(link, meter.measures) or _is_away_at_times(link, meter.sampling == "snapshot"):
                balance.doubted.add(lower)
    return balance


def _is_lacking(link: Link, measures: str) -> bool:
    """A lone battery's steps are made to cancel others, so a `load` meter is judged between the phases."""
    if link.share.value > 1 or not is_odd(link.share, SUSPECT_SIGMAS):
        return False
    return measures == "inflow" or len(link.phases) < 2 or is_odd(link.share_in(link.uneven), 2)


def families(feeders: dict[int, int]) -> Iterator[tuple[int, list[int]]]:
    """Each feeding meter with the meters next below it, a few at a time."""
    below: dict[int, list[int]] = {}
    for meter, feeder in feeders.items():
        below.setdefault(feeder, []).append(meter)
    for feeder, lowers in below.items():
        for first in range(0, len(lowers), _MOST_SIBLINGS):
            yield feeder, lowers[first : first + _MOST_SIBLINGS]


def _feeders(neighbours: Neighbours, flows: Flows) -> dict[int, int]:
    feeders: dict[int, int] = {}
    for meter in flows.scales:
        for feeder in neighbours.feeding[meter]:
            if feeder in flows.scales and flows.seen(feeder) & flows.seen(meter):
                feeders.setdefault(meter, feeder)
    return feeders


def _is_away_at_times(link: Link, snapshots: bool) -> bool:
    """Whether there is a run of slots in which the feeder does not carry the meter's power."""
    own, shared, theirs, facts = link.uneven_by_slot()
    if not own.any():
        return False
    left = np.maximum(theirs - shared**2 / (own + 1e-30), 0.01 * own) + 1e-30
    noise = np.maximum(left / np.maximum(facts, 1), left.sum() / facts.sum())
    evidence, (first, stop) = best_run((own - 2 * shared).clip(-own, own) / noise)
    if evidence < _AWAY_EVIDENCE:
        return False
    return not snapshots or link.times[stop - 1] - link.times[first] >= MISLEADING_S
