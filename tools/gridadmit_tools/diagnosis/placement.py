"""The records' tree against the readings' kinship: what differs, and the one rearrangement that mends it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..site.elements import Site
from .balance import Balance
from .flows import Flows
from .kinship import MOST_PAIRS, Kinship
from .links import Span

# In variances. More than the mean of the phases can give through one witness alone.
_OVERRULES = 25
_NOISE = 4  # a pair that misfits by less is not counted
_TIE = _OVERRULES / 2
_STILL_FED = 0.5  # the listed feeder's share

SWAPPED = "swapped"
MISPLACED = "misplaced"
FED_FROM_ELSEWHERE = "fed_from_elsewhere"
RING = "ring"
SWITCHED = "switched"


@dataclass(frozen=True)
class Difference:
    """Meters are known by their index in the site. A feeder is the nearest inflow meter above the first."""

    kind: str
    meters: tuple[int, ...]
    listed_feeder: int | None = None
    feeder: int | None = None
    span: Span | None = None  # of a switching: when `feeder` fed it
    nested: bool = False  # of a ring: the first two meters are listed one below the other
    rivals: tuple[int, ...] = ()  # meters that could be the misplaced one as well

    @property
    def everyone(self) -> tuple[int, ...]:
        return self.meters + self.rivals


@dataclass
class Placement:
    site: Site  # with swapped meters at their true nodes
    differences: list[Difference] = field(default_factory=list)


class _Change(NamedTuple):
    gain: float
    kind: str
    meters: tuple[int, ...]  # counted through the kinship's
    above: np.ndarray


def find_placement(site: Site, flows: Flows, balance: Balance) -> Placement:
    meters = placeable(site, flows)
    inflows = sum(site.meters[meter].measures == "inflow" for meter in meters)
    if not balance.doubted.intersection(meters) or not inflows:
        return Placement(site)
    if inflows * len(meters) > MOST_PAIRS:
        meters = _around(site, meters, balance)
    if balance.spans and (switched := list(_switchings(site, flows, meters, max(balance.spans).span))):
        return Placement(site, switched)
    return compare(site, Kinship(flows, meters), balance)


def placeable(site: Site, flows: Flows) -> list[int]:
    """A single-phase meter on another phase than we think would seem to be on another feeder."""
    several = sum(site.meters[meter].measures == "inflow" for meter in flows.scales) > 1
    return [
        meter
        for meter in flows.scales
        if len(flows.seen(meter)) > 1 or (several and site.meters[meter].phase_listed)
    ]


def _around(site: Site, meters: list[int], balance: Balance) -> list[int]:
    """On a large site: the doubted meters, their feeders, and as many inflow meters as time allows."""
    feeders = {balance.feeds[meter].feeder for meter in balance.doubted & balance.feeds.keys()}
    first = sorted(
        meters, key=lambda m: (m not in balance.doubted | feeders, site.meters[m].measures != "inflow")
    )
    return sorted(first[: int(MOST_PAIRS**0.5)])


def compare(site: Site, kinship: Kinship, balance: Balance) -> Placement:
    meters, inflow = kinship.meters, kinship.inflow
    within = nesting(site, meters)
    listed, found = _feeders(_above(within, inflow)), kinship.feeders()

    def difference(kind: str, first: int, *others: int, rivals: tuple[int, ...] = ()) -> Difference:
        before, after = (
            None if feeder is None else meters[feeder] for feeder in (listed[first], found[first])
        )
        return Difference(kind, tuple(meters[k] for k in (first, *others)), before, after, rivals=rivals)

    if ring := find_ring(kinship, _above(within, inflow), ancestors(found), balance):
        return Placement(site, [replace(difference(RING, *ring), nested=bool(within[ring[1], ring[0]]))])
    differences, moved = [], list(site.meters)
    counted = np.ones(len(meters), bool)  # not yet blamed
    while changes := sorted(_changes(kinship, within, counted), key=lambda change: -change.gain):
        tied = [change for change in changes if change.gain > changes[0].gain - _TIE]
        swaps = [change for change in tied if change.kind == SWAPPED]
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
    return Placement(replace(site, meters=tuple(moved)), differences)


def nesting(site: Site, meters: list[int]) -> np.ndarray:
    """Whether the second meter is at the first one's node or below it."""
    at_node: dict[str, list[int]] = {}
    for place, meter in enumerate(meters):
        at_node.setdefault(site.meters[meter].node, []).append(place)
    upward = {site.root: at_node.get(site.root, [])}
    for line in site.lines:
        here = at_node.get(line.child)
        upward[line.child] = upward[line.parent] + here if here else upward[line.parent]
    within = np.zeros((len(meters), len(meters)), bool)
    for place, meter in enumerate(meters):
        within[upward[site.meters[meter].node], place] = True
    return within


def _above(within: np.ndarray, inflow: np.ndarray) -> np.ndarray:
    """Whether the first meter carries the second one's power. Inflow meters at one node see other phases."""
    return within & inflow[:, None] & ~(within.T & inflow)


def _feeders(above: np.ndarray) -> list[int | None]:
    depths = 1 + above.sum(axis=0)
    return [int((column * depths).argmax()) if column.any() else None for column in above.T]


def listed_feeders(site: Site, meters: list[int]) -> list[int | None]:
    inflow = np.array([site.meters[meter].measures == "inflow" for meter in meters])
    return _feeders(_above(nesting(site, meters), inflow))


def _exchanged(count: int, one: int, other: int) -> np.ndarray:
    order = np.arange(count)
    order[[one, other]] = other, one
    return order


def _changes(kinship: Kinship, within: np.ndarray, counted: np.ndarray) -> Iterator[_Change]:
    """The single changes to the records that fit the readings clearly better."""

    def misfits(above: np.ndarray) -> np.ndarray:
        each = kinship.misfits(above) * counted * counted[:, None]
        return each * (each > _NOISE)

    inflow, above = kinship.inflow, _above(within, kinship.inflow)
    now = misfits(above)
    # Loads that move together mislead many pairs a little, so one pair must be clear by itself.
    suspects = np.flatnonzero(now.max(axis=0) > _OVERRULES).tolist()
    for meter in suspects:
        trials: list[tuple[str, tuple[int, ...], np.ndarray]] = []
        for other in np.flatnonzero(counted).tolist():
            if other > meter or other not in suspects:
                order = _exchanged(len(counted), meter, other)
                swapped = _above(within[order][:, order], inflow)
                # To be estimated with, it must be borne out, and not merely undo a contradiction.
                if kinship.support[swapped & ~above].sum() > _OVERRULES:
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
        yield from (change for change in changes if change.gain > _OVERRULES)


def ancestors(feeders: list[int | None]) -> np.ndarray:
    above = np.zeros((len(feeders), len(feeders)), bool)
    for meter, feeder in enumerate(feeders):
        while feeder is not None:
            above[feeder, meter], feeder = True, feeders[feeder]
    return above


def find_ring(kinship: Kinship, listed: np.ndarray, found: np.ndarray, balance: Balance) -> list[int]:
    """The meters that behave as in no tree, the clearest two first."""
    feeds = (balance.feeds.get(meter) for meter in kinship.meters)
    lost = np.array([not feed or feed.share.value < _STILL_FED for feed in feeds])
    paths = listed | np.eye(len(listed), dtype=bool)

    def is_nested(one: int, other: int) -> bool:
        """Then the lower one's power passes whole, and the balance fails on the listed way between them."""
        upper, lower = (one, other) if found[one, other] else (other, one)
        fails = lost[paths[:, one] ^ paths[:, other]].any()
        return bool(found[upper, lower] and fails and not kinship.is_partial(upper, lower))

    listed_apart = np.argwhere(kinship.inflow[:, None] & ~paths & ~paths.T).tolist()
    apart = [pair for pair in listed_apart if not is_nested(*pair)]
    leaks = sorted(((kinship.leak(*pair), pair) for pair in apart), reverse=True)
    pairs = [pair for size, pair in leaks if size]
    pairs += [
        [lower, upper] for upper, lower in np.argwhere(listed).tolist() if kinship.is_torn(upper, lower)
    ]
    return list(dict.fromkeys(meter for pair in pairs for meter in pair))


def _switchings(site: Site, flows: Flows, meters: list[int], span: Span) -> Iterator[Difference]:
    """The meters that one meter feeds within the span, and clearly not outside it, or the reverse."""
    inside = Kinship(flows, meters, span.holds)
    outside = Kinship(flows, meters, lambda times: ~span.holds(times))
    flipped = (inside.lead * outside.lead < 0) & (np.minimum(abs(inside.lead), abs(outside.lead)) > _TIE)
    for place, feeders in enumerate(zip(outside.feeders(), inside.feeders())):
        if feeders[0] != feeders[1] and any(flipped[k, place] for k in feeders if k is not None):
            before, after = (None if feeder is None else meters[feeder] for feeder in feeders)
            yield Difference(SWITCHED, (meters[place],), before, after, span)
