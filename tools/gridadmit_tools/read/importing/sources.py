"""Tells what a file, a folder or an archive holds, and reads it as a network."""

import re
import shutil
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem
from ..assets import tables
from ..assets.settings import ImportSettings
from ..assets.spans import read_spans
from ..files import ARCHIVE_EXTENSIONS, files_within, without_packing
from ..models.formats import Model, open_model
from ..models.network import Network, decode
from ..tabular.words import listing
from .foreign import refuse_foreign, refuse_foreign_workbook

MAX_FILES = 1000  # in a folder or an archive
_MAX_UNPACKED_BYTES = 500_000_000  # as much as a map or CIM may have
_MAP_SUFFIXES = (".geojson", ".gpkg", ".shp")
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")
_HEAD_BYTES = 1 << 16
_ADDS_TO_EQUIPMENT = r"Model\.profile>[^<]*(SteadyStateHypothesis|Topology|ShortCircuit|Boundary)"
_NAMED_SSH = re.compile(r"(?i)(^|[ _.-])ssh[ _.-]")
_IS_EQUIPMENT = r"Model\.profile>[^<]*(EquipmentCore|CoreEquipment|/Equipment/)"


class Opened(NamedTuple):
    network: Network
    model: Model | None = None  # one that the estimates can be written back into


def open_source(path: Path, settings: ImportSettings) -> Opened:
    path.stat()  # so that a missing file is named as such
    if path.suffix.lower() in ARCHIVE_EXTENSIONS and path.is_file():
        return _open_archives(path, [path], settings)
    if path.is_dir():
        return _open_folder(path, settings)
    if path.suffix.lower() in _SHAPEFILE_PARTS:
        raise InputError(Problem("a part of a shapefile. Give the folder that holds all layers", str(path)))
    if _is_map(path):
        return Opened(_read_map([path], settings))
    if _is_cim(path):
        return Opened(_read_cim([path, *_other_profiles(path)]))
    refuse_foreign(path, _head(path))
    if path.suffix.lower() in tables.SUFFIXES:
        return Opened(read_spans(_tables_around(path, settings), settings))
    model = open_model(path)
    return Opened(model.network, model)


def _open_folder(folder: Path, settings: ImportSettings) -> Opened:
    refuse_foreign(folder, "")
    files = _files_in(folder)
    if len(files) > MAX_FILES:
        raise InputError(Problem(f"it holds more than the limit of {MAX_FILES:,} files", str(folder)))
    if layers := list(filter(_is_map, files)):
        return Opened(_read_map(layers, settings))
    if profiles := list(filter(_is_cim, files)):
        return Opened(_read_cim(profiles))
    if masters := [file for file in files if re.fullmatch(r"(?i).*master.*\.(dss|txt)", file.name)]:
        files = masters
    elif archives := [file for file in files if file.suffix.lower() == ".zip"]:
        return _open_archives(folder, archives, settings)
    files = [file for file in files if file in masters or file.suffix.lower() not in (".txt", ".md", ".toml")]
    if len(files) == 1:
        return open_source(files[0], settings)
    if found := list(tables.identify_all(tables.tables_in(folder), settings)):
        return Opened(read_spans(found, settings))
    for file in files:
        refuse_foreign(file, _head(file))
    held = listing(file.name for file in files) or "nothing else"
    cause = f"it holds no map, CIM or table of spans, but {held}. For a model, give its file"
    raise InputError(Problem(cause, str(folder)))


def _open_archives(given: Path, archives: list[Path], settings: ImportSettings) -> Opened:
    """As one folder of their members: CGMES has an archive for each profile, and a GIS one for each layer."""
    with tempfile.TemporaryDirectory(prefix="gridadmit-") as scratch:
        _unpack(archives, Path(scratch))
        try:
            network, model = _open_folder(Path(scratch), settings)
        except InputError as error:
            raise InputError(
                *(_renamed(problem, scratch, str(given)) for problem in error.problems)
            ) from None
    if model:
        raise InputError(Problem("this is an archive of a model. Unpack it", str(given)))
    network.notes = [note.replace(scratch, str(given)) for note in network.notes]
    return Opened(network)


def _unpack(archives: list[Path], folder: Path) -> None:
    size = 0
    members = (member for path in archives for member in files_within(path.parent, Path(path.name)))
    for number, member in enumerate(members, 1):
        copy = folder / without_packing(member.plain_name).name
        if member.plain_name.suffix.lower() in ARCHIVE_EXTENSIONS or copy.exists():
            cause = "an archive within an archive, or a second file of this name. Unpack them into one folder"
            raise InputError(Problem(cause, member.label))
        with member.opened() as unpacked:
            size += unpacked.stat().st_size
            if size > _MAX_UNPACKED_BYTES or number > MAX_FILES:
                cause = f"past the limit of {MAX_FILES:,} files or {_MAX_UNPACKED_BYTES // 10**6} MB"
                raise InputError(Problem(cause, member.label))
            shutil.copyfile(unpacked, copy)


def _renamed(problem: Problem, old: str, new: str) -> Problem:
    return replace(
        problem, cause=problem.cause.replace(old, new), file=problem.file and problem.file.replace(old, new)
    )


def _files_in(folder: Path) -> list[Path]:
    return sorted(
        file for file in folder.iterdir() if file.is_file() and not file.name.startswith((".", "~$"))
    )


def _head(path: Path) -> str:
    if not path.is_file():
        raise InputError(Problem("this is not an ordinary file", str(path)))
    with open(path, "rb") as file:
        return decode(file.read(_HEAD_BYTES))[0].lstrip("\ufeff \t\r\n")


def _is_map(path: Path) -> bool:
    if path.suffix.lower() == ".json":
        # pandapower's JSON may hold GeoJSON as text, whose quotation marks are then escaped.
        return bool(re.search(r'"type"\s*:\s*"Feature(Collection)?"', _head(path)))
    return path.suffix.lower() in _MAP_SUFFIXES


def _read_map(layers: list[Path], settings: ImportSettings) -> Network:
    if not all(map(find_spec, ("pyogrio", "shapely", "pyproj"))):
        cause = 'reading a map needs pyogrio, shapely and pyproj: pip install ".[gis]"'
        raise InputError(Problem(cause, str(layers[0])))
    from ..maps.reading import read_map

    return read_map(layers, settings)


def _is_cim(path: Path) -> bool:
    """A file that is named as the switches' states counts whatever it holds, so that damage to it shows."""
    if path.suffix.lower() not in (".xml", ".rdf", ".cim"):
        return False
    return bool(_NAMED_SSH.search(path.name) or re.search("22-rdf-syntax-ns|:RDF", _head(path)))


def _other_profiles(path: Path) -> list[Path]:
    """Only the SSH profile has a switch's present state."""
    wanted = _ADDS_TO_EQUIPMENT
    if re.search(wanted, _head(path)) and not re.search(_IS_EQUIPMENT, _head(path)):
        wanted += f"|{_IS_EQUIPMENT}"
    others = [file for file in _files_in(path.parent) if file.name != path.name and _is_cim(file)]
    return [file for file in others if _NAMED_SSH.search(file.name) or re.search(wanted, _head(file))]


def _read_cim(profiles: list[Path]) -> Network:
    from ..models.cim_model import read_cim

    return read_cim(profiles)


def _tables_around(path: Path, settings: ImportSettings) -> list[tables.Found]:
    """The file's own tables, and those beside it that hold no further spans."""
    own = tables.identify(path, settings)
    if not own:
        raise InputError(Problem("the file is empty", str(path)))
    refuse_foreign_workbook(
        path, [one.sheet.title for one in own], [name for one in own for name in one.header]
    )
    others = (file for file in tables.tables_in(path.parent) if file.name != path.name)
    return own + [
        found for found in tables.identify_all(others, settings) if found.kind not in (None, tables.SPANS)
    ]
