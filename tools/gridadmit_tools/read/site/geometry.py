"""A site's map.geojson: where its lines run and its nodes lie, as plain GeoJSON (RFC 7946)."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ...common.safe_files import write_file
from ...errors import InputError, Problem
from ..tabular.sheets import read_head

FILE = "map.geojson"
_MAX_BYTES = 100_000_000  # 2 KB for each of the most lines
_DECIMALS = 8  # of a degree: about a millimetre


class Position(NamedTuple):
    """In degrees of WGS 84."""

    longitude: float
    latitude: float


@dataclass
class Geometry:
    """By the names of lines.csv. What was added or renamed there since the import has none."""

    lines: dict[str, list[Position]] = field(default_factory=dict)  # each runs away from the source
    nodes: dict[str, Position] = field(default_factory=dict)


def write_geometry(folder: Path, geometry: Geometry) -> None:
    features = [
        feature({"line": name}, "LineString", [_rounded(position) for position in route])
        for name, route in geometry.lines.items()
    ]
    features += [feature({"node": name}, "Point", _rounded(at)) for name, at in geometry.nodes.items()]
    write_file(folder / FILE, json.dumps({"type": "FeatureCollection", "features": features}).encode())


def feature(properties: Mapping[str, object], shape: str, coordinates: Sequence) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _rounded(position: Position) -> list[float]:
    return [round(degrees, _DECIMALS) for degrees in position]


def read_geometry(folder: Path) -> Geometry:
    """Empty for a site that did not come from a map."""
    path, geometry = folder / FILE, Geometry()
    if not path.exists():
        return geometry
    try:
        for one in json.loads(read_head(path, str(path), _MAX_BYTES, _MAX_BYTES))["features"]:
            properties, coordinates = one["properties"], one["geometry"]["coordinates"]
            if properties.get("line") is not None:
                geometry.lines[str(properties["line"])] = [_position(point) for point in coordinates]
            elif properties.get("node") is not None:
                geometry.nodes[str(properties["node"])] = _position(coordinates)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        cause = "not GeoJSON in WGS 84, with a LineString for each `line` and a Point for each `node`"
        raise InputError(Problem(cause, str(path))) from None
    return geometry


def _position(point: list[float]) -> Position:
    longitude, latitude = map(float, point[:2])
    if not (abs(longitude) <= 180 and abs(latitude) <= 90):
        raise ValueError("not in degrees")
    return Position(longitude, latitude)
