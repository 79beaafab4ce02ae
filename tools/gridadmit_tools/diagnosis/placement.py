"""The records' tree against the readings' kinship: what differs, and the one rearrangement that mends it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..site.elements import Site
from .balance import Balance
from .flows import Flows
from .injections import Injections, SecondWay
from .kinship import MOST_PAIRS, Kinship
from .switching import Span, find_switchings
from .unbalance import Tree, unbalance_of

# In variances. More than the mean of the phases can give through one witness alone.
_OVERRULES = 25
_NOISE = 4  # a pair that misfits by less is not counted
_TIE = _OVERRULES / 2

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
    infeed: bool = False  # of a ring: only one end of the second way is known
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
    copies = _copied_feeders(flows, balance)
    meters = [meter for meter in placeable(site, flows) if meter not in copies]
    inflows = [meter for meter in meters if site.meters[meter].measures == "inflow"]
    if not inflows:
        return Placement(site)
    # The doubted meters and their feeders first: only so many are weighed at once.
    first = _doubted_with_feeders(balance)
    by_doubt = sorted(meters, key=lambda m: (m not in first, site.meters[m].measures != "inflow"))
    injections = Injections.of(flows, by_doubt)
    if not _is_in_doubt(site, injections) and not balance.doubted.intersection(meters):
        return Placement(site)
    if len(inflows) * len(meters) > MOST_PAIRS:
        meters = sorted({*by_doubt[: int(MOST_PAIRS**0.5)], *(injections.meters if injections else ())})
    listed = tree_of(site, meters)
    kinship = Kinship(flows, meters)
    radial = compare(site, kinship)
    swapped = tree_of(radial.site, meters)
    found = by_meter(meters, kinship.feeders()) if radial.differences else listed
    # On a tree that is wrong all the time, a move may fit a little better at some hours.
    if radial.site == site or (injections and injections.is_in_doubt(swapped)):
        with_power = [
            meter for meter in by_doubt if meter in listed and site.meters[meter].measures != "voltage"
        ]
        unbalance = unbalance_of(flows, with_power)
        if switched := list(find_switchings(unbalance, listed, inflows) if unbalance else ()):
            return Placement(
                site,
                [Difference(SWITCHED, (one.meter,), one.usual, one.within, one.span) for one in switched],
            )
    ring = _ring(site, kinship, listed, injections.second_way(listed, swapped, found) if injections else None)
    return Placement(site, [ring]) if ring else radial


def _is_in_doubt(site: Site, injections: Injections | None) -> bool:
    """A topmost meter has no feeder that would miss it while it is switched to another."""
    if not injections:
        return False
    listed = tree_of(site, injections.meters)
    switchings = find_switchings(injections.unbalance, listed, injections.meters, topmost_only=True)
    return injections.is_in_doubt(listed) or any(switchings)


def tree_of(site: Site, meters: list[int]) -> Tree:
    return by_meter(meters, listed_feeders(site, meters))


def by_meter(meters: list[int], feeders: list[int | None]) -> Tree:
    """`feeders` count through `meters`."""
    return {meter: None if feeder is None else meters[feeder] for meter, feeder in zip(meters, feeders)}


def placeable(site: Site, flows: Flows) -> list[int]:
    """A single-phase meter on another phase than we think would seem to be on another feeder."""
    several = sum(site.meters[meter].measures == "inflow" for meter in flows.scales) > 1
    return [
        meter
        for meter in flows.scales
        if len(flows.seen(meter)) > 1 or (several and site.meters[meter].phase_listed)
    ]


def _copied_feeders(flows: Flows, balance: Balance) -> set[int]:
    """The meters of sound feeders whose topmost meter repeats another's readings, as copies do.

    Every pair of them would seem to feed each other.
    """
    feeders: dict[int, set[int]] = {}
    for meter in balance.feeders:
        top = meter
        while top in balance.feeders:
            top = balance.feeders[top]
        feeders.setdefault(top, {top}).add(meter)
    alike: dict[bytes, list[set[int]]] = {}
    for top, meters in feeders.items():
        alike.setdefault(flows.traces.habits(top).movement.tobytes(), []).append(meters)
    copies = (meters for group in alike.values() for meters in group[1:])
    return {meter for meters in copies if meters.isdisjoint(balance.doubted) for meter in meters}


def _doubted_with_feeders(balance: Balance) -> set[int]:
    return balance.doubted | {balance.feeds[meter].feeder for meter in balance.doubted & balance.feeds.keys()}


def compare(site: Site, kinship: Kinship) -> Placement:
    meters, inflow = kinship.meters, kinship.inflow
    within = nesting(site, meters)
    listed, found = _feeders(_above(within, inflow)), kinship.feeders()

    def difference(kind: str, first: int, *others: int, rivals: tuple[int, ...] = ()) -> Difference:
        before, after = (
            None if feeder is None else meters[feeder] for feeder in (listed[first], found[first])
        )
        return Difference(kind, tuple(meters[k] for k in (first, *others)), before, after, rivals=rivals)

    differences, moved = [], list(site.meters)
    kinds = [(site.meters[meter].measures, len(site.meters[meter].phases or "abc")) for meter in meters]
    counted = np.ones(len(meters), bool)  # not yet blamed
    while changes := sorted(_changes(kinship, within, counted), key=lambda change: -change.gain):
        tied = [change for change in changes if change.gain > changes[0].gain - _TIE]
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


def _ring(site: Site, kinship: Kinship, listed: Tree, way: SecondWay | None) -> Difference | None:
    """The meters at which a second way ends, then those on a ring's loop; or those whose voltage it holds."""
    if way and way.is_ring:
        one, other = (_path(listed, meter) for meter in way.meters[:2])
        loop = tuple(sorted((one ^ other).difference(way.meters)))
        return Difference(RING, way.meters + loop, listed[way.meters[0]])
    torn = kinship.torn(_above(nesting(site, kinship.meters), kinship.inflow))
    if not (meters := tuple(dict.fromkeys([*(way.meters if way else ()), *torn]))):
        return None
    return Difference(RING, meters, listed[meters[0]], infeed=True)


def _path(tree: Tree, meter: int | None) -> set[int]:
    return set() if meter is None else {meter} | _path(tree, tree[meter])
