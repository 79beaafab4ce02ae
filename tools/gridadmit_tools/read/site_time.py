"""Time at a site: its zone, what the user types and reads, and the period that a meter covers."""

from datetime import datetime, tzinfo

import numpy as np

from ..errors import InputError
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


def format_time(time: int, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M:%S %Z}"


def parse_time(text: str, zone: tzinfo) -> int:
    """Unix seconds of an ISO 8601 date and time."""
    try:
        moment = datetime.fromisoformat(text.strip())
        if len(text.strip()) <= len("2026-05-01") or not 1970 <= moment.year < 9999:
            raise ValueError
    except ValueError:
        raise InputError(
            f"{text!r} is not a date and time. Write it as 2026-05-01T18:30, or as 2026-05-01T18:30+02:00"
        ) from None
    if moment.tzinfo is None:
        moment, again = moment.replace(tzinfo=zone), moment.replace(tzinfo=zone, fold=1)
        if moment.timestamp() > again.timestamp():
            raise InputError(f"{text!r} does not exist in {zone}: the clocks went forward over it")
        if moment.timestamp() < again.timestamp():
            raise InputError(
                f"{text!r} occurs twice in {zone}. Write {moment.isoformat()} or {again.isoformat()}"
            )
    return int(moment.timestamp())
