"""Reads the features of GeoJSON, GeoPackage and shapefiles, with their fields as text."""

import json
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ...errors import InputError, Problem
from ..assets.register import Record
from ..models.json_file import JsonFile
from ..tabular.numbers import StoredNumber
from ..tabular.words import quoted, tidy

MAX_BYTES = 500_000_000  # of all layers
MAX_FEATURES = 1_000_000  # each takes some kilobytes of memory
_SIGNATURES = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a"}


@dataclass
class Layer:
    name: str
    file: str
    crs: str | None
    records: list[Record]
    shapes: np.ndarray  # None for a feature without one


def read_layers(paths: Sequence[Path]) -> list[Layer]:
    parts = [*paths, *(part for path in paths for part in _shapefile_parts(path).values())]
    if sum(path.stat().st_size for path in parts) > MAX_BYTES:
        raise InputError(Problem(f"the map is past the limit of {MAX_BYTES // 10**6} MB", str(paths[0])))
    layers: list[Layer] = []
    for path in paths:
        room = MAX_FEATURES - sum(len(layer.records) for layer in layers)
        layers += _gdal_layers(path, room) if path.suffix.lower() in _SIGNATURES else _geojson(path, room)
    return layers


def _too_many(path: Path) -> InputError:
    return InputError(Problem(f"the map is past the limit of {MAX_FEATURES:,} features", str(path)))


def _geojson(path: Path, room: int) -> Iterator[Layer]:
    """Not through GDAL, which gives a field one type in all features and follows links to a `crs`."""
    file = JsonFile(path)
    with file.read_as("GeoJSON"):
        document = file.document
        features = [document] if document["type"] == "Feature" else document["features"]
        if len(features) > room:
            raise _too_many(path)
        records, shapes = [], np.empty(len(features), object)
        for index, feature in enumerate(features):
            cells = _cells(feature.get("properties") or {})
            if "id" in feature:
                cells = _cells({"fid": feature["id"]}) | cells
            records.append(Record(index + 1, cells))
            if feature.get("geometry"):
                shapes[index] = shapely.from_geojson(json.dumps(feature["geometry"]), on_invalid="ignore")
        named = (document.get("crs") or {}).get("properties") or {}
        crs = named.get("name") or (f"EPSG:{named['code']}" if "code" in named else None)
    yield Layer(path.stem, str(path), crs and str(crs), records, shapes)


def _shapefile_parts(path: Path) -> dict[str, Path]:
    if path.suffix.lower() != ".shp":
        return {}
    spelt = {end: [path.with_suffix(end), path.with_suffix(end.upper())] for end in (".dbf", ".shx")}
    parts = {end: part for end, paths in spelt.items() for part in paths if part.is_file()}
    if missing := [end for end in spelt if end not in parts]:
        raise InputError(Problem(f"a shapefile needs its {' and '.join(missing)} beside it", str(path)))
    return parts


def _gdal_layers(path: Path, room: int) -> list[Layer]:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    # GDAL goes by content, and some of its formats name further files or servers to read.
    with open(path, "rb") as file:
        if not file.read(16).startswith(_SIGNATURES[path.suffix.lower()]):
            raise InputError(Problem(f"this is not what its ending {path.suffix} says", str(path)))
    layers = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of heights and measures, which are not used
            for name, geometry_type in pyogrio.list_layers(path.absolute()):
                if geometry_type is not None:
                    layers.append(_gdal_layer(path, name, room))
                    room -= len(layers[-1].records)
    except (DataLayerError, DataSourceError, UnicodeError) as error:
        raise InputError(Problem(f"it cannot be read: {quoted(error)}", str(path))) from None
    return layers


def _gdal_layer(path: Path, name: str, room: int) -> Layer:
    from pyogrio import raw, read_info

    source = path.absolute()
    if read_info(source, layer=name, force_feature_count=True)["features"] > room:
        raise _too_many(path)
    meta, ids, shapes, columns = raw.read(
        source, layer=name, force_2d=True, return_fids=True, datetime_as_string=True
    )
    values = {field: column.tolist() for field, column in zip(meta["fields"], columns)}
    for field, stored, column in zip(meta["fields"], meta["dtypes"], columns):
        if stored == "int64" and column.dtype.kind == "f":  # gaps made it floats, which round long ids
            where = '"{}" IS NOT NULL'.format(field.replace('"', '""'))
            _, filled, _, (whole,) = raw.read(
                source, layer=name, columns=[field], where=where, read_geometry=False, return_fids=True
            )
            values[field] = list(map(dict(zip(filled.tolist(), whole.tolist())).get, ids.tolist()))
    records = [
        Record(index + 1, _cells({field: column[index] for field, column in values.items()}))
        for index in range(len(ids))
    ]
    return Layer(name, str(path), meta["crs"], records, shapely.from_wkb(shapes, on_invalid="ignore"))


def _cells(properties: dict[str, Any]) -> dict[str, str]:
    return {_plain(name): text for name, value in properties.items() if (text := _text(value))}


def _text(value: Any) -> str:
    if isinstance(value, str):
        return _plain(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return StoredNumber(int(value) if value == int(value) else value)
    return "; ".join(text for one in value if (text := _text(one))) if isinstance(value, list) else ""


def _plain(text: str) -> str:
    """On one row, and without what no file or terminal can take."""
    return tidy(text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text))
