"""What a map shows that is in service, in a plane in metres."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely
from shapely.ops import substring

from ...errors import InputError
from ..models.network import Branch, Repair
from ..site.elements import Meter, Transformer
from .plane import Plane

# What is nearer was meant to meet: two ends that each miss a joint by a decimetre.
TOUCH_M = 0.2
_MOST_NEIGHBOURS = 100  # of a point, on average: a busbar has a few dozen cables
_BATCH = 200  # points in one search


class Cable(NamedTuple):
    route: shapely.LineString
    record: Branch  # with the length and the ohms of this route

    def part(self, start_m: float, stop_m: float) -> "Cable":
        return self.along(substring(self.route, start_m, stop_m), (stop_m - start_m) / self.route.length)

    def along(self, route: shapely.LineString, share: float) -> "Cable":
        whole = self.record
        length_m, z1, z0 = whole.length_m and whole.length_m * share, whole.z1, whole.z0
        return Cable(route, replace(whole, length_m=length_m, z1=z1 and z1 * share, z0=z0 and z0 * share))


class Device(NamedTuple):
    """A transformer, a switch, a joint or a customer, drawn as a point or an outline."""

    name: str
    shape: shapely.Geometry
    plate: Transformer | None = None
    meters: tuple[Meter, ...] = ()


@dataclass
class Drawing:
    plane: Plane
    snap_m: float
    repairs: list[Repair]
    cables: list[Cable] = field(default_factory=list)
    dead_routes: list[shapely.Geometry] = field(default_factory=list)
    transformers: list[Device] = field(default_factory=list)
    junctions: list[Device] = field(default_factory=list)  # closed switches, cabinets and joints
    open_switches: list[Device] = field(default_factory=list)
    customers: list[Device] = field(default_factory=list)

    @property
    def touch_m(self) -> float:
        return min(TOUCH_M, self.snap_m)

    @property
    def routes(self) -> np.ndarray:
        return as_array([cable.route for cable in self.cables])

    def note(self, kind: str, element: str, text: str, shape: shapely.Geometry) -> None:
        self.repairs.append(Repair(kind, element, text, self.plane.position(shape)))


def as_array(shapes: list[shapely.Geometry]) -> np.ndarray:
    array = np.empty(len(shapes), object)
    array[:] = shapes
    return array


def pairs_within(shapes: np.ndarray, others: np.ndarray, metres: float) -> np.ndarray:
    """Two rows of indices, into `shapes` and `others`."""
    tree, found = shapely.STRtree(others), [np.empty((2, 0), int)]
    room = _MOST_NEIGHBOURS * max(len(shapes), 1000)
    for start in range(0, len(shapes), _BATCH):
        found.append(tree.query(shapes[start : start + _BATCH], "dwithin", metres) + [[start], [0]])
        room -= found[-1].shape[1]
        if room < 0:
            raise InputError(
                f"the map is past the limit of {_MOST_NEIGHBOURS} cables within {metres:g} m of a point, on "
                "average. Are its cables drawn many times over, or is its projection wrong?"
            )
    pairs = np.concatenate(found, axis=1)
    return pairs[:, np.lexsort(pairs[::-1])]
