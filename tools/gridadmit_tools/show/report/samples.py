"""What the pictures need of the readings: a fixed number of values per meter, however long the period."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...pipeline import Progress
from ...read.readings import Readings
from ...read.site.corrections import apply_correction
from ...read.site.elements import Meter, Site
from ...read.site_time import true_span

SLOTS = 120  # of the strip that shows when a meter delivered
_MOST_WINDOWS, _FEWEST_WINDOWS = 500, 80
_ALL_WINDOWS = 25_000  # shared among the meters, to keep the page small
_CHUNK = 4096  # reading intervals taken at once
_HALF_WIDTH = 3  # of a window, in reading intervals
_COMPLETE = 0.85  # share of a window's readings that must be there
_IMPOSSIBLE_W = 1e8
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass
class MeterSample:
    ages_s: np.ndarray  # [window]: how long before the site's last reading
    volts: np.ndarray  # [window, phase]; NaN where the window is incomplete
    amps: np.ndarray  # conj(S) / V, likewise
    delivered: np.ndarray  # [slot]: share of the expected readings that came with a possible voltage
    frozen: np.ndarray  # [slot]: the meter is stuck on most readings
    lowest_v: float | None
    highest_v: float | None


@dataclass(frozen=True)
class _Windows:
    """Triangular windows, spread evenly over the period."""

    start: float
    step: float
    half_width: float
    count: int

    def centres(self, index: np.ndarray) -> np.ndarray:
        # Staggered: a regular step could fall on the same few hours of every day.
        return self.start + index * self.step + (index * _GOLDEN_RATIO % 1) * (self.step - self.half_width)

    def sums(self, times: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The weighted sum of each column in each window."""
        total = np.zeros((self.count, columns.shape[1]))
        before = np.floor((times - self.start) / self.step).astype(np.int64)
        for index in (before, before + 1):
            weight = 1 - np.abs(times - self.centres(index)) / self.half_width
            inside = (weight > 0) & (index >= 0) & (index < self.count)
            np.add.at(total, index[inside], weight[inside, None] * columns[inside])
        return total


def sample_readings(
    site: Site,
    readings: Readings,
    stuck: Collection[str],
    progress: Progress | None = None,
) -> dict[str, MeterSample]:
    """By meter, after the site's corrections. The repeats of a `stuck` meter are left out."""
    spans = [span for meter in site.meters if (span := true_span(meter, readings))]
    if not spans:
        return {}
    firsts, lasts = sorted(first for first, _ in spans), sorted(last for _, last in spans)
    # Only a time at which two meters deliver shows a drop.
    start, stop = (firsts[1], lasts[-2]) if len(spans) > 1 else spans[0]
    half_width = _HALF_WIDTH * max(meter.interval_s or site.interval_s for meter in site.meters)
    count = min(_MOST_WINDOWS, max(_FEWEST_WINDOWS, _ALL_WINDOWS // len(site.meters)))
    windows = _Windows(start, max(half_width, (stop - start) / count), half_width, count)
    period = firsts[0], lasts[-1]
    samples = {}
    for done, meter in enumerate(site.meters):
        if progress:
            progress("drawing", done / len(site.meters))
        samples[meter.name] = _sample(site, meter, readings, windows, period, meter.name in stuck)
    return samples


def _sample(
    site: Site, meter: Meter, readings: Readings, windows: _Windows, period: tuple[int, int], stuck: bool
) -> MeterSample:
    series, interval = readings[meter.name], meter.interval_s or site.interval_s
    sums = np.zeros((windows.count, 12))
    delivered, repeats = np.zeros(SLOTS), np.zeros(SLOTS)
    slot_s = (period[1] - period[0] + interval) / SLOTS
    extremes = []
    for start in range(series.first or 0, (series.last or 0) + 1, _CHUNK * interval):
        times, values = series.between(start, start + _CHUNK * interval)
        if not len(times):
            continue
        times, values = apply_correction(meter.correction, times, values)
        volts, watts, vars_ = values[:, :3], values[:, 3:6], np.nan_to_num(values[:, 6:])
        if meter.measures == "voltage":
            watts = np.zeros_like(volts)
        good = (np.abs(volts / site.nominal_v - 1) < 0.5) & (
            np.maximum(abs(watts), abs(vars_)) < _IMPOSSIBLE_W
        )
        repeated = stuck & ~np.diff(np.nan_to_num(values), axis=0, prepend=np.inf).any(axis=1)
        good &= ~repeated[:, None]
        if good.any():
            extremes += [float(volts[good].min()), float(volts[good].max())]
        safe_volts = np.where(good, volts, 1.0)
        columns = [np.where(good, part, 0.0) for part in (1.0, volts, watts / safe_volts, vars_ / safe_volts)]
        lag = interval / 2 if meter.sampling == "average" else 0
        sums += windows.sums(times - lag, np.hstack(columns))
        slots = np.clip((times - period[0]) // slot_s, 0, SLOTS - 1).astype(np.int64)
        delivered += np.bincount(slots, good.any(axis=1), SLOTS)
        repeats += np.bincount(slots, repeated, SLOTS)
    weights = np.where(sums[:, :3] >= _COMPLETE * windows.half_width / interval, sums[:, :3], np.nan)
    reach = np.ones(min(SLOTS, int(np.ceil(interval / slot_s))))  # a reading may be longer than a slot
    return MeterSample(
        ages_s=period[1] - windows.centres(np.arange(windows.count)),
        volts=sums[:, 3:6] / weights,
        amps=sums[:, 6:9] / weights - 1j * (sums[:, 9:] / weights),
        delivered=np.minimum(1.0, np.convolve(delivered, reach)[:SLOTS] / max(1, slot_s // interval)),
        frozen=np.convolve(repeats - delivered, reach)[:SLOTS] > 0,
        lowest_v=min(extremes, default=None),
        highest_v=max(extremes, default=None),
    )
