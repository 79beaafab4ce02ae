"""Makes site folders from a model."""

import json
import os
import re
import tempfile
from pathlib import Path

from ..errors import InputError, Problem
from ..site import load_site, write_site
from ..site.elements import Site
from ..tabular.words import quoted
from . import origin
from .feeders import Feeder, find_feeders
from .network import decode
from .opendss_model import OpenDssModel
from .pandapower_model import PandapowerModel

Model = PandapowerModel | OpenDssModel
_STANDARD_V = (120, 127, 220, 230, 240, 277, 400)
_OTHER_FORMATS = (".p", ".pkl", ".pickle", ".xlsx", ".xls", ".sqlite", ".db", ".zip", ".csv", ".xml", ".mat")


def open_model(path: Path) -> Model:
    with open(path, "rb") as file:
        start = decode(file.read(4096))[0].lstrip("\ufeff \t\r\n")
    if path.suffix.lower() == ".json" or start.startswith("{"):
        return PandapowerModel(path)
    if path.suffix.lower() in _OTHER_FORMATS or "\0" in start:
        cause = (
            "neither pandapower JSON nor an OpenDSS script. From pandapower, save it with to_json(net, FILE)"
        )
        raise InputError(Problem(cause, str(path)))
    return OpenDssModel(path)


def import_model(path: Path, folder: Path, only: str | None = None) -> tuple[dict[Path, Feeder], list[str]]:
    """The sites that were made, and notes. Either all of them are written or none."""
    model = open_model(path)
    feeders, notes = find_feeders(model.network, str(path), only)
    sites = {folder: feeders[0]} if len(feeders) == 1 else dict(zip(_subfolders(folder, feeders), feeders))
    taken = [site / name for site in sites for name in ("lines.csv", "site.toml", origin.FILE)]
    if problems := [Problem("already there; import into a new folder", str(p)) for p in taken if p.exists()]:
        raise InputError(*problems)
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem("not a folder", str(folder)))

    packed = origin.pack_model(model.files(origin.MODEL_NAMES[model.format], origin.DATA_FOLDER))
    beside = next(parent for parent in (folder, *folder.absolute().parents) if parent.is_dir())
    if not os.access(beside, os.W_OK):
        raise InputError(Problem("the folder is read-only", str(beside)))
    with tempfile.TemporaryDirectory(prefix=".import-", dir=beside) as scratch:
        drafts = {site: Path(scratch, str(number)) for number, site in enumerate(sites)}
        for site, draft in drafts.items():
            _write_draft(draft, sites[site], model, packed)
            try:
                load_site(draft)
            except InputError as error:
                by_row = {row: f"line {quoted(line.name)}" for row, line in enumerate(sites[site].lines, 2)}
                causes = [
                    f"{by_row.get(problem.row or 0, 'it')} does not make a valid site: {problem.cause}"
                    for problem in error.problems
                ]
                raise InputError(*(Problem(cause, str(path)) for cause in causes)) from None
        for site, draft in drafts.items():
            (site / "readings").mkdir(parents=True, exist_ok=True)
            for file in draft.iterdir():
                if not (site / file.name).exists():  # the user's own meters.csv stays
                    os.replace(file, site / file.name)
    return sites, notes


def _write_draft(folder: Path, feeder: Feeder, model: Model, packed: bytes) -> None:
    write_site(Site(folder, feeder.root, tuple(feeder.lines), ()), folder)
    volts = feeder.source.phase_v
    nominal_v = next((v for v in _STANDARD_V if abs(volts / v - 1) < 0.005), round(volts, 1))
    root = json.dumps(feeder.root, ensure_ascii=False).replace("\x7f", "\\u007f")  # a TOML string too
    settings = f"root = {root}\nnominal_v = {nominal_v}\n"
    (folder / "site.toml").write_text(f"{settings}frequency_hz = {model.network.frequency_hz:g}\n", "utf-8")
    links = [
        origin.Link(line.name, [line.parent, line.child], [[b.key, b.name, *b.ends] for b in members])
        for line, members in zip(feeder.lines, feeder.members)
    ]
    origin.write_origin(folder, origin.Origin(model.format, links, feeder.customers), packed)


def _subfolders(folder: Path, feeders: list[Feeder]) -> list[Path]:
    names: dict[str, str] = {}
    for feeder in feeders:
        name = stem = re.sub(r"[^\w-]+", "_", feeder.source.name).strip("_-")[:60] or "site"
        number = 1
        while name.casefold() in names:
            number += 1
            name = f"{stem}_{number}"
        names[name.casefold()] = name
    return [folder / name for name in names.values()]
