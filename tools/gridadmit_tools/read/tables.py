"""Reads a site's readings from tables in memory."""

from collections.abc import Mapping

from ..errors import Problem
from .gathering import Gatherer, Progress, gather
from .readings import Readings
from .site.elements import Site
from .site.file_options import file_options
from .tabular.memory import MemorySheet, is_table
from .tabular.words import quoted
from .times.period import ALL_TIME, Period

_LABEL = "readings"


def by_meter(readings: object) -> dict[str, object] | None:
    """Each meter's table, or None if `readings` is one table."""
    if isinstance(readings, Mapping) and any(map(is_table, readings.values())):
        return {str(meter): table for meter, table in readings.items()}
    return None


def read_tables(
    site: Site, readings: object, progress: Progress | None = None, period: Period = ALL_TIME
) -> Readings:
    """From one table, or a mapping from meter to table. What cannot be read is in `problems`."""
    tables: Mapping[str, object] = by_meter(readings) or {"": readings}
    sheets = {
        key: MemorySheet(table, f"{_LABEL}[{quoted(key)}]" if key else _LABEL)
        for key, table in tables.items()
    }

    def fill(gatherer: Gatherer) -> None:
        unclear = {key: take(gatherer, key, done) for done, key in enumerate(sheets)}
        for key in filter(unclear.get, sheets):
            take(gatherer, key, len(sheets) - 1, again=unclear[key])

    def take(gatherer: Gatherer, key: str, done: int, again: set[str] | None = None) -> set[str]:
        sheet, only = sheets[key], site.meters[0].name if len(site.meters) == 1 else None
        gatherer.seen.add(key or _LABEL)
        options = file_options(gatherer.site.settings, key or _LABEL)
        name = options.meter or key
        own = gatherer.names.in_column(name) if name else only
        if name and not own and not options.ignore:
            gatherer.skip(sheet.label, "no meter has that name")
        if options.ignore or (name and not own):
            return set()

        def report(part: float) -> object:
            return progress and progress("reading", (done + part) / len(sheets))

        return gatherer.take([sheet], sheet.label, options, own, report, again)

    found = gather(site, period, fill)
    if not found.problems and not found.span:
        found.problems.append(Problem("there are no rows of readings", _LABEL))
    return found
