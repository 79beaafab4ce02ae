"""The sites of a town: each folder in it, or the folder itself if that is a site."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError, Problem
from ..site.elements import Site
from ..site.file_options import ALL_FILES
from ..site.load import load_site
from ..site.settings import FILE as SETTINGS_FILE
from ..site.settings import read_settings
from ..tabular.words import listing, quoted

MAX_TOWN_METERS = 100_000  # each takes some KB while the export is read
OF_FILES = (*ALL_FILES, "files")  # the settings that say how readings are written
_MOST_PROBLEMS = 10  # more would only repeat the same fault


@dataclass(frozen=True)
class TownSite:
    folder: Path  # absolute
    name: str  # no other site of the town has it
    site: Site | None  # without its lines. None if it cannot be opened
    problems: tuple[str, ...] = ()

    @property
    def meters(self) -> list[str]:
        return [meter.name for meter in self.site.meters] if self.site else []


def town_sites(town: Path, is_other: Callable[[Path], bool]) -> list[TownSite]:
    """The town's own site.toml says how the export is written, where a site's does not.

    A folder that `is_other` is passed over. Raises InputError.
    """
    if not town.is_dir():
        raise InputError(Problem("no such folder. `gridadmit import MAP SITES` makes it", str(town)))
    if _is_site(town):
        folders, shared = [town.resolve()], {}
    else:
        inner = (
            path
            for path in sorted(town.resolve().iterdir())
            if path.is_dir() and not path.name.startswith(".")
        )
        folders, shared = [one for one in inner if _is_site(one) and not is_other(one)], _settings(town)
    if not folders:
        raise InputError(Problem("it holds no site. `gridadmit import MAP SITES` makes them", str(town)))
    sites, meters = [], 0
    for folder in folders:
        sites.append(_opened(folder, shared))
        meters += len(sites[-1].meters)
        if meters > MAX_TOWN_METERS:
            cause = f"it has more than the limit of {MAX_TOWN_METERS:,} meters. Run one district at a time"
            raise InputError(Problem(cause, str(town)))
    _check_meters(sites)
    return _named_apart(sites)


def _is_site(folder: Path) -> bool:
    return any(path.stem.lower() in ("lines", "meters") for path in folder.iterdir())


def _settings(town: Path) -> dict[str, Any]:
    settings, problems = read_settings(town)
    if others := sorted(settings.keys() - OF_FILES):
        problems.append(Problem(f"put {listing(others)} into each site's own. This one is for the export"))
    if problems:
        raise InputError(*(replace(one, file=str(town / SETTINGS_FILE)) for one in problems))
    return settings


def _opened(folder: Path, shared: dict[str, Any]) -> TownSite:
    try:
        site = load_site(folder)
    except InputError as error:
        return TownSite(folder, folder.name, None, tuple(map(str, error.problems)))
    return TownSite(folder, site.name, replace(site, lines=(), settings=shared | site.settings))


def _check_meters(sites: list[TownSite]) -> None:
    first: dict[str, Path] = {}
    problems = [
        Problem(f"meter {quoted(meter)} is in {first[meter]} too. Keep it in one site", str(site.folder))
        for site in sites
        for meter in site.meters
        if first.setdefault(meter, site.folder) != site.folder
    ]
    if problems:
        raise InputError(*problems[:_MOST_PROBLEMS])


def _named_apart(sites: list[TownSite]) -> list[TownSite]:
    first: dict[str, Path] = {}
    return [
        site
        if first.setdefault(site.name, site.folder) == site.folder
        else replace(site, name=f"{site.name} ({site.folder.name})")
        for site in sites
    ]
