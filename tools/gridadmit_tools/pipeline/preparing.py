"""Opens a site: reads it, diagnoses its meters, and compiles its table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..align import screen
from ..common.progress import Progress
from ..diagnose import diagnose
from ..diagnose.prepared import Prepared
from ..estimation.batch.phases import with_guessed_phases
from ..estimation.compiler import compile_table
from ..read.opening import Source, open_site
from ..read.site.elements import Meter


@contextmanager
def prepare(source: Source, progress: Progress | None = None) -> Iterator[Prepared]:
    with open_site(source, progress) as readings:
        diagnoses = diagnose(readings)
        site = replace(readings.site, meters=tuple(diagnosis.meter for diagnosis in diagnoses.values()))
        if not all(meter.phase_listed for meter in site.meters):
            site = with_guessed_phases(site, readings)
        yield Prepared(site, readings, compile_table(site), diagnoses)


def raw_readings(prepared: Prepared, meter: Meter, start: int, stop: int) -> screen.Block:
    """The uncorrected readings whose true time is in [start, stop)."""
    return screen.raw_readings(prepared.readings, meter, start, stop)
