"""The branches among smart meters: the batch fit, on a tree that it mends round by round."""

from copy import copy
from dataclasses import replace

from ...align.voltage_timing import find_voltage_timing
from ...estimation.batch.feeder import Amendments, Feeder
from ...estimation.batch.fit import Fit, rough_fit
from ...estimation.batch.scope import batch_panel
from ...read.readings import Readings
from ...read.site.elements import Site
from .. import diagnose
from ..homes.amending import best_of
from ..homes.branches import homes_off_the_tree, sharing_of
from ..homes.inspection import Inspector
from ..homes.phases import guessed_phases, rival_phases
from ..tree.forks import Sharing
from .links import UNSURE, Links
from .proposal import proposed_site

_MOST_REFITS = 6  # bounds the time; two mostly do


def below_the_head(site: Site, links: Links) -> Links:
    """A home that shows too little in a site's one topmost inflow meter is still likeliest to be below it."""
    tops = [meter for meter, upstream in links.upstreams.items() if upstream is None]
    heads = [meter for meter in tops if site.meters[meter].measures == "inflow"]
    if len(heads) != 1:
        return links
    homes = [meter for meter in tops if site.meters[meter].measures == "load"]
    return replace(
        links,
        upstreams=links.upstreams | dict.fromkeys(homes, heads[0]),
        certainties=links.certainties | dict.fromkeys(homes, UNSURE),
    )


def sharing_among_homes(readings: Readings, links: Links) -> Sharing | None:
    """It starts with each meter on a line of its own. None if the readings do not suit the batch fit."""
    find_voltage_timing(readings)
    readings = copy(readings)
    readings.site = proposed_site(readings.site, links)
    diagnoses = diagnose(readings).values()
    site = replace(readings.site, meters=tuple(one.meter for one in diagnoses))
    usable = [index for index, one in enumerate(diagnoses) if one.usable]
    if not (panel := batch_panel(site, readings, usable)):
        return None

    def mended(phases: dict[int, int]) -> Fit:
        fit = rough_fit(Feeder(panel, Amendments(phases)))
        for done in range(_MOST_REFITS):
            if done > 1 and not homes_off_the_tree(fit):
                break
            # On the first tree, another phase may only stand in for another branch.
            suggestions = Inspector(fit).suggestions() if done else []
            phases = phases | {one.meter: one.phase for one in suggestions if one.phase is not None}
            found = proposed_site(site, replace(links, sharing=sharing_of(fit)))
            fit = rough_fit(Feeder(replace(panel, site=found), Amendments(phases)))
        return fit

    # Only with its own tree can a guess of the phases be judged: on a star, branches pass for phases.
    return sharing_of(best_of(map(mended, rival_phases(panel, guessed_phases(site, readings)))))
