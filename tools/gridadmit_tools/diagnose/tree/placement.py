"""The records' tree against the readings: whether it is in doubt, and which explanation fits best."""

from dataclasses import dataclass, field

from ...read.site.elements import Site
from .balance import Balance
from .differences import RING, SWITCHED, Difference
from .flows import Flows
from .injections import Injections, SecondWay
from .kinship import MOST_PAIRS, Kinship
from .rearranging import rearrange
from .switching import find_switchings
from .trees import Tree, by_meter, carrying, nesting, path_of, tree_of
from .unbalance import Unbalance, unbalance_of


@dataclass
class Placement:
    site: Site  # with swapped meters at their true nodes
    differences: list[Difference] = field(default_factory=list)
    unbalance: Unbalance | None = None  # of the inflow meters, if a second way may yet be found in it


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
    of_inflows = injections.unbalance if injections else None
    if not _is_in_doubt(site, injections) and not balance.doubted.intersection(meters):
        return Placement(site, [], of_inflows)
    if len(inflows) * len(meters) > MOST_PAIRS:
        meters = sorted({*by_doubt[: int(MOST_PAIRS**0.5)], *(injections.meters if injections else ())})
    listed = tree_of(site, meters)
    kinship = Kinship(flows, meters)
    radial = Placement(*rearrange(site, kinship), of_inflows)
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
    """A switching shows at its new feeder too, which the listed one's balance knows nothing of."""
    if not injections:
        return False
    listed = tree_of(site, injections.meters)
    switchings = find_switchings(injections.unbalance, listed, injections.meters)
    return injections.is_in_doubt(listed) or any(switchings)


def placeable(site: Site, flows: Flows) -> list[int]:
    """A single-phase meter on another phase than we think would seem to be on another feeder.

    So would one whose sign of P is restored only roughly.
    """
    several = sum(site.meters[meter].measures == "inflow" for meter in flows.scales) > 1
    return [
        meter
        for meter in flows.scales
        if meter not in flows.traces.unsigned
        and (len(flows.seen(meter)) > 1 or (several and site.meters[meter].phase_listed))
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


def _ring(site: Site, kinship: Kinship, listed: Tree, way: SecondWay | None) -> Difference | None:
    """The meters at which a second way ends, then those on a ring's loop; or those whose voltage it holds."""
    if way and way.is_ring:
        one, other = (path_of(listed, meter) for meter in way.meters[:2])
        loop = tuple(sorted((one ^ other).difference(way.meters)))
        return Difference(RING, way.meters + loop, listed[way.meters[0]])
    torn = kinship.torn(carrying(nesting(site, kinship.meters), kinship.inflow))
    if not (meters := tuple(dict.fromkeys([*(way.meters if way else ()), *torn]))):
        return None
    return Difference(RING, meters, listed[meters[0]], infeed=True)
