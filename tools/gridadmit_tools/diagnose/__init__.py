"""Finds miswired meters, wrong clocks and a wrong tree by comparing each meter with its neighbours.

A fault shows only as a difference between two meters, so the majority decides which of them has it.
"""

from functools import partial

from ..common.phrases import Entry
from ..read.readings import Readings
from .comparing.neighbours import Neighbours
from .power import survey_meters
from .power.q_signs import find_q_signs
from .power.ratios import find_ratios
from .tree.differences import SWAPPED, describe, unplaced_by
from .tree.infeeds import find_infeed
from .tree.placement import find_placement
from .verdict import Diagnosis, Symptoms, verdict
from .wiring.change_time import time_of_change
from .wiring.clocks import Clock
from .wiring.currents import Currents
from .wiring.phases import Phases

__all__ = ["Diagnosis", "diagnose"]


def diagnose(readings: Readings) -> dict[str, Diagnosis]:
    neighbours = Neighbours(readings)
    survey = survey_meters(neighbours)
    placement = find_placement(readings.site, survey.flows, survey.balance)
    if placement.site != readings.site:
        neighbours.arrange(placement.site)
        survey = survey_meters(neighbours)
    ratios, lacking = find_ratios(neighbours, survey.flows, survey.balance, placement.differences)
    found = placement.differences + lacking
    q_signs = find_q_signs(survey, unplaced_by(placement.differences))
    factors = {meter: ratio.factor for meter, ratio in ratios.items()}
    if infeed := find_infeed(placement, factors, q_signs):
        # It explains all that was taken for a moved cable or a wrong ratio.
        found = [*(one for one in found if one.kind == SWAPPED), infeed]
        ratios, q_signs = {}, find_q_signs(survey, unplaced_by(found))
    differences: dict[int, Entry] = {}
    for difference in found:
        differences |= dict.fromkeys(difference.everyone, describe(difference, readings.site))
    traces = neighbours.traces
    return {
        meter.name: verdict(
            meter,
            traces.intervals[index],
            (traces.first, traces.last),
            Symptoms(
                survey.clocks.get(index, Clock()),
                survey.phases.get(index, Phases()),
                survey.currents.get(index, Currents()),
                ratios.get(index),
                q_signs.get(index),
                differences.get(index),
                checked=bool(neighbours.pairs_of(index)),
                unit_stated=neighbours.unit_stated(index),
                q_sign_stated=neighbours.q_sign_stated(index),
            ),
            partial(time_of_change, neighbours, index),
        )
        for index, meter in enumerate(neighbours.meters)
    }
