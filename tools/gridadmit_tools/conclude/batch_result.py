"""What the batch fit adds to the result, gathered from the subsites."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from ..common.phrases import duration, listing, milliohms
from ..diagnose.prepared import Prepared
from ..estimation.batch.scope import is_cut
from ..estimation.batch.study import Study
from ..estimation.batch.subsites import Subsite
from ..read.site.elements import TWO_WIRE
from .batch_impedances import Impedances
from .result import BadJoint, Line, MeterHealth, Section


class BatchFit:
    """Where two subsites share a line, above the busbar, the first gives its values."""

    def __init__(self, prepared: Prepared, studies: list[tuple[Subsite, Study]]) -> None:
        diagnoses = prepared.diagnoses.items()
        self._site = prepared.site
        unfit = {m for m, one in diagnoses if not one.usable or one.suggested_node}
        self._fitted = [_Fitted(subsite, study, unfit) for subsite, study in studies]
        self._of_meter = {name: one for one in reversed(self._fitted) for name in one.subsite.own}
        self._of_line = {name: one for one in reversed(self._fitted) for name in one.nodes}

    def sections(self, unfitted: list[Section]) -> list[Section]:
        """`unfitted` are the core's, which stand in where a subsite had no fit."""
        found = {section.to_node: section for section in unfitted if section.meter not in self._of_meter}
        for one in self._fitted:
            for section in one.impedances.sections():
                # A guest's section is of its recorded node, which another meter may speak for.
                is_taken = section.to_node in found and section.lines[-1] not in one.nodes
                if section.meter in one.subsite.own and not is_taken:
                    found[section.to_node] = section
        return [found[line.child] for line in self._site.lines if line.child in found]

    def lines(self, recorded: list[Line]) -> list[Line]:
        return [
            one.impedances.line(one.nodes[line.name], line) if (one := self._of_line.get(line.name)) else line
            for line in recorded
        ]

    def bad_joints(self) -> list[BadJoint]:
        joints = [
            joint
            for one in self._fitted
            for joint in one.impedances.bad_joints()
            if self._of_line.get(joint.lines[-1]) is one
        ]
        return sorted(joints, key=lambda joint: -joint.excess_ohm)

    def with_moved_loops(self, meters: list[MeterHealth]) -> Iterator[MeterHealth]:
        """A home that is not where it is recorded has no section to give its loop."""
        for health in meters:
            if (node := health.suggested_node) and (one := self._of_meter.get(health.meter)):
                loop = milliohms(one.impedances.loop_of_moved(one.meters[health.meter]).ohm)
                health = replace(health, notes=[*health.notes, f"From {node} its loop is about {loop} mΩ."])
            yield health

    def notes(self) -> Iterator[str]:
        panels = [one.study.feeder.panel for one in self._fitted]
        if spans := [panel.grid.steps * panel.grid.step_s for panel in panels if is_cut(panel)]:
            least = " at least" * (len(set(spans)) > 1 or len(spans) < len(panels))
            yield f"The batch fit uses{least} the last {duration(min(spans))} of the readings."
        for one, panel in zip(self._fitted, panels):
            if one.study.earlier:
                since = duration(panel.grid.end_of(panel.grid.steps - 1) - one.study.earlier[0][0])
                whose = f" of {listing(one.homes)}" * (len(self._fitted) > 1)
                yield (
                    f"A resistance changed {since} before the end, "
                    f"so the values{whose} rest on the time since."
                )
        homes = (meter.name for meter in self._site.meters if meter.measures == "load")
        if left := [name for name in homes if name not in self._of_meter]:
            yield f"The batch fit has too few shared readings for the feeders of {listing(left)}."
        listed = (panel.site.meters[index].phase_listed for panel in panels for index in panel.meter)
        if not any(listed) and self._site.system != TWO_WIRE:
            yield (
                "No meter's phase is known: the groups are found, but which of them is called a is arbitrary."
            )


class _Fitted:
    """A subsite, with the numbers that its fit knows its meters and lines by."""

    def __init__(self, subsite: Subsite, study: Study, unfit: set[str]) -> None:
        self.subsite, self.study = subsite, study
        self.meters = {meter.name: index for index, meter in enumerate(subsite.site.meters)}
        self.impedances = Impedances(study, {self.meters[name] for name in unfit & self.meters.keys()})

    @cached_property
    def nodes(self) -> dict[str, int]:
        """By each of its own lines, the node that it feeds."""
        own = self.subsite.own_lines
        return {line.name: node for node, line in enumerate(self.subsite.site.lines, 1) if line.name in own}

    @property
    def homes(self) -> list[str]:
        meters = self.subsite.site.meters
        return [meter.name for meter in meters if meter.name in self.subsite.own and meter.measures == "load"]
