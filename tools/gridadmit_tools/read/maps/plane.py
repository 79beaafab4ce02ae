"""One plane in true metres for all layers, whatever projections they came in."""

from collections.abc import Sequence

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ...errors import InputError, Problem
from ..assets.register import SETTINGS_HINT
from ..site.geometry import Position
from ..tabular.words import quoted
from .layers import Layer

_WGS_84 = "EPSG:4326"
_HINT = f'Name its projection {SETTINGS_HINT}, as in crs = "EPSG:25832"'


class Plane:
    """Stereographic about the map's middle: 500 km from there, a length is 0.15 % too long."""

    def __init__(self, layers: Sequence[Layer], crs: str | None) -> None:
        """Moves the layers' shapes into the plane. `crs` outranks what the files say."""
        degrees = [_in_degrees(layer, crs or layer.crs) for layer in layers]
        points = np.concatenate([shapely.get_coordinates(shapes) for shapes in degrees])
        longitude, latitude = np.quantile(points, 0.5, axis=0, method="lower") if len(points) else (0, 0)
        plane = CRS(proj="stere", lon_0=float(longitude), lat_0=float(latitude), datum="WGS84")
        self._from_degrees = Transformer.from_crs(_WGS_84, plane, always_xy=True)
        for layer, shapes in zip(layers, degrees):
            layer.shapes = shapely.transform(shapes, self._from_degrees.transform, interleaved=False)

    def positions(self, points: np.ndarray) -> tuple[Position, ...]:
        east, north = points.T.tolist()
        longitudes, latitudes = self._from_degrees.transform(east, north, direction="INVERSE")
        return tuple(map(Position, longitudes, latitudes))

    def position(self, shape: shapely.Geometry) -> Position:
        """Of a point on it."""
        return self.positions(shapely.get_coordinates(shape.representative_point()))[0]


def _in_degrees(layer: Layer, crs: str | None) -> np.ndarray:
    try:
        to_degrees = Transformer.from_crs(crs or _WGS_84, _WGS_84, always_xy=True)
    except ProjError:
        raise InputError(Problem(f"the projection {quoted(crs)} is not known. {_HINT}", layer.file)) from None
    shapes = shapely.transform(layer.shapes, to_degrees.transform, interleaved=False)
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    outside = owners[~(np.abs(points) <= (180, 90)).all(axis=1)]
    if len(outside):
        x, y = shapely.get_coordinates(layer.shapes[outside[0]])[0]
        system = quoted(crs) if crs else "degrees"
        cause = f"feature {outside[0] + 1}, near {x:.8g}, {y:.8g}, is not on the earth in {system}. {_HINT}"
        raise InputError(Problem(cause, layer.file))
    return shapes
