"""What a reader must know of the batch fit as a whole."""

from collections.abc import Iterator

import numpy as np

from ..common.phrases import duration
from ..estimation.batch.scope import is_cut
from ..estimation.batch.study import Study
from ..read.site.elements import TWO_WIRE


def batch_notes(study: Study) -> Iterator[str]:
    panel, grid = study.feeder.panel, study.feeder.panel.grid
    if is_cut(panel):
        yield f"The batch fit uses the last {duration(grid.steps * grid.step_s)} of the readings."
    if study.earlier:
        since = duration(grid.end_of(grid.steps - 1) - study.earlier[0][0])
        yield f"A resistance changed {since} before the end, so the values rest on the time since."
    listed = (panel.site.meters[index].phase_listed for index in np.unique(panel.meter))
    if not any(listed) and panel.site.system != TWO_WIRE:
        yield "No meter's phase is known: the groups are found, but which of them is called a is arbitrary."
