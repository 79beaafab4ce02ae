"""Opens a site: reads it, diagnoses its meters, and compiles its table."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..common.progress import Progress
from ..diagnose import examine
from ..diagnose.prepared import Prepared
from ..read.opening import Source, open_site


@contextmanager
def prepare(source: Source, progress: Progress | None = None, with_fit: bool = True) -> Iterator[Prepared]:
    """Without the batch fit, only neighbours are compared, and the site can only be streamed."""
    with open_site(source, progress) as readings:
        yield examine(readings, progress, with_fit)
