"""Puts the study into a result that the core has made from the records and the meters' counts."""

from dataclasses import dataclass

import numpy as np

from ..common.phrases import Entry, duration, milliohms
from ..estimation.batch.places import WRONG_SCALE
from ..estimation.batch.study import Study
from ..read.site.elements import TWO_WIRE
from .batch_impedances import Impedances


@dataclass(frozen=True)
class Outcome:
    result: Entry
    phases: dict[int, int]  # single-phase meters that the readings put on another phase, by their index
    untrue: set[int]  # meters whose place or power is not as the site says


def completed(result: Entry, study: Study, unusable: set[int]) -> Outcome:
    feeder, panel = study.feeder, study.feeder.panel
    off_beat = set(np.flatnonzero(panel.off_beat > study.steps_used).tolist())
    untrue = {*feeder.amendments.places, *feeder.amendments.strangers}
    impedances = Impedances(study, unusable | off_beat | untrue)
    result["sections"] = impedances.sections()
    for node, line in enumerate(result["lines"], 1):
        line.update(impedances.line(node))
    result["high_resistance"] = impedances.high_resistance()
    phases = {}
    for index, entry in enumerate(result["meters"]):
        if (phase := _tell_phase(entry, study, index)) is not None:
            phases[index] = phase
        if index in feeder.amendments.places:
            _tell_place(entry, study, index, impedances.loop_of_moved(index).ohm)
        if index in feeder.amendments.strangers:
            entry["flags"].append("misplaced")
            entry["notes"].append(
                "The other meters see little or none of its load, so it is left out. It may be on another "
                "feeder, or read several times too much power."
            )
        if _tell_scale(entry, study, index):
            untrue.add(index)
        if index in off_beat:
            entry["notes"].append(
                "It does not read at the same times as the others, so the fit has little or nothing from it."
            )
    result["notes"] += _notes(study)
    return Outcome(result, phases, untrue)


def _tell_phase(entry: Entry, study: Study, index: int) -> int | None:
    """Returns the phase, if it is not the one that the meter had."""
    panel, meter = study.feeder.panel, study.feeder.site.meters[index]
    entry["phases"] = "".join(
        name for name, at in zip("abc", meter.correction.order) if "abc"[at] in (meter.phases or "abc")
    )
    entry["phases_basis"] = "listed" if meter.phase_listed else "guessed"
    channels = np.flatnonzero(panel.meter == index)
    if len(channels) != 1 or study.feeder.site.system == TWO_WIRE:
        return None
    had, found = entry["phases"], int(study.feeder.phase[channels[0]])
    if study.findings[index].phase_is_sure:
        entry["phases_basis"] = (
            "confirmed" if meter.phase_listed and "abc"[found] == meter.phases else "found"
        )
    elif meter.phase_listed:
        return None
    entry["phases"] = "abc"[found]
    if entry["phases"] == had:
        return None
    if meter.phase_listed:
        entry["flags"].append("wrong_phase")
        entry["listed_phases"] = meter.phases
        entry["notes"].append(
            f"It is listed on phase {meter.phases}, but its readings are of phase {'abc'[found]}."
        )
    return found


def _tell_place(entry: Entry, study: Study, index: int, loop_ohm: float) -> None:
    node = list(study.feeder.node_index)[study.feeder.amendments.places[index]]
    entry["flags"] += ["misplaced"] * ("misplaced" not in entry["flags"])
    entry["suggested_node"] = node
    entry["notes"].append(
        f"The other meters see its load near {node}, not where it is recorded. From there its loop would be "
        f"about {milliohms(loop_ohm)} mΩ. Check where its service cable starts."
    )


def _tell_scale(entry: Entry, study: Study, index: int) -> bool:
    feeder = study.feeder
    if index not in feeder.amendments.scales:
        return False
    factor = np.mean(
        [study.paths.gains[channel] for channel in np.flatnonzero(feeder.panel.meter == index).tolist()]
    )
    if abs(factor - 1) < WRONG_SCALE:
        return False
    entry["flags"].append("reversed_ct" if factor < 0 else "ct_ratio")
    entry["notes"].append(
        f"The other meters see {factor:.2f} times the power that it reads; the fit allows for that."
    )
    return True


def _notes(study: Study) -> list[str]:
    panel, notes = study.feeder.panel, []
    meters = [panel.site.meters[index] for index in np.unique(panel.meter)]
    if panel.is_cut:
        notes.append(
            f"The joint fit uses the last {duration(len(panel.volts) * panel.step_s)} of the readings."
        )
    if study.earlier:
        since = panel.time_of(len(panel.volts) - 1) - study.earlier[0][0]
        notes.append(
            f"A resistance changed {duration(since)} before the end, so the values rest on the time since."
        )
    if not any(meter.phase_listed for meter in meters) and panel.site.system != TWO_WIRE:
        notes.append(
            "No meter's phase is known: the groups are found, but which of them is called a is arbitrary."
        )
    return notes
