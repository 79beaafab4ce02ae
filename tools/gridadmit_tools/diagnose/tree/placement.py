"""The recorded tree against the readings: whether it is suspect, and which explanation fits best."""

from dataclasses import dataclass, field

from ...read.site.elements import Site
from .ancestry import MAX_PAIRS, Ancestry
from .balance import Balance
from .differences import RING, SWITCHED, Difference
from .flows import Flows
from .injections import Injections, ParallelPath
from .rearranging import rearrange
from .switching import find_switchings
from .trees import Tree, by_meter, carrying, nesting, path_of, tree_of
from .unbalance import Unbalance, unbalance_of


@dataclass
class Placement:
    site: Site  # with swapped meters at their true nodes
    differences: list[Difference] = field(default_factory=list)
    unbalance: Unbalance | None = None  # of the inflow meters, if a parallel path may yet be found in it


def find_placement(site: Site, flows: Flows, balance: Balance) -> Placement:
    copies = _copied_feeders(flows, balance)
    meters = [meter for meter in placeable(site, flows) if meter not in copies]
    inflows = [meter for meter in meters if site.meters[meter].measures == "inflow"]
    if not inflows:
        return Placement(site)
    # The suspects and their upstream meters come first, as only so many are compared at once.
    first = _suspects_with_upstreams(balance)
    suspects_first = sorted(meters, key=lambda m: (m not in first, site.meters[m].measures != "inflow"))
    injections = Injections.of(flows, suspects_first)
    of_inflows = injections.unbalance if injections else None
    if not _is_suspect(site, injections) and not balance.suspects.intersection(meters):
        return Placement(site, [], of_inflows)
    if len(inflows) * len(meters) > MAX_PAIRS:
        meters = sorted({*suspects_first[: int(MAX_PAIRS**0.5)], *(injections.meters if injections else ())})
    listed = tree_of(site, meters)
    ancestry = Ancestry(flows, meters)
    radial = Placement(*rearrange(site, ancestry), of_inflows)
    swapped = tree_of(radial.site, meters)
    found = by_meter(meters, ancestry.upstreams()) if radial.differences else listed
    # On a tree that is wrong all the time, a move may fit a little better at some hours.
    if radial.site == site or (injections and injections.is_suspect(swapped)):
        with_power = [
            meter for meter in suspects_first if meter in listed and site.meters[meter].measures != "voltage"
        ]
        unbalance = unbalance_of(flows, with_power)
        if switched := list(find_switchings(unbalance, listed, inflows) if unbalance else ()):
            return Placement(
                site,
                [Difference(SWITCHED, (one.meter,), one.listed, one.found, one.span) for one in switched],
            )
    ring = _ring(
        site, ancestry, listed, injections.parallel_path(listed, swapped, found) if injections else None
    )
    return Placement(site, [ring]) if ring else radial


def _is_suspect(site: Site, injections: Injections | None) -> bool:
    """Whether the injections correlate, or show a switching. That may show only at the new upstream meter."""
    if not injections:
        return False
    listed = tree_of(site, injections.meters)
    switchings = find_switchings(injections.unbalance, listed, injections.meters)
    return injections.is_suspect(listed) or any(switchings)


def placeable(site: Site, flows: Flows) -> list[int]:
    """The meters whose place can be tested.

    A single-phase meter on an unknown phase would seem to be on another branch. So would a meter whose sign
    of P is restored only roughly, and a battery that cancels the steps of its phase.
    """
    several = sum(site.meters[meter].measures == "inflow" for meter in flows.scales) > 1
    return [
        meter
        for meter in flows.scales
        if meter not in flows.traces.unsigned
        and not (
            site.meters[meter].measures == "load" and flows.traces.profile(meter).may_be_one_phase_battery
        )
        and (len(flows.seen(meter)) > 1 or (several and site.meters[meter].phase_listed))
    ]


def _copied_feeders(flows: Flows, balance: Balance) -> set[int]:
    """The meters of sound feeders whose topmost meter repeats another's readings, as copies do.

    Every pair of them would seem to feed each other.
    """
    below_top: dict[int, set[int]] = {}
    for meter in balance.upstreams:
        top = meter
        while top in balance.upstreams:
            top = balance.upstreams[top]
        below_top.setdefault(top, {top}).add(meter)
    identical: dict[bytes, list[set[int]]] = {}
    for top, meters in below_top.items():
        identical.setdefault(flows.traces.profile(top).step_rms.tobytes(), []).append(meters)
    copies = (meters for group in identical.values() for meters in group[1:])
    return {meter for meters in copies if meters.isdisjoint(balance.suspects) for meter in meters}


def _suspects_with_upstreams(balance: Balance) -> set[int]:
    return balance.suspects | {
        balance.transfers[meter].upstream for meter in balance.suspects & balance.transfers.keys()
    }


def _ring(site: Site, ancestry: Ancestry, listed: Tree, path: ParallelPath | None) -> Difference | None:
    """The meters at the ends of a parallel path, then those on its loop or whose voltage it holds up."""
    if path and path.is_ring:
        one, other = (path_of(listed, meter) for meter in path.meters[:2])
        loop = tuple(sorted((one ^ other).difference(path.meters)))
        return Difference(RING, path.meters + loop, listed[path.meters[0]])
    held_up = ancestry.held_up(carrying(nesting(site, ancestry.meters), ancestry.inflow))
    if not (meters := tuple(dict.fromkeys([*(path.meters if path else ()), *held_up]))):
        return None
    return Difference(RING, meters, listed[meters[0]], infeed=True)
