"""A site's raw readings in the order in which a board would get them, as fixed records for the driver."""

from collections.abc import Iterator

import numpy as np

from ..align.screen import raw_readings
from ..pipeline import Prepared, usable_meters
from ..read.site.corrections import true_times
from ..read.site_time import true_period

RECORD = np.dtype([("meter", "<u2"), ("time", "<i8"), ("values", "<f4", 9)])
_READINGS_PER_CHUNK = 200_000


def merged_readings(prepared: Prepared) -> Iterator[np.ndarray]:
    """Chunks of records in the order of true time. The core applies the corrections, so none is applied."""
    meters, period = usable_meters(prepared), true_period(prepared.site, prepared.readings)
    if not (meters and period):
        return
    rate = sum(1 / (meter.interval_s or prepared.site.interval_s) for meter in meters.values())
    step = int(_READINGS_PER_CHUNK / rate) + 1
    for start in range(period[0], period[1] + 1, step):
        chunks, corrected = [], []
        for index, meter in meters.items():
            times, values = raw_readings(prepared.readings, meter, start, start + step)
            chunk = np.empty(len(times), RECORD)
            with np.errstate(over="ignore"):  # an overflow code becomes infinite, and the core counts it
                chunk["meter"], chunk["time"], chunk["values"] = index, times, values
            chunks.append(chunk)
            corrected.append(true_times(meter.correction, times))
        yield np.concatenate(chunks)[np.argsort(np.concatenate(corrected), kind="stable")]
