"""The feeder's tree from the readings alone. docs/reference/faults.md describes the method and the result."""

from collections.abc import Callable
from os import PathLike

from ...common.phrases import Entry
from ...common.progress import portions
from ...read.folder import open_readings
from ...read.readings import Readings
from ...read.site import load_site
from ...read.times.period import ALL_TIME, Period
from .. import diagnose
from ..supply import mark_supply_events
from .links import find_links
from .proposal import proposal

__all__ = ["discover", "discovered"]

FORMAT = 1


def discover(
    site_dir: str | PathLike[str],
    progress: Callable[[str, float], None] | None = None,
    period: Period = ALL_TIME,
) -> Entry:
    reading, comparing = portions(progress, 1, 3)
    with open_readings(load_site(site_dir, lines_needed=False), reading, period) as readings:
        comparing("comparing", 0)
        mark_supply_events(readings)
        return discovered(readings)


def discovered(readings: Readings) -> Entry:
    found = {"format": FORMAT} | proposal(readings.site, find_links(readings))
    diagnoses = diagnose(readings).values() if readings.site.lines else ()
    differences = {one.difference["note"]: one.difference for one in diagnoses if one.difference}
    return found | {"tree": list(differences.values())}
