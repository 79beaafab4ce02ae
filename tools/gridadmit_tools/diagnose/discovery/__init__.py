"""The feeder's tree from the readings alone. docs/reference/faults.md describes the method and the result."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike

from ...common.phrases import Entry
from ...common.progress import portions
from ...estimation.batch.scope import has_homes
from ...read.folder import open_readings
from ...read.readings import Readings
from ...read.site import load_site
from ...read.times.period import ALL_TIME, Period
from .. import diagnose, examine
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
    site, links, with_fit = readings.site, find_links(readings), has_homes(readings.site, readings)
    if with_fit:
        from .homes import below_the_head, sharing_among_homes  # other sites need not load the batch fit

        links = below_the_head(site, links)
        links = replace(links, sharing=sharing_among_homes(readings, links))
    diagnoses = {} if not site.lines else examine(readings).diagnoses if with_fit else diagnose(readings)
    differences = {one.difference["note"]: one.difference for one in diagnoses.values() if one.difference}
    return {"format": FORMAT} | proposal(site, links) | {"tree": list(differences.values())}
