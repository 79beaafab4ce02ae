"""What the pictures need of the readings: a fixed number of values per meter, however long the period."""

from dataclasses import dataclass

import numpy as np

from ...align.channels import VOLTS, is_read
from ...align.grid import Grid, Resampler, currents
from ...align.screen import Screen
from ...align.timing import timing_of
from ...common.progress import Progress
from ...read.readings import Readings
from ...read.site.elements import Meter, Site
from ...read.site_time import true_span

SLOTS = 120  # of the strip that shows when a meter delivered
_MOST_WINDOWS, _FEWEST_WINDOWS = 500, 80  # points of one meter in a picture
_ALL_WINDOWS = 25_000  # shared among the meters, to keep the page small
_HALF_WIDTH = 3  # of a window, in reading intervals: as the core's, for meters that read at their own times
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass
class MeterSample:
    ages_s: np.ndarray  # [window]: how long before the site's last reading
    volts: np.ndarray  # [window, phase]; NaN where the window is incomplete
    amps: np.ndarray  # conj(S) / V, likewise
    delivered: np.ndarray  # [slot]: share of the expected readings that came with possible values
    frozen: np.ndarray  # [slot]: the meter is stuck on most readings
    lowest_v: float | None
    highest_v: float | None


def sample_readings(
    site: Site, readings: Readings, progress: Progress | None = None
) -> dict[str, MeterSample]:
    """By meter, after the site's corrections."""
    spans = [span for meter in site.meters if (span := true_span(meter, readings))]
    if not spans:
        return {}
    firsts, lasts = sorted(first for first, _ in spans), sorted(last for _, last in spans)
    # Only a time at which two meters deliver shows a drop.
    start, stop = (firsts[1], lasts[-2]) if len(spans) > 1 else spans[0]
    step_s = _HALF_WIDTH * max(timing_of(site, meter).interval_s for meter in site.meters)
    count = min(_MOST_WINDOWS, max(_FEWEST_WINDOWS, _ALL_WINDOWS // len(site.meters)))
    grid = Grid(start, step_s, max(count, (stop - start) // step_s + 1))
    # Staggered: a regular choice could fall on the same few hours of every day.
    numbers = np.arange(count)
    windows = np.unique(((numbers + numbers * _GOLDEN_RATIO % 1) * grid.steps / count).astype(int))
    samples = {}
    for done, meter in enumerate(site.meters):
        if progress:
            progress("drawing", done / len(site.meters))
        samples[meter.name] = _sample(readings, meter, grid, windows, (firsts[0], lasts[-1]))
    return samples


def _sample(
    readings: Readings, meter: Meter, grid: Grid, windows: np.ndarray, period: tuple[int, int]
) -> MeterSample:
    screen, has_phase = Screen(readings, meter), is_read(meter)[VOLTS]
    resampler, interval = Resampler(grid, screen.timing, smooth=True, only=windows), screen.timing.interval_s
    delivered, repeats = np.zeros(SLOTS), np.zeros(SLOTS)
    slot_s = (period[1] - period[0] + interval) / SLOTS
    first, last = true_span(meter, readings) or (0, -1)
    extremes = []

    def by_slot(times: np.ndarray) -> np.ndarray:
        return np.bincount(((times - period[0]) // slot_s).astype(int), minlength=SLOTS)

    for piece in screen.in_pieces(first, last + 1):
        resampler.add(piece.usable)
        # The meter did deliver while its supply failed, and those are the volts to know of.
        for times, values in (piece.possible, piece.disturbed):
            if (volts := values[:, VOLTS][:, has_phase]).size:
                extremes += [float(volts.min()), float(volts.max())]
            delivered += by_slot(times)
        repeats += by_slot(piece.possible.times[piece.frozen])
    delivered -= repeats
    means = resampler.means().astype(float)
    reach = np.ones(min(SLOTS, int(np.ceil(interval / slot_s))))  # a reading may be longer than a slot
    return MeterSample(
        ages_s=period[1] - grid.middle_of(windows),
        volts=np.where(has_phase, means[VOLTS].T, np.nan),
        amps=np.where(has_phase, currents(means).T, np.nan),
        delivered=np.minimum(1.0, np.convolve(delivered, reach)[:SLOTS] / max(1, slot_s // interval)),
        frozen=np.convolve(repeats - delivered, reach)[:SLOTS] > 0,
        lowest_v=min(extremes, default=None),
        highest_v=max(extremes, default=None),
    )
