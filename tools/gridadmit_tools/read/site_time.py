"""Time at a site: its zone, and the period that a meter covers."""

from datetime import tzinfo

import numpy as np

from .readings import Readings
from .site.corrections import true_times
from .site.elements import Meter, Site
from .site.file_options import time_zone


def site_zone(site: Site) -> tzinfo:
    return time_zone(site.settings.get("timezone", "UTC"))


def true_span(meter: Meter, readings: Readings) -> tuple[int, int] | None:
    """The times of a meter's first and last reading, with its clock put right."""
    series = readings[meter.name]
    if not series.count:
        return None
    times = true_times(meter.correction, np.array([series.first, series.last]))
    return int(times[0]), int(times[-1])


def true_period(site: Site, readings: Readings) -> tuple[int, int] | None:
    spans = [span for meter in site.meters if (span := true_span(meter, readings))]
    return (min(first for first, _ in spans), max(last for _, last in spans)) if spans else None
