"""Divides a large site into subsites of whole feeders, each of which is fitted by itself.

One fit costs the cube of its size. Feeders from one busbar share only its voltage, which the fit leaves
free, so to each feeder the others are just more load on the transformer.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ...align.timing import volts_timing_of
from ...read.site.elements import Line, Meter, Site
from .scope import is_too_large

_MOST_UNDIVIDED = 100  # homes; their one fit takes a few seconds
# Homes in a subsite. Without a meter at the busbar, only other feeders show a feeder the busbar's voltage.
_LEAST_HOMES, _LEAST_WITHOUT_BUSBAR = 25, 50


@dataclass(frozen=True)
class Subsite:
    site: Site  # its meters, and the lines from the root to them
    own: frozenset[str]  # the meters that it gives the results for; the others only help it
    own_lines: frozenset[str]

    @property
    def effort(self) -> int:
        """In proportion to the time of its fit, at the usual sizes."""
        return len(self.site.meters) ** 2


def subsites(site: Site) -> list[Subsite]:
    """The first has the meters at the busbar. A site of ordinary size, or of one feeder, is the only one."""
    whole = [Subsite(site, _names(site.meters), _names(site.lines))]
    if _homes(site.meters) <= _MOST_UNDIVIDED:
        return whole
    at_busbar, feeders = _feeders(site)
    # A total at the busbar has the other subsites' load in it, so only its voltage is of use.
    shared = [_as_voltage_meter(site, meter) for meter in at_busbar if meter.measures != "load"]
    groups = _grouped(feeders, _LEAST_HOMES if shared else _LEAST_WITHOUT_BUSBAR)
    if len(groups) < 2:
        return whole
    groups[0] += [meter for meter in at_busbar if meter.measures == "load"]
    divided: list[Subsite] = []
    for group in groups:
        part = reduced_to(site, shared + group)
        divided.append(Subsite(part, _names(group if divided else part.meters), _names(part.lines)))
    return divided


def has_too_large_a_feeder(site: Site) -> bool:
    return any(is_too_large(one.site) for one in subsites(site))


def reduced_to(site: Site, meters: Sequence[Meter]) -> Site:
    """With only these meters, and the lines from the root to them."""
    return replace(site, lines=tuple(_lines_to(site, meters)), meters=tuple(meters))


def _as_voltage_meter(site: Site, meter: Meter) -> Meter:
    """Such a meter has one timing, so it takes that of the voltage."""
    timing, correction = volts_timing_of(site, meter), meter.correction
    return replace(
        meter,
        measures="voltage",
        interval_s=timing.interval_s,
        volts_shift_s=0,
        correction=replace(correction, clock_offset_s=correction.clock_offset_s - timing.shift_s),
    )


def _names(elements: Iterable[Meter | Line]) -> frozenset[str]:
    return frozenset(element.name for element in elements)


def _lines_to(site: Site, meters: Iterable[Meter]) -> list[Line]:
    """In the site's order."""
    nodes = {meter.node for meter in meters}
    for line in reversed(site.lines):
        if line.child in nodes:
            nodes.add(line.parent)
    return [line for line in site.lines if line.child in nodes]


def _feeders(site: Site) -> tuple[list[Meter], list[list[Meter]]]:
    """The meters at the busbar, and those behind each line that leaves it.

    The busbar is the first node that has a meter, or where the ways to the meters part.
    """
    lines, metered = _lines_to(site, site.meters), {meter.node for meter in site.meters}
    busbar, branches = site.root, Counter(line.parent for line in lines)
    heads: dict[str, str] = {}  # for each node below the busbar, the first node of its feeder
    for line in lines:
        if line.parent == busbar and branches[busbar] == 1 and busbar not in metered:
            busbar = line.child
        else:
            heads[line.child] = heads.get(line.parent, line.child)
    feeders: dict[str, list[Meter]] = {}
    for meter in site.meters:
        feeders.setdefault(heads.get(meter.node, busbar), []).append(meter)
    return feeders.pop(busbar, []), list(feeders.values())


def _grouped(feeders: list[list[Meter]], least_homes: int) -> list[list[Meter]]:
    """Groups as small as that allows. What is left over joins the smallest."""
    groups: list[list[Meter]] = []
    group: list[Meter] = []
    for feeder in sorted(feeders, key=_homes, reverse=True):
        group += feeder
        if _homes(group) >= least_homes:
            groups.append(group)
            group = []
    if groups:
        min(groups, key=_homes).extend(group)
    return groups


def _homes(meters: Iterable[Meter]) -> int:
    return sum(meter.measures == "load" for meter in meters)
