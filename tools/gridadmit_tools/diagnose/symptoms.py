"""Runs the checks between neighbours in their order, and gathers what they find of each meter.

A fault shows only as a difference between two meters, so the majority decides which of them has it.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ..common.phrases import Entry
from ..common.progress import Progress, portion
from ..read.readings import Readings
from ..read.site.elements import Meter
from .comparing.neighbours import Neighbours
from .power import survey_meters
from .power.q_signs import find_q_signs
from .power.ratios import Ratio, find_ratios
from .registers import RegisterFault, find_register_faults, mark_spoilt
from .tree.differences import SWAPPED, describe, unplaced_by
from .tree.infeeds import find_infeed
from .tree.placement import find_placement
from .wiring.change_time import time_of_change
from .wiring.clocks import Clock
from .wiring.currents import Currents
from .wiring.phases import Phases

_SHARE_OF_PAIRS = 0.7  # of the time, until each meter has been compared with another


class Home(NamedTuple):
    """What the readings of all meters together show of one."""

    phase: int | None = None  # the likeliest, of a single-phase meter
    phase_is_sure: bool = False  # any other would fit much worse
    node: str | None = None  # near which its load is drawn, if the records say otherwise
    is_stranger: bool = False  # no other meter sees its load
    scale: float = 1.0  # what its power must be multiplied by
    scale_error: float = 0.0  # the relative standard error of that
    difference: Entry | None = None  # if the homes share other cables than the records say


@dataclass(frozen=True)
class Symptoms:
    """All that the checks found of one meter."""

    meter: Meter  # at its true node, if it was swapped with another
    interval_s: int
    period: tuple[int, int]  # that was checked
    clock: Clock
    phases: Phases
    currents: Currents
    ratio: Ratio | None
    q_inverted: bool | None  # True: clearly; False: it may be its neighbour's instead; None: it is not
    difference: Entry | None
    when: str  # its clock or its wiring changed, as the end of a sentence; empty if neither did
    checked: bool
    unit_stated: bool
    q_sign_stated: bool
    register_faults: list[RegisterFault]
    home: Home = Home()


def symptoms_of(readings: Readings, progress: Progress | None = None) -> list[Symptoms]:
    """In the order of the site's meters. Also marks in `readings.site` when a meter read wrongly."""
    mark_spoilt(readings, {})
    neighbours = Neighbours(readings, portion(progress, 0, _SHARE_OF_PAIRS))
    survey = survey_meters(neighbours)
    register_faults = find_register_faults(readings, survey)
    mark_spoilt(readings, register_faults)
    if readings.site != neighbours.site:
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

    def symptoms(index: int) -> Symptoms:
        clock, phases = survey.clocks.get(index, Clock()), survey.phases.get(index, Phases())
        currents, traces = survey.currents.get(index, Currents()), neighbours.traces
        return Symptoms(
            neighbours.meters[index],
            traces.intervals[index],
            (traces.first, traces.last),
            clock,
            phases,
            currents,
            ratios.get(index),
            q_signs.get(index),
            differences.get(index),
            when=time_of_change(neighbours, index)
            if clock.jumps or phases.changes or currents.turned
            else "",
            checked=bool(neighbours.pairs_of(index)),
            unit_stated=neighbours.unit_stated(index),
            q_sign_stated=neighbours.q_sign_stated(index),
            register_faults=register_faults.get(index, []),
        )

    return [symptoms(index) for index in range(len(neighbours.meters))]
