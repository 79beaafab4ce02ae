"""All meters' voltages and currents on one grid."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..read.readings import Readings
from ..read.site.elements import Meter, Site
from .channels import VOLTS, true_phases
from .grid import REACH, Grid, Resampler, currents
from .overlap import overlaps
from .schedule import Schedule, reading_times
from .screen import Block, Screen
from .timing import Timing, is_paired


@dataclass(frozen=True)
class Panel:
    """A channel is one phase of one meter. Meters that never have two steps in a row are not in it."""

    site: Site
    grid: Grid
    meter: np.ndarray  # [channel]: its meter's index in the site
    phase: np.ndarray  # [channel]
    volts: np.ndarray  # [step, channel]; NaN where readings are missing
    amps: np.ndarray  # likewise, each as a phasor against its own voltage
    # [meter, meter]: the share of the second's load steps that shows in the first's voltage, and in its power
    volts_overlap: np.ndarray
    power_overlap: np.ndarray

    @property
    def has_q(self) -> np.ndarray:
        return np.array([one.has_q and one.measures != "voltage" for one in self.site.meters])[self.meter]

    @property
    def timing_losses(self) -> np.ndarray:
        """[channel]: the share of its load's steps that its own voltage misses, or the others' if more."""
        shares = self.volts_overlap[np.ix_(self.meter, self.meter)]
        return np.maximum(abs(1 - np.diag(shares)), abs(1 - shares.mean(axis=0)))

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
    """With a schedule, the steps are good enough for a fit. Without, they are for a rough comparison."""
    channels = [(index, phase) for index in meters for phase in true_phases(site.meters[index])]
    meter, phase = np.array(channels, int).reshape(-1, 2).T
    shape = grid.steps, len(meter)
    volts, amps = np.empty(shape, "f4"), np.empty(shape, "c8")
    panel = Panel(site, grid, meter, phase, volts, amps, *_overlaps(readings, site, grid))
    for index in np.unique(meter).tolist():
        means = _means(readings, site.meters[index], grid, schedule)
        own = meter == index
        panel.volts[:, own], panel.amps[:, own] = means[VOLTS][phase[own]].T, currents(means)[phase[own]].T
    return panel._with_channels(np.isfinite(np.diff(panel.volts, axis=0)).sum(axis=0) > 0)


def _overlaps(readings: Readings, site: Site, grid: Grid) -> list[np.ndarray]:
    if not grid.spread_s:
        return [np.broadcast_to(1.0, (len(site.meters),) * 2)] * 2
    volts, power = zip(*(reading_times(readings, meter) for meter in site.meters))
    return np.vsplit(overlaps(grid, volts + power, power), 2)


def _means(readings: Readings, meter: Meter, grid: Grid, schedule: Schedule | None) -> np.ndarray:
    screen, plain = Screen(readings, meter), schedule if not grid.spread_s else None
    margin_s = round(REACH * grid.spread_s) + 2 * grid.step_s
    period = grid.end_of(-1) - margin_s, grid.end_of(grid.steps - 1) + margin_s
    means = _resampled((piece.usable for piece in screen.in_pieces(*period)), screen.timing, grid, plain)
    if not is_paired(readings.site, meter):
        volts = _resampled([screen.volts_between(*period)], screen.volts_timing, grid, plain)[VOLTS]
        means[VOLTS] = np.where(np.isnan(means[VOLTS]), np.nan, volts)
    return means


def _resampled(blocks: Iterable[Block], timing: Timing, grid: Grid, plain: Schedule | None) -> np.ndarray:
    # An instant at the end of a plain step belongs to that step, as a mean with the same stamp does.
    resampler = Resampler(grid, timing._replace(is_mean=True) if plain else timing, smooth=not plain)
    for block in blocks:
        resampler.add(block.where(plain.holds(timing, block.times + timing.shift_s)) if plain else block)
    return resampler.means()
