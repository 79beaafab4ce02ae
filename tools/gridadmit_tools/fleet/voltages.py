"""A site's latest voltages and currents, on a grid that can be laid over any other site's."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..align.grid import Grid
from ..align.panel import panel_of
from ..align.timing import volts_timing_of
from ..common.safe_files import write_file
from ..diagnose.prepared import Prepared

SPAN_S = 14 * 86400  # hundreds of steps even by the hour; bounds the time and the files
_STEPS_S = (900, 1800, 3600)  # each divides the next
_VERSION = 1


class Voltages(NamedTuple):
    """A channel is one phase of one meter."""

    start: int  # of the first step, on a full hour
    step_s: int
    meter: np.ndarray  # [channel]: its meter's place in the site
    phase: np.ndarray  # [channel]
    is_misplaced: np.ndarray  # [channel]: its site has found so, and left it out
    volts: np.ndarray  # [step, channel]; NaN where readings are missing
    amps: np.ndarray  # likewise, as phasors

    def steps_on(self, start: int, step_s: int) -> "Voltages":
        """The changes from one step to the next, over the span from `start`. No step may get shorter."""
        places = (start - self.start) // self.step_s + np.arange(SPAN_S // self.step_s)
        inside = (places >= 0) & (places < len(self.volts))

        def changes(levels: np.ndarray) -> np.ndarray:
            laid = np.full((len(places), len(self.meter)), np.nan, levels.dtype)
            laid[inside] = levels[places[inside]]
            return np.diff(
                laid.reshape(SPAN_S // step_s, step_s // self.step_s, len(self.meter)).mean(1), axis=0
            )

        return self._replace(start=start, step_s=step_s, volts=changes(self.volts), amps=changes(self.amps))


def site_voltages(prepared: Prepared) -> Voltages:
    site, readings = prepared.site, prepared.readings
    lasts = {index: last for index, one in enumerate(site.meters) if (last := readings[one.name].last)}
    usual_s = np.median([volts_timing_of(site, site.meters[index]).interval_s for index in lasts])
    step_s = next((step for step in _STEPS_S if step >= usual_s), _STEPS_S[-1])
    start = int(np.median(list(lasts.values()))) // 3600 * 3600 - SPAN_S
    panel = panel_of(readings, site, lasts, Grid(start + step_s / 2, step_s, SPAN_S // step_s))
    flagged = np.array(["misplaced" in one.flags and not one.usable for one in prepared.diagnoses.values()])
    return Voltages(start, step_s, panel.meter, panel.phase, flagged[panel.meter], panel.volts, panel.amps)


def save_voltages(path: Path, voltages: Voltages) -> None:
    data = io.BytesIO()
    np.savez(data, version=_VERSION, **voltages._asdict())
    write_file(path, data.getvalue())


def load_voltages(path: Path) -> Voltages:
    with np.load(path) as saved:
        return Voltages(*(saved[name][()] for name in Voltages._fields))
