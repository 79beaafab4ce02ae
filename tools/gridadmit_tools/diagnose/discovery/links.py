"""Each meter's nearest inflow meter above it, and how sure that is."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, Problem
from ...read.readings import Readings
from ...read.site.elements import Line, Site
from ..comparing.neighbours import Neighbours
from ..survey import Survey
from ..tree.flows import Flows
from ..tree.injections import Injections
from ..tree.kinship import MOST_PAIRS, Kinship
from ..tree.trees import ancestors, by_meter

SURE, LIKELY, UNSURE = CERTAINTIES = ("sure", "likely", "unsure")
_SURE, _LIKELY = 20, 6  # variances by which a link must fit better than any other
_SOURCE = "source"


@dataclass(frozen=True)
class Links:
    """Meters are known by their index in the site. Those that could not be compared are missing."""

    feeders: dict[int, int | None]
    certainties: dict[int, str]
    ring: list[int]  # meters that fit no tree
    flows: Flows


def find_links(readings: Readings) -> Links:
    site, neighbours = readings.site, Neighbours(readings)
    inflows = [index for index, meter in enumerate(site.meters) if meter.measures == "inflow"]
    if len(inflows) * len(site.meters) > MOST_PAIRS:
        cause = f"inflow meters times all meters may be {MOST_PAIRS:,} at most. Make a site of each feeder"
        raise InputError(Problem(cause, "meters.csv"))
    # Clocks, phases and CTs are judged along a tree. The busiest meter above all the others will do at first.
    read = [meter for meter in inflows if neighbours.traces.counts[meter]]
    hub = max(read, key=lambda meter: neighbours.traces.habits(meter).movement.sum(), default=None)
    feeders = {meter: None if meter == hub else hub for meter in range(len(site.meters))}
    known = None
    for _ in range(2):
        neighbours.arrange(_arranged(site, feeders))
        survey = Survey(neighbours)
        wiring = {m: (survey.phases[m].wiring, scales.tolist()) for m, scales in survey.flows.scales.items()}
        if wiring == known:
            break
        known, kinship = wiring, Kinship(survey.flows, list(survey.flows.scales))
        meters, found = kinship.meters, kinship.feeders()
        feeders |= by_meter(meters, found)
    above = ancestors(found)
    injections = Injections.of(survey.flows, meters)
    way = injections.second_way(by_meter(meters, found)) if injections else None
    ring = list(dict.fromkeys([*(way.meters if way else ()), *kinship.torn(above)]))
    certainties = {
        meter: UNSURE if ring or margin < _LIKELY else LIKELY if margin < _SURE else SURE
        for meter, margin in zip(meters, _margins(kinship, found, above))
    }
    return Links({meter: feeders[meter] for meter in sorted(meters)}, certainties, ring, survey.flows)


def _arranged(site: Site, feeders: dict[int, int | None]) -> Site:
    """The site with one node for each meter, and a line from its feeder's."""
    lines: list[Line] = []
    waiting: list[int | None] = [None]
    for feeder in waiting:
        lowers = [meter for meter in feeders if feeders[meter] == feeder]
        lines += [
            Line(str(meter), _SOURCE if feeder is None else str(feeder), str(meter)) for meter in lowers
        ]
        waiting += lowers
    meters = tuple(replace(meter, node=str(index)) for index, meter in enumerate(site.meters))
    return replace(site, root=_SOURCE, lines=tuple(lines), meters=meters)


def _margins(kinship: Kinship, feeders: list[int | None], above: np.ndarray) -> list[float]:
    """A link holds if the feeder is above the meter, and no other inflow meter lies between the two."""
    lead, margins = kinship.lead, []
    for meter, feeder in enumerate(feeders):
        rivals = -lead[:, meter]
        if feeder is not None:
            rivals = np.where(above[:, feeder], lead[:, feeder], rivals)
            rivals[feeder] = lead[feeder, meter]
        others = kinship.inflow & (np.arange(len(feeders)) != meter)
        # A sole inflow meter is the topmost if the others are found below it.
        margins.append(float(rivals[others].min() if others.any() else lead[meter].max()))
    return margins
