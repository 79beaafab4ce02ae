"""Makes site folders from a model."""

import os
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

from ...common.safe_files import write_file
from ...errors import InputError, Problem
from ..site import load_site, write_site
from ..site.elements import Site
from ..tabular.words import listing, quoted
from . import origin
from .feeders import Feeder, find_feeders
from .formats import Model, open_model
from .site_settings import settings_text

# Up to this many sites each keep the model, and can be moved alone. More share one copy.
_MOST_COPIES = 4
_MOST_CAUSES = 5  # that one message lists
_DEFAULT_FREQUENCY = (
    "The model sets no frequency, so its reactances and site.toml are for OpenDSS's default of 60 Hz. "
    "If the grid runs at 50 Hz, put `Set DefaultBaseFrequency=50` before `New Circuit` and import it again."
)


class Imported(NamedTuple):
    sites: dict[Path, Feeder]
    refusals: list[str]  # why some transformers have no site
    notes: list[str]


def import_model(path: Path, folder: Path, only: str | None = None) -> Imported:
    """Writes every site that can be made. Raises InputError, and writes nothing, if none can."""
    model = open_model(path)
    feeders, refused, notes = find_feeders(model.network, str(path), only)
    alone = len(feeders) + len(refused) == 1
    sites = dict(zip([folder] if alone else _subfolders(folder, feeders), feeders))
    beside = _checked_destination(folder, list(sites))
    packed = origin.pack_model(model.files(origin.MODEL_NAMES[model.format], origin.DATA_FOLDER))
    shared = origin.shared_name(packed) if len(sites) > _MOST_COPIES else None
    with tempfile.TemporaryDirectory(prefix=".import-", dir=beside) as scratch:
        drafts = {site: Path(scratch, str(number)) for number, site in enumerate(sites)}
        for site, draft in drafts.items():
            _write_draft(draft, sites[site], model, packed, shared)
            if causes := _faults(draft, sites[site]):
                refused.append((sites.pop(site).name, causes))
        if not sites:
            raise InputError(*(Problem(cause, str(path)) for cause in _refusals(refused)))
        folder.mkdir(parents=True, exist_ok=True)
        if shared:
            write_file(folder / shared, packed)
            notes.append(f"The sites share the model in {shared}. Keep it beside a site that you move.")
        for site in sites:
            (site / "readings").mkdir(parents=True, exist_ok=True)
            for file in drafts[site].iterdir():
                if not (site / file.name).exists():  # the user's own meters.csv stays
                    os.replace(file, site / file.name)
    if model.network.frequency_is_default:
        notes.append(_DEFAULT_FREQUENCY)
    return Imported(sites, _refusals(refused), notes)


def _checked_destination(folder: Path, sites: list[Path]) -> Path:
    """The nearest folder that exists, from which drafts can be moved into place."""
    taken = [site / name for site in sites for name in ("lines.csv", "site.toml", origin.FILE)]
    if problems := [Problem("already there; import into a new folder", str(p)) for p in taken if p.exists()]:
        raise InputError(*problems[:_MOST_CAUSES])
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem("not a folder", str(folder)))
    beside = next(parent for parent in (folder, *folder.absolute().parents) if parent.is_dir())
    if not os.access(beside, os.W_OK):
        raise InputError(Problem("the folder is read-only", str(beside)))
    return beside


def _write_draft(folder: Path, feeder: Feeder, model: Model, packed: bytes, shared: str | None) -> None:
    write_site(Site(folder, feeder.root, tuple(feeder.lines), ()), folder)
    (folder / "site.toml").write_text(settings_text(feeder, model.network), "utf-8")
    links = [
        origin.Link(line.name, [line.parent, line.child], [[b.key, b.name, *b.ends] for b in members])
        for line, members in zip(feeder.lines, feeder.members)
    ]
    origin.write_origin(folder, origin.Origin(model.format, links, feeder.customers, shared), packed)


def _faults(draft: Path, feeder: Feeder) -> list[str]:
    try:
        load_site(draft)
    except InputError as error:
        lines = {("lines.csv", row): f"line {quoted(line.name)}" for row, line in enumerate(feeder.lines, 2)}
        return [
            f"{lines.get((str(one.file), one.row or 0), 'it')} does not make a valid site: {one.cause}"
            for one in error.problems
        ]
    return []


def _refusals(refused: list[tuple[str, list[str]]]) -> list[str]:
    """Every cause for one transformer; of several, each one's first, as far as a screen holds them."""
    shown = [
        f"below {quoted(name)}: {cause}"
        for name, causes in refused[:_MOST_CAUSES]
        for cause in (causes if len(refused) == 1 else causes[:1])
    ]
    if others := [name for name, _ in refused[_MOST_CAUSES:]]:
        shown.append(f"below {listing(others)}: --transformer NAME gives the cause for each")
    return shown


def _subfolders(folder: Path, feeders: list[Feeder]) -> list[Path]:
    names: dict[str, str] = {}
    for feeder in feeders:
        name = stem = re.sub(r"[^\w-]+", "_", feeder.name).strip("_-")[:60] or "site"
        number = 1
        while name.casefold() in names:
            number += 1
            name = f"{stem}_{number}"
        names[name.casefold()] = name
    return [folder / name for name in names.values()]
