"""Opens a site: reads it, diagnoses its meters, and compiles its table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..align import screen
from ..diagnose import Diagnosis, diagnose
from ..read.opening import Source, open_site
from ..read.readings import Readings
from ..read.site.elements import Meter, Site
from .compiler import compile_table

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Prepared:
    site: Site  # with the diagnosed corrections, and swapped meters at their true nodes
    readings: Readings
    table: bytes
    diagnoses: dict[str, Diagnosis]


@contextmanager
def prepare(source: Source, progress: Progress | None = None) -> Iterator[Prepared]:
    with open_site(source, progress) as readings:
        diagnoses = diagnose(readings)
        site = replace(readings.site, meters=tuple(diagnosis.meter for diagnosis in diagnoses.values()))
        if not all(meter.phase_listed for meter in site.meters):
            from .batch.phases import with_guessed_phases  # few sites need it

            site = with_guessed_phases(site, readings)
        yield Prepared(site, readings, compile_table(site), diagnoses)


def raw_readings(prepared: Prepared, meter: Meter, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """The uncorrected readings whose true time is in [start, stop)."""
    return screen.raw_readings(prepared.readings, meter, start, stop)


def usable_meters(prepared: Prepared) -> dict[int, Meter]:
    """The meters whose readings go to the core, by their index in the table."""
    return {
        index: meter
        for index, meter in enumerate(prepared.site.meters)
        if prepared.diagnoses[meter.name].usable and prepared.readings[meter.name].count
    }
