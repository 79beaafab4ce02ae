"""Each meter against the inflow meter that its records put above it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from math import hypot
from typing import NamedTuple

import numpy as np

from .flows import Flows
from .kinship import leak
from .links import Link, Span, echo
from .neighbours import Neighbours
from .shares import Slope

# The share of a sound meter: the gains are off by a few percent, and loads between follow the voltage.
SOUND = 0.86, 1.14
SUSPECT_SIGMAS = 3.5  # a suspicion only costs time
_MOST_SIBLINGS = 24  # that are held at once
_SLOWED = 4
_SNAPSHOT_ERROR = 0.06
_DOUBTED_SHARE = 0.7
_SPAN_EVIDENCE = 25  # in variances
_KINDRED = 0.08  # correlation of two branches' steps


@dataclass(frozen=True)
class Feed:
    feeder: int
    share: Slope  # the feeder's power for each of the meter's watts
    q_share: Slope


class Absence(NamedTuple):
    evidence: float  # in variances
    span: Span


@dataclass
class Balance:
    feeds: dict[int, Feed] = field(default_factory=dict)  # by the lower meter
    doubted: set[int] = field(default_factory=set)  # meters that may not be where they are listed
    spans: list[Absence] = field(default_factory=list)  # when a meter seems to be elsewhere


def is_odd(share: Slope, sigmas: float) -> bool:
    return not SOUND[0] < share.value < SOUND[1] and share.misfit(1) > sigmas**2


def find_balance(neighbours: Neighbours, flows: Flows) -> Balance:
    balance = Balance()
    for feeder, lowers in _families(neighbours, flows):
        balance.doubted.update(_kindred(flows, lowers))
        if feeder is None:
            continue
        for lower, link in zip(lowers, flows.family(feeder, lowers)):
            has_power = neighbours.meters[lower].measures != "voltage"
            dip = echo(link.uneven if has_power or len(link.phases) > 1 else link.even)
            if dip.value < (SOUND[0] if has_power else 1) and dip.misfit(1) > SUSPECT_SIGMAS**2:
                balance.doubted.add(lower)
            if not has_power:
                continue
            balance.feeds[lower] = Feed(feeder, link.share, link.q_share)
            if _is_lacking(link, neighbours.meters[lower].measures):
                balance.doubted.add(lower)
            found = _span_elsewhere(link)
            if found and _differs(link, found.span, SUSPECT_SIGMAS):
                # For hours on end, a thermostat can beat with one meter's snapshots and not with another's.
                snapshots = neighbours.meters[lower].sampling == "snapshot"
                if snapshots and not _differs(_slower(flows, feeder, lower, lowers), found.span, 2):
                    continue
                balance.doubted.add(lower)
                balance.spans.append(found)
    return balance


def settled_share(neighbours: Neighbours, flows: Flows, lower: int, feed: Feed) -> Slope:
    """The share, once slower steps have been asked too.

    Steps that only one of two meters caught, each sampling in its own time, lower a share. They are fewer
    among slower steps, while a wrong ratio is the same in all.
    """
    family = next(lowers for _, lowers in _families(neighbours, flows) if lower in lowers)
    share, alone = feed.share, flows.link(feed.feeder, lower).share
    if alone.error < share.error / 2:  # with a wrong ratio, taking the others off adds to the noise
        share, family = alone, [lower]
    slow = _slower(flows, feed.feeder, lower, family).share
    if neighbours.meters[lower].sampling == "snapshot":
        share = Slope(share.value, hypot(share.error, _SNAPSHOT_ERROR * share.value))
    rise = abs(slow.value) - abs(share.value)
    return (
        share if rise < 2 * hypot(slow.error, share.error) else Slope(slow.value, hypot(slow.error, rise / 2))
    )


def _is_lacking(link: Link, measures: str) -> bool:
    """A lone battery's steps are made to cancel others, so a `load` meter is judged between the phases."""
    if link.share.value > 1 or not is_odd(link.share, SUSPECT_SIGMAS):
        return False
    return measures == "inflow" or len(link.phases) < 2 or is_odd(link.share_in(link.uneven), 2)


def _slower(flows: Flows, feeder: int, lower: int, family: list[int]) -> Link:
    return next(flows.family(feeder, [lower, *(other for other in family if other != lower)], _SLOWED))


def _families(neighbours: Neighbours, flows: Flows) -> Iterator[tuple[int | None, list[int]]]:
    """Each feeding meter with the meters next below it. None feeds the topmost."""
    families: dict[int | None, list[int]] = {}
    for meter in flows.scales:
        feeders = (
            feeder
            for feeder in neighbours.feeding[meter]
            if feeder in flows.scales and flows.seen(feeder) & flows.seen(meter)
        )
        families.setdefault(next(feeders, None), []).append(meter)
    for feeder, lowers in families.items():
        for first in range(0, len(lowers), _MOST_SIBLINGS):
            yield feeder, lowers[first : first + _MOST_SIBLINGS]


def _kindred(flows: Flows, siblings: list[int]) -> Iterator[int]:
    """Branches of a radial feeder share no steps. Those of a ring do, though their sum is right."""
    kinds = [flows.traces.meters[meter].measures for meter in siblings]
    if "inflow" not in kinds or len(siblings) < 2:
        return
    correlations = flows.correlations(siblings)
    for pair in combinations(range(len(siblings)), 2):
        one, other = sorted(pair, key=lambda place: kinds[place] != "inflow")
        if kinds[one] == "inflow" and correlations[pair] > _KINDRED:
            if leak(flows.link(siblings[one], siblings[other])):
                yield from (siblings[one], siblings[other])


def _span_elsewhere(link: Link) -> Absence | None:
    """The one time in which the feeder carries the meter's power, or the one in which it does not."""
    own, shared, theirs, facts = link.uneven_by_slot()
    if not own.any():
        return None
    left = np.maximum(theirs - shared**2 / (own + 1e-30), 0.01 * own) + 1e-30
    noise = np.maximum(left / np.maximum(facts, 1), left.sum() / facts.sum())
    fed = (shared - _DOUBTED_SHARE * own).clip(-own, own * (1 - _DOUBTED_SHARE)) / noise
    (absent, when_absent), (present, when_present) = _best_run(-fed), _best_run(fed)
    if min(absent, present) < _SPAN_EVIDENCE:
        return None
    # The span is the run that leaves the least unexplained outside it.
    first, stop = when_absent if absent + fed.sum() > present else when_present
    half = (link.times[1] - link.times[0]) / 2
    return Absence(
        min(absent, present), Span(float(link.times[first] - half), float(link.times[stop - 1] + half))
    )


def _differs(link: Link, span: Span, sigmas: float) -> bool:
    inside = span.holds(link.times)
    low, high = sorted(part.share_in(part.uneven) for part in (link.during(inside), link.during(~inside)))
    return high.value - low.value > max(1 - _DOUBTED_SHARE, sigmas * hypot(low.error, high.error))


def _best_run(values: np.ndarray) -> tuple[float, tuple[int, int]]:
    """The largest sum of neighbouring values, and where they start and stop."""
    totals = np.concatenate(([0], np.cumsum(values)))
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    first = int(totals[: stop + 1].argmin())
    return float(totals[stop] - totals[first]), (first, stop)
