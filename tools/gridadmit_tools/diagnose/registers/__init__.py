"""Meters that go wrong during the period: a register that freezes, or a CT that is changed.

The other checks take a meter to be the same throughout, and would blame its neighbours or the cables.
"""

from dataclasses import replace

from ...read.readings import Readings
from ..power.survey import Survey
from ..tree.differences import SWITCHED
from ..tree.placement import find_placement
from .faults import RegisterFault
from .frozen import frozen_registers
from .rescaled import changed_ratio
from .runs import Run, suspect_runs
from .witnesses import Witnesses

__all__ = ["RegisterFault", "find_register_faults", "mark_spoilt"]


def find_register_faults(readings: Readings, survey: Survey) -> dict[int, list[RegisterFault]]:
    """By the meter's index.

    A switching can look like such a fault, and the fault like a switching. So a fault must show on the
    recorded tree, and still show if the switching is granted.
    """
    runs = {index: suspect_runs(readings, readings.site.meters[index]) for index in survey.neighbours.order}
    recorded = Witnesses(survey)
    found = {index: faults for index in runs if (faults := _faults(recorded, index, runs[index]))}
    # A switching can take a meter's load away, but cannot hold a reading where it was.
    doubtful = [
        index
        for index, faults in found.items()
        if all(one.flag != "stuck" for one in faults) or not any(run.value for run in runs[index])
    ]
    differences = find_placement(readings.site, survey.flows, survey.balance).differences if doubtful else []
    if switchings := [one for one in differences if one.kind == SWITCHED]:
        switched = Witnesses(survey, switchings)
        for index in doubtful:
            left = _faults(switched, index, runs[index])
            # A fault that stands has caused the switching, and is better measured without it.
            if not any(one.flag for one in left):
                found[index] = left
    return {index: faults for index, faults in found.items() if faults}


def _faults(witnesses: Witnesses, meter: int, runs: list[Run]) -> list[RegisterFault]:
    if frozen := list(frozen_registers(witnesses, meter, runs)):
        return frozen
    return [fault] if (fault := changed_ratio(witnesses, meter)) else []


def mark_spoilt(readings: Readings, faults: dict[int, list[RegisterFault]]) -> None:
    """In `readings.site`, so that the screen leaves those readings out, and no others."""
    meters = (
        replace(meter, spoilt=tuple(one.spoilt for one in faults.get(index, ()) if one.spoilt))
        for index, meter in enumerate(readings.site.meters)
    )
    readings.site = replace(readings.site, meters=tuple(meters))
