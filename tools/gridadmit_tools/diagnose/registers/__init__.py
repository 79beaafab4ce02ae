"""Meters that go wrong during the period: a register that freezes, or a CT that is changed.

The other checks take a meter to be the same throughout, and would blame its neighbours or the cables.
"""

from dataclasses import replace

from ...read.readings import Readings
from ..power.survey import Survey
from .faults import RegisterFault
from .frozen import frozen_registers
from .rescaled import changed_ratio
from .runs import suspect_runs
from .witnesses import Witnesses

__all__ = ["RegisterFault", "find_register_faults", "mark_spoilt"]


def find_register_faults(readings: Readings, survey: Survey) -> dict[int, list[RegisterFault]]:
    """By the meter's index."""
    witnesses, found = Witnesses(survey), {}
    for index in survey.neighbours.order:
        runs = suspect_runs(readings, readings.site.meters[index])
        faults = list(frozen_registers(witnesses, index, runs))
        if not faults and (fault := changed_ratio(witnesses, index)):
            faults = [fault]
        if faults:
            found[index] = faults
    return found


def mark_spoilt(readings: Readings, faults: dict[int, list[RegisterFault]]) -> None:
    """In `readings.site`, so that the screen leaves those readings out, and no others."""
    meters = (
        replace(meter, spoilt=tuple(one.spoilt for one in faults.get(index, ()) if one.spoilt))
        for index, meter in enumerate(readings.site.meters)
    )
    readings.site = replace(readings.site, meters=tuple(meters))
