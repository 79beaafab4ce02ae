"""Writes a site for each of a network's transformers."""

import re
import shutil
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...common.safe_files import write_file
from ...errors import InputError, Problem
from ..assets.settings import ImportSettings
from ..models import origin
from ..models.feeders import Feeder, Found, distinct_names, find_feeders
from ..models.formats import Model
from ..models.network import Network, Repair
from ..site import load_site, write_site, write_table
from ..site.elements import Meter, Site
from ..site.geometry import Position, write_geometry
from ..tabular.words import listing, quoted
from .destination import drafting
from .site_settings import settings_text
from .sources import open_source

REPAIRS_FILE = "repairs.csv"
# Up to this many sites each keep the model, and can be moved alone. More share one copy.
_MOST_COPIES = 4
_MOST_CAUSES = 5  # that one message lists
_LONGEST_FOLDER = 60  # characters, of up to four bytes: file systems take 255 bytes
_DEVICE_NAMES = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # which Windows takes for no folder
_DEFAULT_FREQUENCY = (
    "The model sets no frequency, so its reactances and site.toml are for OpenDSS's default of 60 Hz. "
    "If the grid runs at 50 Hz, put `Set DefaultBaseFrequency=50` before the first `New` and import it again."
)


class Imported(NamedTuple):
    sites: dict[Path, Feeder]
    refusals: list[str]  # why some transformers have no site
    notes: list[str]


def import_sites(path: Path, folder: Path, only: str | None, settings: ImportSettings) -> Imported:
    """Writes every site that can be made. Raises InputError, and writes nothing, if none can."""
    network, model = open_source(path, settings)
    _drop_repeated_meters(network)
    try:
        found = find_feeders(network, str(path), only)
    except InputError as error:
        raise InputError(*error.problems, *_summary(network.repairs), *network.notes) from None
    alone = len(found.feeders) + len(found.refused) == 1
    names = list(distinct_names({str(n): feeder.name for n, feeder in enumerate(found.feeders, 1)}).values())
    places = [Path()] if alone else _subfolders(names)
    notes = [*network.notes, *(found.notes if model else [])]
    sites = {}
    with drafting(folder) as draft:
        _check_is_free([folder / place for place in places])
        for place, name, feeder in zip(places, names, found.feeders):
            _write_site(draft / place, name, feeder, network)
            if causes := _faults(draft / place, feeder):
                found.refused.append((feeder.name, causes))
                shutil.rmtree(draft / place)
            else:
                sites[place] = feeder
        if not sites:
            # A wrong guess about a layer or a field shows as a loop, so the guesses are told too.
            raise InputError(
                *(Problem(cause, str(path)) for cause in _refusals(found.refused)), *network.notes
            )
        repairs = [] if model else _repairs(network, found)
        if model:
            notes += _write_origins(draft, sites, model)
        if repairs:
            _write_repairs(draft / _free_name(folder), repairs)
            notes.append(f"{folder / _free_name(folder)} lists all that was repaired or left out.")
    if network.frequency_is_default:
        notes.append(_DEFAULT_FREQUENCY)
    placed = {folder / place: feeder for place, feeder in sites.items()}
    return Imported(placed, _refusals(found.refused), [*_summary(repairs), *notes])


def _drop_repeated_meters(network: Network) -> None:
    first: dict[str, Meter] = {}
    for meter in network.meters:
        if first.setdefault(meter.name, meter) is not meter:
            kept, dropped = (quoted(network.buses[one.node]) for one in (first[meter.name], meter))
            text = f"kept at {kept}, and left out at {dropped}"
            network.repairs.append(
                Repair("meter listed twice", meter.name, text, network.positions.get(meter.node))
            )
    network.meters = list(first.values())


def _check_is_free(sites: list[Path]) -> None:
    taken = [site / name for site in sites for name in ("lines.csv", "site.toml", origin.FILE)]
    taken += [site for site in sites if site.is_file()]
    if problems := [Problem("already there; import into a new folder", str(p)) for p in taken if p.exists()]:
        raise InputError(*problems[:_MOST_CAUSES])


def _write_site(folder: Path, name: str, feeder: Feeder, network: Network) -> None:
    write_site(Site(folder, feeder.root, tuple(feeder.lines), tuple(feeder.meters)), folder)
    write_file(folder / "site.toml", settings_text(name, feeder, network).encode())
    (folder / "readings").mkdir()
    if feeder.geometry.nodes:
        write_geometry(folder, feeder.geometry)


def _write_origins(draft: Path, sites: dict[Path, Feeder], model: Model) -> list[str]:
    """Returns what the user should be told."""
    packed = origin.pack_model(model.files(origin.MODEL_NAMES[model.format], origin.DATA_FOLDER))
    shared = origin.shared_name(packed) if len(sites) > _MOST_COPIES else None
    for place, feeder in sites.items():
        links = [
            origin.Link(line.name, [line.parent, line.child], [[b.key, b.name, *b.ends] for b in members])
            for line, members in zip(feeder.lines, feeder.members)
        ]
        origin.write_origin(
            draft / place, origin.Origin(model.format, links, feeder.customers, shared), packed
        )
    if not shared:
        return []
    write_file(draft / shared, packed)
    return [f"The sites share the model in {shared}. Keep it beside a site that you move."]


def _repairs(network: Network, found: Found) -> list[Repair]:
    """What costs the user a site or a meter comes first."""
    refused = [
        Repair("transformer not imported", name, cause) for name, causes in found.refused for cause in causes
    ]
    opened = [Repair("out of service", b.name, "left out") for b in network.branches if not b.closed]
    return [*refused, *found.unsupplied, *opened, *network.repairs]


def _summary(repairs: list[Repair]) -> list[str]:
    elements = defaultdict(list)
    for repair in repairs:
        elements[repair.kind].append(repair.element)
    return [
        f"{kind[0].upper()}{kind[1:]} ({len(names):,}): {listing(dict.fromkeys(names), limit=5)}."
        for kind, names in elements.items()
    ]


def _free_name(folder: Path) -> str:
    """An earlier import into the same folder keeps its list."""
    name, number = REPAIRS_FILE, 1
    while (folder / name).exists():
        number += 1
        name = REPAIRS_FILE.replace(".", f"_{number}.")
    return name


def _write_repairs(path: Path, repairs: list[Repair]) -> None:
    columns = ("kind", "element", "text", *Position._fields)
    rows = ((*one[:3], *(round(degrees, 7) for degrees in one.position or ())) for one in repairs)
    write_table(path, columns, (dict(zip(columns, row)) for row in rows))


def _faults(draft: Path, feeder: Feeder) -> list[str]:
    try:
        load_site(draft)
    except InputError as error:
        lines = {("lines.csv", row): f"line {quoted(line.name)}" for row, line in enumerate(feeder.lines, 2)}
        lines |= {("meters.csv", row): f"meter {quoted(m.name)}" for row, m in enumerate(feeder.meters, 2)}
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


def _subfolders(names: Sequence[str]) -> list[Path]:
    taken: dict[str, str] = {}
    for title in names:
        name = stem = re.sub(r"[^\w-]+", "_", title).strip("_-")[:_LONGEST_FOLDER] or "site"
        number = 1
        while name.casefold() in taken or _DEVICE_NAMES.fullmatch(name):
            number += 1
            name = f"{stem}_{number}"
        taken[name.casefold()] = name
    return [Path(name) for name in taken.values()]
