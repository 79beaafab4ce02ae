"""Feeds a site's readings to the core, a bounded span at a time."""

from collections.abc import Callable

from gridadmit_lite import Estimator, Table

from ..readings.site_time import true_period
from ..site.corrections import apply_correction
from ..site.elements import Meter
from .batch import Batch
from .preparing import Prepared, Progress, raw_readings, usable_meters

_DAY_S = 86400
# Bounds on one span, so that memory does not grow with the period.
_SPAN_WINDOWS, _SPAN_READINGS = 40_000, 50_000


def feed(
    prepared: Prepared,
    until: int | None = None,
    each_day: Callable[[int, Estimator], object] | None = None,
    progress: Progress | None = None,
) -> Estimator:
    """An estimator that has seen every usable reading before `until`."""
    estimator = Estimator(Table(prepared.table))
    width = estimator.table.window_s
    meters, period = usable_meters(prepared), true_period(prepared.site, prepared.readings)
    if not (meters and period):
        return estimator
    end = period[1] + 1 if until is None else min(until, period[1] + 1)
    first, stop = period[0] // width - 1, end // width + 1
    fastest = min(estimator.table.meter(index)[3] for index in meters)
    span = max(16, min(_SPAN_WINDOWS // len(prepared.site.meters), _SPAN_READINGS * fastest // width))
    day = max(1, _DAY_S // width) if each_day else stop - first
    batch = Batch(estimator)
    for day_start in range(first, stop, day):
        day_stop, busy = min(day_start + day, stop), False
        for start in range(day_start, day_stop, span):
            busy |= _feed_span(prepared, batch, meters, start, min(start + span, day_stop), end)
            if progress:
                progress("estimating", (min(start + span, day_stop) - first) / (stop - first))
        if each_day and busy:
            each_day(min(day_stop * width, end), estimator)
    return estimator


def _feed_span(
    prepared: Prepared, batch: Batch, meters: dict[int, Meter], first: int, stop: int, end: int
) -> bool:
    busy = False
    batch.start(first, stop)
    for index, meter in meters.items():
        start, finish = batch.times_of_span(index)
        times, values = apply_correction(
            meter.correction, *raw_readings(prepared, meter, start, min(finish, end))
        )
        batch.add(index, times, values)
        busy = busy or len(times) > 0
    batch.close(end)
    return busy
