"""What the batch fit adds to the result: its impedances, and what it found of the meters."""

from dataclasses import replace

import numpy as np

from ..common.phrases import duration, milliohms
from ..estimation.batch.places import WRONG_SCALE
from ..estimation.batch.scope import is_cut
from ..estimation.batch.study import Study
from ..read.site.elements import TWO_WIRE
from .batch_impedances import Impedances
from .result import BadJoint, Line, MeterHealth, Section


class BatchFit:
    """Meters are known by their index in the site. The diagnosis has left out the `unusable` ones."""

    def __init__(self, study: Study, unusable: set[int]) -> None:
        self._study, self._feeder, self._panel = study, study.feeder, study.feeder.panel
        self._misplaced = {*self._feeder.amendments.places, *self._feeder.amendments.strangers}
        self._off_grid = {m for m, missed in self._panel.off_schedule.items() if missed > study.steps_used[m]}
        self._impedances = Impedances(study, unusable | self._off_grid | self._misplaced)

    def sections(self) -> list[Section]:
        return self._impedances.sections()

    def lines(self, recorded: list[Line]) -> list[Line]:
        return [self._impedances.line(node, line) for node, line in enumerate(recorded, 1)]

    def bad_joints(self) -> list[BadJoint]:
        return self._impedances.bad_joints()

    def meters(self, diagnosed: list[MeterHealth]) -> list[MeterHealth]:
        return [self._with_faults(self._with_phase(one, index), index) for index, one in enumerate(diagnosed)]

    def moved_phases(self) -> dict[int, int]:
        """The single-phase meters that the readings put on another phase."""
        found = {index: self._phase(index) for index in range(len(self._feeder.site.meters))}
        return {
            index: phase
            for index, phase in found.items()
            if phase is not None and "abc"[phase] != self._given_phases(index)
        }

    def untrue_meters(self) -> set[int]:
        """Those whose place or power is not as the site says."""
        scaled = (index for index in self._feeder.amendments.scales if self._scale(index) is not None)
        return {*self._misplaced, *scaled}

    def notes(self) -> list[str]:
        panel, notes = self._panel, []
        meters = [panel.site.meters[index] for index in np.unique(panel.meter)]
        if is_cut(panel):
            period = duration(panel.grid.steps * panel.grid.step_s)
            notes.append(f"The batch fit uses the last {period} of the readings.")
        if self._study.earlier:
            since = panel.grid.end_of(len(panel.volts) - 1) - self._study.earlier[0][0]
            notes.append(
                f"A resistance changed {duration(since)} before the end, so the values rest on the "
                "time since."
            )
        if not any(meter.phase_listed for meter in meters) and panel.site.system != TWO_WIRE:
            notes.append(
                "No meter's phase is known: the groups are found, but which of them is called a is arbitrary."
            )
        return notes

    def _given_phases(self, index: int) -> str:
        meter = self._feeder.site.meters[index]
        order = zip("abc", meter.correction.order)
        return "".join(name for name, at in order if "abc"[at] in (meter.phases or "abc"))

    def _phase(self, index: int) -> int | None:
        """A single-phase meter's, by the readings. None where they are too vague to overrule the list."""
        channels = np.flatnonzero(self._panel.meter == index)
        if len(channels) != 1 or self._feeder.site.system == TWO_WIRE:
            return None
        if self._feeder.site.meters[index].phase_listed and not self._study.findings[index].phase_is_sure:
            return None
        return int(self._feeder.phase[channels[0]])

    def _scale(self, index: int) -> float | None:
        """The power that the other meters see over that which it reads, if that is far from 1."""
        if index not in self._feeder.amendments.scales:
            return None
        channels = np.flatnonzero(self._panel.meter == index).tolist()
        factor = float(np.mean([self._study.paths.gains[channel] for channel in channels]))
        return None if abs(factor - 1) < WRONG_SCALE else factor

    def _with_phase(self, health: MeterHealth, index: int) -> MeterHealth:
        meter, given = self._feeder.site.meters[index], self._given_phases(index)
        basis = "listed" if meter.phase_listed else "guessed"
        if (phase := self._phase(index)) is None:
            return replace(health, phases=given, phases_basis=basis)
        found = "abc"[phase]
        if self._study.findings[index].phase_is_sure:
            basis = "confirmed" if meter.phase_listed and found == meter.phases else "found"
        health = replace(health, phases=found, phases_basis=basis)
        if found == given or not meter.phase_listed:
            return health
        note = f"It is listed on phase {meter.phases}, but its readings are of phase {found}."
        return _told(replace(health, listed_phases=meter.phases), note, "wrong_phase")

    def _with_faults(self, health: MeterHealth, index: int) -> MeterHealth:
        amendments = self._feeder.amendments
        if index in amendments.places:
            node = list(self._feeder.node_index)[amendments.places[index]]
            note = (
                f"The other meters see its load near {node}, not where it is recorded. From there its loop "
                f"would be about {milliohms(self._impedances.loop_of_moved(index).ohm)} mΩ. Check where its "
                "service cable starts."
            )
            health = _told(replace(health, suggested_node=node), note, "misplaced")
        if index in amendments.strangers:
            note = (
                "The other meters see little or none of its load, so it is left out. It may be on another "
                "feeder, or read several times too much power."
            )
            health = _told(health, note, "misplaced")
        if (factor := self._scale(index)) is not None:
            note = (
                f"The other meters see {factor:.2f} times the power that it reads; the fit allows for that."
            )
            health = _told(health, note, "reversed_ct" if factor < 0 else "ct_ratio")
        if index in self._off_grid:
            note = (
                "It does not read at the same times as the others, so the fit has little or nothing from it."
            )
            health = _told(health, note)
        return health


def _told(health: MeterHealth, note: str, *flags: str) -> MeterHealth:
    return replace(health, flags=list(dict.fromkeys([*health.flags, *flags])), notes=[*health.notes, note])
