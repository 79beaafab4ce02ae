"""Each meter's nearest inflow meter above it, and how sure that is."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, Problem
from ...read.readings import Readings
from ...read.site.elements import Line, Site
from ..comparing.neighbours import Neighbours
from ..power import survey_meters
from ..tree.ancestry import MAX_PAIRS, Ancestry
from ..tree.flows import Flows
from ..tree.forks import Sharing
from ..tree.injections import Injections
from ..tree.trees import ancestors, by_meter

SURE, LIKELY, UNSURE = CERTAINTIES = ("sure", "likely", "unsure")
# The chi-square by which a link must fit better than any other. By chance, about 1 in 100,000 and 1 in 70 do.
_SURE_CHI2, _LIKELY_CHI2 = 20, 6
_SOURCE = "source"


@dataclass(frozen=True)
class Links:
    """Meters are known by their index in the site. Those that could not be compared are missing."""

    upstreams: dict[int, int | None]
    certainties: dict[int, str]
    ring: list[int]  # meters that fit no tree
    flows: Flows
    sharing: Sharing | None = None  # of all meters, where the batch fit takes the site


def find_links(readings: Readings) -> Links:
    site, neighbours = readings.site, Neighbours(readings)
    inflows = [index for index, meter in enumerate(site.meters) if meter.measures == "inflow"]
    if len(inflows) * len(site.meters) > MAX_PAIRS:
        cause = f"inflow meters times all meters may be {MAX_PAIRS:,} at most. Make a site of each feeder"
        raise InputError(Problem(cause, "meters.csv"))
    # Clocks, phases and CTs are judged along a tree. The busiest meter above all the others will do at first.
    read = [meter for meter in inflows if neighbours.traces.counts[meter]]
    hub = max(read, key=lambda meter: neighbours.traces.profile(meter).step_rms.sum(), default=None)
    upstreams = {meter: None if meter == hub else hub for meter in range(len(site.meters))}
    known = None
    for _ in range(2):
        neighbours.arrange(_arranged(site, upstreams))
        survey = survey_meters(neighbours)
        wiring = {m: (survey.phases[m].wiring, scales.tolist()) for m, scales in survey.flows.scales.items()}
        if wiring == known:
            break
        known, ancestry = wiring, Ancestry(survey.flows, list(survey.flows.scales))
        meters, found = ancestry.meters, ancestry.upstreams()
        upstreams |= by_meter(meters, found)
    above = ancestors(found)
    injections = Injections.of(survey.flows, meters)
    path = injections.parallel_path(by_meter(meters, found)) if injections else None
    ring = list(dict.fromkeys([*(path.meters if path else ()), *ancestry.held_up(above)]))
    certainties = {
        meter: UNSURE if ring or margin < _LIKELY_CHI2 else LIKELY if margin < _SURE_CHI2 else SURE
        for meter, margin in zip(meters, _margins(ancestry, found, above))
    }
    return Links({meter: upstreams[meter] for meter in sorted(meters)}, certainties, ring, survey.flows)


def _arranged(site: Site, upstreams: dict[int, int | None]) -> Site:
    """The site with one node for each meter, and a line to it from its upstream meter's."""
    lines: list[Line] = []
    waiting: list[int | None] = [None]
    for upstream in waiting:
        lowers = [meter for meter in upstreams if upstreams[meter] == upstream]
        lines += [
            Line(str(meter), _SOURCE if upstream is None else str(upstream), str(meter)) for meter in lowers
        ]
        waiting += lowers
    meters = tuple(replace(meter, node=str(index)) for index, meter in enumerate(site.meters))
    return replace(site, root=_SOURCE, lines=tuple(lines), meters=meters)


def _margins(ancestry: Ancestry, upstreams: list[int | None], above: np.ndarray) -> list[float]:
    """The chi-square by which each meter's link fits better than its best rival.

    A link holds if the upstream meter is above the meter, and no other inflow meter lies between the two.
    """
    by_pair, margins = ancestry.margins, []
    for meter, upstream in enumerate(upstreams):
        rivals = -by_pair[:, meter]
        if upstream is not None:
            rivals = np.where(above[:, upstream], by_pair[:, upstream], rivals)
            rivals[upstream] = by_pair[upstream, meter]
        others = ancestry.inflow & (np.arange(len(upstreams)) != meter)
        # A sole inflow meter is the topmost if the others are found below it.
        margins.append(float(rivals[others].min() if others.any() else by_pair[meter].max()))
    return margins
