"""The one way in: a site's folder, one meter's file, or tables in memory."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError, Problem
from .files import without_packing
from .folder import read_files
from .gathering import Progress
from .readings import Readings
from .site.elements import SPLIT_PHASE, Site
from .site.load import SiteTables, StandIns, read_site
from .tabular.sheets import Sheet
from .times.period import ALL_TIME, Period

_SITE_FILES = ("lines", "meters", "site", "corrections")
_AMERICAN_V = 120.0  # the one other nominal voltage that homes have
_NEEDS_A_FOLDER = (
    "To give settings, or to say more of the meter, make a site: a folder with this file in readings/, a "
    "meters.csv that names it, and a site.toml"
)


@dataclass(frozen=True)
class Tables:
    """DataFrames, or mappings of columns. Beside a `path`, each stands in for what that holds."""

    lines: object = None
    meters: object = None
    readings: object = None  # one table with a meter column, or a mapping from meter to table
    settings: object = None  # a mapping, of what site.toml would hold
    path: str | os.PathLike[str] | None = None
    period: Period = ALL_TIME


Source = str | os.PathLike[str] | Tables


def open_site(source: Source, progress: Progress | None = None) -> Readings:
    """The readings, with the site as their `site`. Use it in a `with` block. Raises InputError."""
    return read_source(source, progress).or_refuse()


def site_tables(source: Source) -> SiteTables:
    """The site without its readings. Raises InputError."""
    given = _as_tables(source)
    path = _path(given)
    folder = None if path is None or path.is_file() else path
    meters = _lone_meter(given, path) if _is_lone_meter(given) else given.meters
    tables = read_site(
        folder, StandIns(_sheet(given.lines, "lines"), _sheet(meters, "meters"), given.settings)
    )
    return tables._replace(site=replace(tables.site, path=path or tables.site.path))


def read_source(source: Source, progress: Progress | None = None) -> Readings:
    """Like `open_site`, but leaves what is wrong with the readings in their `problems`."""
    given, site = _as_tables(source), site_tables(source).site

    def read(site: Site) -> Readings:
        if given.readings is None:
            return read_files(site, progress, given.period)
        from .tables import read_tables

        return read_tables(site, given.readings, progress, given.period)

    readings = read(site)
    if _is_lone_meter(given) and readings.problems and (guess := _second_guess(site, readings)):
        second = read(guess[0])
        if not second.problems:
            second.notes.insert(0, guess[1])
            readings, second = second, readings
        second.close()
    if _is_lone_meter(given) and given.path:
        _explain_lone_file(readings)
    return readings


def _sheet(table: object, label: str) -> Sheet | None:
    if table is None:
        return None
    from .tabular.memory import MemorySheet  # which a folder need not wait for

    return MemorySheet(table, label)


def _as_tables(source: Source) -> Tables:
    return source if isinstance(source, Tables) else Tables(path=source)


def _is_lone_meter(given: Tables) -> bool:
    return given.meters is None and (given.path is None or os.path.isfile(given.path))


def _path(given: Tables) -> Path | None:
    if given.path is None:
        if given.readings is None:
            raise InputError(
                "there is nothing to read: give a site's folder, one meter's file, or `readings`"
            )
        return None
    if not isinstance(given.path, str | os.PathLike):
        raise InputError(f"a {type(given.path).__name__} is not a path. Give a table as readings=TABLE")
    path = Path(given.path)
    if not path.exists():
        raise InputError(Problem("no such folder or file", str(path)))
    if path.is_file() and path.stem.lower() in _SITE_FILES:
        raise InputError(Problem(f"this is a part of a site. Give its folder, {path.parent}", str(path)))
    if path.is_file() and any(table is not None for table in (given.lines, given.meters, given.readings)):
        raise InputError(Problem("one meter's file takes `settings`, but no other table", str(path)))
    return path


def _lone_meter(given: Tables, file: Path | None) -> dict[str, list[str]]:
    """The table of meters for readings that come without one: they are one home's."""
    from .tables import by_meter

    names = [without_packing(file).stem] if file else list(by_meter(given.readings) or ["meter"])
    if len(names) > 1 or given.lines is not None:
        raise InputError("`meters` is not given, which only one meter's readings can do without")
    return {"meter": names, "node": names, "measures": ["load"]}


def _second_guess(site: Site, refused: Readings) -> tuple[Site, str] | None:
    """Nobody could say what a lone meter is. Its voltages must be watched all the same. Also gives a note."""
    (log,) = refused.logs.values()
    if log.survey is None:
        without_power = replace(site, meters=(replace(site.meters[0], measures="voltage"),))
        cause = refused.problems[0].cause.partition(". If only its voltage")[0]
        return without_power, f"Only the voltages are used: {cause}."
    # One phase at 120 V may be a faulty one of 230 V, but no fault puts all of several there.
    phases, level = len(log.meter.phases or ""), log.survey.level
    if "nominal_v" in site.settings or phases < 2 or not level or not level.fits(_AMERICAN_V):
        return None
    system = site.settings.get("system", SPLIT_PHASE if phases == 2 else site.system)
    settings = site.settings | {"nominal_v": _AMERICAN_V, "system": system}
    return (
        replace(site, nominal_v=_AMERICAN_V, system=system, settings=settings),
        f"The supply is taken as {system}, at {_AMERICAN_V:g} V to neutral, as the readings show.",
    )


def _explain_lone_file(readings: Readings) -> None:
    if not readings.problems and not readings.span:
        readings.problems.append(Problem("it has no rows of readings", readings.site.path.name))
    if any(name in problem.cause for problem in readings.problems for name in ("site.toml", "meters.csv")):
        readings.problems.append(Problem(_NEEDS_A_FOLDER))
