"""Reads a site folder, and reports all that is wrong with it at once."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError, Problem
from ..tabular.sheets import Sheet
from ..tabular.words import listing, quoted
from .elements import Correction, Meter, Site, Transformer
from .file_options import FileOptions, file_options
from .lines import Feeder, read_lines
from .meters import read_meters
from .rows import Table
from .settings import check_settings, read_settings

_EXTENSIONS = (".csv", ".xlsx", ".tsv", ".txt", ".xls", ".ods")
_MOST_PROBLEMS = 200  # nobody reads more
_NO_FOLDER = Path("tables")  # what such a site is called
_SITE_FIELDS = ("nominal_v", "interval_s", "system")


class StandIns(NamedTuple):
    """What a caller gives in place of a folder's files. Its settings go over those of site.toml."""

    lines: Sheet | None = None
    meters: Sheet | None = None
    settings: object = None


class SiteTables(NamedTuple):
    site: Site
    lines: Table
    meters: Table


def load_site(path: str | os.PathLike[str], lines_needed: bool = True) -> Site:
    """The site in the folder `path`. Raises InputError with every problem of its files.

    Without lines.csv it has no lines, and its root is the first meter's node. The meters must then all be at
    that node, if `lines_needed`.
    """
    return read_site(Path(path), StandIns(), lines_needed).site


def read_site(folder: Path | None, given: StandIns, lines_needed: bool = True) -> SiteTables:
    """Without a `folder`, the meters must be `given`."""
    if folder:
        _check_is_site(folder)
    settings, problems = read_settings(folder) if folder else ({}, [])
    if given.settings is not None:
        more_settings, more_problems = check_settings(given.settings)
        settings, problems = settings | more_settings, problems + more_problems

    def source(stem: str, sheet: Sheet | None) -> tuple[Path | Sheet, FileOptions]:
        if sheet or not folder:
            assert sheet
            return sheet, file_options(settings, sheet.label)
        path = _table_file(folder, stem)
        return path, file_options(settings, path.name)

    meters: list[Meter] = []
    feeder, has_lines = None, bool(given.lines or (folder and _table_files(folder, "lines")))
    if has_lines:
        with _noting(problems):
            feeder = read_lines(*source("lines", given.lines), settings)
            problems += sorted(feeder.table.problems, key=lambda problem: problem.row or 0)
    with _noting(problems):
        table, meters = read_meters(*source("meters", given.meters), feeder.nodes if feeder else None)
        problems += sorted(table.problems, key=lambda problem: problem.row or 0)
        corrections = _corrections(folder)
        for name in sorted(corrections.keys() - {meter.name for meter in meters}):
            problems.append(Problem(f"meter {quoted(name)} is not in {table.file}", "corrections.csv"))
    if not has_lines and (folder or meters or not problems):
        with _noting(problems):
            feeder = _no_feeder(folder, meters, lines_needed)
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [Problem(f"and {len(problems) - _MOST_PROBLEMS:,} more problems")]
    if problems or feeder is None:
        raise InputError(*problems)
    meters = [replace(meter, correction=corrections.get(meter.name, meter.correction)) for meter in meters]
    if settings.get("read_together"):
        meters = [replace(meter, polled=True) for meter in meters]
    stated: dict[str, Any] = {key: settings[key] for key in _SITE_FIELDS if key in settings}
    if "transformer" in settings:
        stated["transformer"] = Transformer(**settings["transformer"])
    site = Site(folder or _NO_FOLDER, feeder.root, feeder.lines, tuple(meters), **stated, settings=settings)
    return SiteTables(site, feeder.table, table)


def _check_is_site(folder: Path) -> None:
    if not folder.is_dir():
        cause = "a site is a folder, with lines.csv and meters.csv" if folder.exists() else "no such folder"
        raise InputError(Problem(cause, str(folder)))
    if not any(path.stem.lower() in ("lines", "meters") for path in folder.iterdir()):
        if inner := sorted(path.parent.name for path in folder.glob("*/lines.csv")):
            raise InputError(Problem(f"this is not a site, but holds {listing(inner, 'site')}", str(folder)))


@contextmanager
def _noting(problems: list[Problem]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems += error.problems


def _no_feeder(folder: Path | None, meters: list[Meter], lines_needed: bool) -> Feeder:
    nodes = {meter.node for meter in meters}
    if not nodes or (lines_needed and len(nodes) > 1):
        if not folder:
            raise InputError("`lines` is not given, which only a site of one meter can do without")
        cause = "the folder has no lines.csv or lines.xlsx, which only a site of one meter can do without"
        hint = ". `gridadmit discover SITE` proposes one from the readings" if nodes else ""
        raise InputError(Problem(cause + hint, str(folder)))
    return Feeder(Table("lines.csv", "absent", 0, {}, [], []), meters[0].node, (), nodes)


def _table_files(folder: Path, stem: str) -> list[Path]:
    return sorted(
        path for path in folder.iterdir() if path.stem.lower() == stem and path.suffix.lower() in _EXTENSIONS
    )


def _table_file(folder: Path, stem: str) -> Path:
    found = _table_files(folder, stem)
    found = [path for path in found if path.suffix.lower() in _EXTENSIONS[:2]] or found
    if len(found) > 1:
        names = listing([path.name for path in found])
        raise InputError(Problem(f"{names} may differ. Keep one, and move the other away", str(folder)))
    if not found:
        raise InputError(Problem(f"the folder has no {stem}.csv or {stem}.xlsx", str(folder)))
    return found[0]


def _corrections(folder: Path | None) -> dict[str, Correction]:
    if not folder or not (folder / "corrections.csv").exists():
        return {}
    from .corrections import read_corrections  # which imports this package

    return read_corrections(folder)
