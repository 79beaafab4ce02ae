"""Which sites the batch fit takes, and which of their readings."""

from collections.abc import Collection

import numpy as np

from ...align.grid import Grid
from ...align.panel import Panel, panel_of
from ...align.schedule import Schedule, reading_times, schedule_for
from ...align.timing import is_paired, timing_of
from ...read.readings import Readings
from ...read.site.elements import THREE_PHASE, Meter, Site
from ...read.site_time import true_span

MOST_CHANNELS = 1000  # a channel is one phase of one meter; memory grows with their square
LEAST_HOMES = 3  # two show only the sum of their service cables
LEAST_STEPS = 10  # fewer show too little of the noise for an interval
_LEAST_INTERVAL_S = 60  # faster meters are polled, and the stream is made for those
_LONGEST_STREAMED_S = 300  # the stream's windows take three readings, so with slower ones it misses changes
_MOST_STEPS = 8640  # 90 days of quarter hours, which is as long as the stream remembers
_MOST_CELLS = 1_500_000  # steps times channels; bounds the time, and more steps add little
_LONGEST_MERGED_S = 900  # faster readings are merged, up to this, to span a longer period
_LEAST_PRESENT = 0.3  # of the channels, for a step to be used; each absent current is one more unknown in it


def has_homes(site: Site, readings: Readings) -> bool:
    """Whether slow load meters are at least half of the site's meters."""
    homes = [meter for meter in site.meters if meter.measures == "load" and readings[meter.name].count]
    slow = sum(timing_of(site, meter).interval_s >= _LEAST_INTERVAL_S for meter in homes)
    return slow >= max(LEAST_HOMES, len(site.meters) / 2)


def is_for_the_stream(panel: Panel) -> bool:
    """Fast three-phase meters along the mains, each on its own beat: the stream compares those better."""
    site, parents = panel.site, {line.parent for line in panel.site.lines}

    def is_monitor(meter: Meter) -> bool:
        is_whole = is_paired(site, meter) and not meter.has_totals and len(meter.phases or "abc") == 3
        return is_whole and timing_of(site, meter).interval_s <= _LONGEST_STREAMED_S

    on_mains = sum(meter.node in parents for meter in site.meters) > len(site.meters) / 2
    has_monitors = site.system == THREE_PHASE and on_mains and all(map(is_monitor, site.meters))
    return has_monitors and bool(panel.grid.spread_s)


def is_too_large(site: Site) -> bool:
    return _channels(site) > MOST_CHANNELS


def is_usable(absent: np.ndarray) -> np.ndarray:
    """From [step, channel], the steps that enough channels have."""
    return (~absent).sum(axis=1) >= max(2, _LEAST_PRESENT * absent.shape[1])


def is_cut(panel: Panel) -> bool:
    """Whether it has as many steps as the fit takes, so that older readings are left out."""
    return panel.grid.steps == _most_steps(panel.site)


def batch_panel(
    site: Site, readings: Readings, meters: Collection[int], until: int | None = None
) -> Panel | None:
    """These meters' latest readings before `until`. None if the site or its readings do not suit the fit."""
    spans = [span for index in meters if (span := true_span(site.meters[index], readings))]
    if not spans or is_too_large(site) or not has_homes(site, readings):
        return None
    schedule = schedule_for([one for index in meters for one in reading_times(readings, site.meters[index])])
    firsts, lasts = np.sort(spans, axis=0).T.tolist()
    last = lasts[len(lasts) // 2]  # a meter that runs on after the others does not count
    last = last if until is None else min(last, until - 1)
    grid = _grid(schedule, min(firsts[0], last), last, _most_steps(site))
    panel = panel_of(readings, site, meters, grid, schedule)
    with_power = {index for index in panel.meter.tolist() if site.meters[index].measures != "voltage"}
    together = is_usable(np.isnan(np.diff(panel.volts, axis=0)))
    return panel if len(with_power) >= LEAST_HOMES and together.sum() >= LEAST_STEPS else None


def _grid(schedule: Schedule, first: int, last: int, most: int) -> Grid:
    """Up to `most` steps, the last of which holds the stamp `last`."""
    merged = min((last - first) // (schedule.step_s * most) + 1, _LONGEST_MERGED_S // schedule.step_s)
    step_s = schedule.step_s * max(1, merged)
    spread_s = schedule.spread_s * step_s / schedule.step_s
    start, end = ((stamp - schedule.step_s // 2 - schedule.offset_s) // step_s for stamp in (first, last))
    steps = min(end - start + 1, most)
    return Grid(schedule.offset_s + (end - steps + 1.5) * step_s, step_s, steps, spread_s)


def _channels(site: Site) -> int:
    return sum(len(meter.phases or "abc") for meter in site.meters)


def _most_steps(site: Site) -> int:
    return min(_MOST_STEPS, _MOST_CELLS // _channels(site))
