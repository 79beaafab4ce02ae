"""All meters' voltages and currents on one grid."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..read.readings import Readings
from ..read.site.elements import Site
from .channels import VOLTS, true_phases
from .grid import Grid, Resampler, currents
from .schedule import Schedule
from .screen import Screen


@dataclass(frozen=True)
class Panel:
    """A channel is one phase of one meter. Meters that never have two steps in a row are not in it."""

    site: Site
    grid: Grid
    meter: np.ndarray  # [channel]: its meter's index in the site
    phase: np.ndarray  # [channel]
    volts: np.ndarray  # [step, channel]; NaN where readings are missing
    amps: np.ndarray  # likewise, each as a phasor against its own voltage
    off_schedule: Counter[int]  # readings that were left out for their time, by the meter's index

    @property
    def has_q(self) -> np.ndarray:
        return np.array([one.has_q and one.measures != "voltage" for one in self.site.meters])[self.meter]

    def without(self, meters: Iterable[int]) -> "Panel":
        return self._with_channels(~np.isin(self.meter, list(meters)))

    def _with_channels(self, kept: np.ndarray) -> "Panel":
        if kept.all():
            return self
        volts, amps = self.volts[:, kept], self.amps[:, kept]
        return replace(self, meter=self.meter[kept], phase=self.phase[kept], volts=volts, amps=amps)


def panel_of(
    readings: Readings, site: Site, meters: Iterable[int], grid: Grid, schedule: Schedule | None = None
) -> Panel:
    """With a schedule, each step has just the readings that keep to it. Without, all are smoothed."""
    channels = [(index, phase) for index in meters for phase in true_phases(site.meters[index])]
    meter, phase = np.array(channels, int).reshape(-1, 2).T
    shape = grid.steps, len(meter)
    panel = Panel(site, grid, meter, phase, np.empty(shape, "f4"), np.empty(shape, "c8"), Counter())
    for index in np.unique(meter).tolist():
        means, panel.off_schedule[index] = _means(readings, site, index, grid, schedule)
        own = meter == index
        panel.volts[:, own], panel.amps[:, own] = means[VOLTS][phase[own]].T, currents(means)[phase[own]].T
    return panel._with_channels(np.isfinite(np.diff(panel.volts, axis=0)).sum(axis=0) > 0)


def _means(
    readings: Readings, site: Site, index: int, grid: Grid, schedule: Schedule | None
) -> tuple[np.ndarray, int]:
    """And how many readings were off the schedule."""
    meter = site.meters[index]
    screen, missed = Screen(readings, meter), 0
    # An instant at the end of a step belongs to that step, as a mean with the same stamp does.
    timing = screen.timing._replace(is_mean=True) if schedule else screen.timing
    resampler = Resampler(grid, timing, smooth=not schedule)
    start, stop = (grid.end_of(step) + int(timing.delay_s) for step in (-1, grid.steps - 1))
    for piece in screen.in_pieces(start, stop):
        block = piece.usable
        if schedule:
            holds = schedule.holds(meter, block.times)
            block, missed = block.where(holds), missed + int((~holds).sum())
        resampler.add(block)
    return resampler.means(), missed
