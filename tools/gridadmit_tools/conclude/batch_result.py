"""What the batch fit adds to the result."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..common.phrases import duration, milliohms
from ..diagnose.prepared import Prepared
from ..estimation.batch.scope import is_cut
from ..estimation.batch.study import Study
from ..read.site.elements import TWO_WIRE
from .batch_impedances import Impedances
from .result import MeterHealth


class BatchFit:
    def __init__(self, prepared: Prepared, study: Study) -> None:
        diagnoses = enumerate(prepared.diagnoses.values())
        unfit = {m for m, one in diagnoses if not one.usable or one.suggested_node or one.is_off_schedule}
        self._study, self.impedances = study, Impedances(study, unfit)

    def with_moved_loops(self, meters: list[MeterHealth]) -> Iterator[MeterHealth]:
        """A home that is not where it is recorded has no section to give its loop."""
        for index, health in enumerate(meters):
            if node := health.suggested_node:
                loop = milliohms(self.impedances.loop_of_moved(index).ohm)
                health = replace(health, notes=[*health.notes, f"From {node} its loop is about {loop} mΩ."])
            yield health

    def notes(self) -> Iterator[str]:
        panel, grid = self._study.feeder.panel, self._study.feeder.panel.grid
        if is_cut(panel):
            yield f"The batch fit uses the last {duration(grid.steps * grid.step_s)} of the readings."
        if self._study.earlier:
            since = duration(grid.end_of(grid.steps - 1) - self._study.earlier[0][0])
            yield f"A resistance changed {since} before the end, so the values rest on the time since."
        listed = (panel.site.meters[index].phase_listed for index in np.unique(panel.meter))
        if not any(listed) and panel.site.system != TWO_WIRE:
            yield (
                "No meter's phase is known: the groups are found, but which of them is called a is arbitrary."
            )
