"""Opens a site: reads it, diagnoses its meters, and compiles its table."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..common.progress import Progress, portion
from ..diagnose import examine
from ..diagnose.prepared import Prepared
from ..read.opening import Source, open_site
from ..read.readings import Readings

# The shares of an estimate's time that have passed, on a usual site, once it is read and once it is prepared.
_READ, _PREPARED = 0.25, 0.65


@contextmanager
def prepare(source: Source, progress: Progress | None = None) -> Iterator[Prepared]:
    with read(source, progress) as readings:
        yield examined(readings, progress)


def read(source: Source, progress: Progress | None) -> Readings:
    return open_site(source, portion(progress, 0, _READ))


def examined(readings: Readings, progress: Progress | None, with_fit: bool = True) -> Prepared:
    """Without the batch fit, only neighbours are compared, and the site can only be streamed."""
    return examine(readings, portion(progress, _READ, _PREPARED), with_fit)


def after_preparing(progress: Progress | None) -> Progress:
    """For the work that takes the job on from where `prepare` leaves it."""
    return portion(progress, _PREPARED, 1)
