"""Parts the cables at each open switch."""

from collections import defaultdict

import numpy as np
import shapely

from ..tabular.words import listing
from .drawing import Drawing, as_array, pairs_within


def cable_ends(routes: np.ndarray) -> np.ndarray:
    """Cable k has the ends 2k and 2k + 1."""
    return np.stack([shapely.get_point(routes, 0), shapely.get_point(routes, -1)], axis=1).ravel()


def open_ends(drawing: Drawing) -> dict[int, str]:
    """The ends that nothing may be joined to, each with its switch. A cable through a switch is cut there."""
    _cut_passing_cables(drawing)
    ends, held = cable_ends(drawing.routes), dict[int, str]()
    for switch, near in zip(drawing.open_switches, _nearest_first(drawing, ends)):
        if not near:
            drawing.note("open switch on no cable", switch.name, "it parts nothing", switch.shape)
            continue
        # A switch has two sides. What starts further off than those is a service, and stays on its main.
        reach_m = near[:2][-1][0] + drawing.touch_m
        parted = [end for gap_m, end in near if gap_m <= reach_m]
        held |= dict.fromkeys(parted, switch.name)
        names = listing(dict.fromkeys(drawing.cables[end // 2].record.name for end in parted), "cable")
        drawing.note("open switch", switch.name, f"nothing is joined here to {names}", switch.shape)
    return held


def _nearest_first(drawing: Drawing, others: np.ndarray) -> list[list[tuple[float, int]]]:
    """For each open switch, the gap and the index of those within reach."""
    shapes = as_array([switch.shape for switch in drawing.open_switches])
    near: list[list[tuple[float, int]]] = [[] for _ in shapes]
    for switch, other in pairs_within(shapes, others, drawing.snap_m).T.tolist():
        near[switch].append((shapes[switch].distance(others[other]), other))
    return [sorted(found) for found in near]


def _cut_passing_cables(drawing: Drawing) -> None:
    routes, cuts = drawing.routes, defaultdict(set)
    near_cables, near_ends = _nearest_first(drawing, routes), _nearest_first(drawing, cable_ends(routes))
    for switch, cables, ends in zip(drawing.open_switches, near_cables, near_ends):
        if cables and (not ends or ends[0][0] > cables[0][0] + drawing.touch_m):
            cuts[cables[0][1]].add(routes[cables[0][1]].project(switch.shape.centroid))
    parts = []
    for index, cable in enumerate(drawing.cables):
        stops = sorted({0.0, *cuts.get(index, ()), cable.route.length})
        parts += [cable.part(*span) for span in zip(stops, stops[1:])] if index in cuts else [cable]
    drawing.cables = parts
