"""Tells what a file or a folder holds, and reads it as a network."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem
from ..assets.settings import ImportSettings
from ..models.formats import Model, open_model
from ..models.network import Network, decode

_MAP_SUFFIXES = (".geojson", ".gpkg", ".shp")
_HEAD_BYTES = 1 << 16


class Opened(NamedTuple):
    network: Network
    model: Model | None = None  # one that the estimates can be written back into


def open_source(path: Path, settings: ImportSettings) -> Opened:
    files = sorted(file for file in path.iterdir() if file.is_file()) if path.is_dir() else [path]
    if layers := [file for file in files if _is_map(file)]:
        return Opened(_read_map(layers, settings))
    model = open_model(path)
    return Opened(model.network, model)


def _head(path: Path) -> str:
    with open(path, "rb") as file:
        return decode(file.read(_HEAD_BYTES))[0].lstrip("\ufeff \t\r\n")


def _is_map(path: Path) -> bool:
    if path.suffix.lower() == ".json":
        return bool(re.search(r'"type"\s*:\s*"Feature(Collection)?"', _head(path)))
    return path.suffix.lower() in _MAP_SUFFIXES


def _read_map(layers: list[Path], settings: ImportSettings) -> Network:
    if not all(map(find_spec, ("pyogrio", "shapely", "pyproj"))):
        cause = 'reading a map needs pyogrio, shapely and pyproj: pip install ".[gis]"'
        raise InputError(Problem(cause, str(layers[0])))
    from ..maps.reading import read_map

    return read_map(layers, settings)
