"""Where each node of a feeder is drawn.

As on a one-line diagram, the main route runs straight from left to right and branches leave it at
right angles. Each branch is pushed as close to its route as the outlines of the two allow, which fits
hundreds of service cables on one sheet with no crossing.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from ...read.site.elements import Line

WIDTH = 1000  # pixels, as are all sizes here
MOST_BRANCHES = 300  # each takes a row, and more would run over several printed pages
_LEFT, _RIGHT = 16, 50  # margins; the right one is for the last labels
_LONGEST_LINE = 260
_CLEARANCE = 4.5
_LABEL_HEIGHT = 21


@dataclass(frozen=True)
class Label:
    node: str
    text: str
    x: float  # of its left end
    above: bool
    is_note: bool = False

    @property
    def end(self) -> float:
        return self.x + text_width(self.text)


@dataclass
class Layout:
    x: dict[str, float]
    y: dict[str, float]  # only of the nodes that are drawn
    labels: list[Label]
    height: float


@dataclass
class _Route:
    """A run of nodes on one level. `outline[side]` is how far it reaches up (0) or down (1) at each x."""

    nodes: list[str]
    start_x: float
    branches: list["_Route"] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    outline: np.ndarray = field(default_factory=lambda: np.empty(0))
    offset: float = 0.0  # from the level of the route that it leaves, downwards


def text_width(text: str) -> float:
    return sum(7.0 if char < "\u1100" else 12 for char in text)


def lay_out(
    root: str,
    lines: Sequence[Line],
    names: Mapping[str, str],
    notes: Mapping[str, str],
    metered: Collection[str],
) -> Layout:
    """A node's name stands after it, its note under the line that leads to it.

    Both are given by node, the most important first; those that find no room are dropped.
    """
    to_meter = set(metered)
    for line in reversed(lines):
        if line.child in to_meter:
            to_meter.add(line.parent)
    x = _positions(root, lines, to_meter)
    routes = _routes(root, lines, x, to_meter)
    route_of = {node: route for route in routes for node in route.nodes}
    for node, text in names.items():
        if node in route_of:
            left = min(x[node] + 4, WIDTH - text_width(text))
            sides = (True, False) if node in metered else (True,)
            _place(route_of[node], [Label(node, text, left, above) for above in sides])
    for node, text in notes.items():
        left = max(x[node] - 6 - text_width(text), route_of[node].start_x + 5)
        _place(route_of[node], [Label(node, text, left, above=False, is_note=True)])
    for route in reversed(routes):
        _pack(route, x)
    up, down = routes[0].outline.max(axis=1)
    y = dict.fromkeys(routes[0].nodes, float(up) + 8)
    for route in routes:
        for branch in route.branches:
            y.update(dict.fromkeys(branch.nodes, y[route.nodes[0]] + branch.offset))
    return Layout(x, y, [label for route in routes for label in route.labels], float(up + down) + 16)


def _positions(root: str, lines: Sequence[Line], to_meter: set[str]) -> dict[str, float]:
    """Longer lines are drawn longer, but not in proportion: the short ones must stay visible."""
    usual = median([line.length_m for line in lines if line.length_m] or [1.0])

    def depths(unmetered_weight: float) -> dict[str, float]:
        depth = {root: 0.0}
        for line in lines:
            size = min(2.5, max(0.5, ((line.length_m or usual) / usual) ** 0.5))
            depth[line.child] = depth[line.parent] + size * (
                1 if line.child in to_meter else unmetered_weight
            )
        return depth

    # What lies between the meters matters most, so long unmetered reaches may not squeeze it.
    depth = depths(1)
    metered_share = max((depth[node] for node in to_meter), default=0) / max(1.0, *depth.values())
    depth = depths(min(1, max(0.2, 2 * metered_share)) if metered_share else 1)
    scale = min(_LONGEST_LINE, (WIDTH - _LEFT - _RIGHT) / max(1.0, *depth.values()))
    return {node: _LEFT + scale * distance for node, distance in depth.items()}


def _routes(root: str, lines: Sequence[Line], x: dict[str, float], to_meter: set[str]) -> list[_Route]:
    """Parents first. Past MOST_BRANCHES, the smallest branches without a meter are left out."""
    children: dict[str, list[str]] = {node: [] for node in x}
    reach, size = dict(x), dict.fromkeys(x, 1)
    for line in reversed(lines):
        children[line.parent].append(line.child)
        reach[line.parent] = max(reach[line.parent], reach[line.child])
        size[line.parent] += size[line.child]
    onward = {node: max(below, key=reach.__getitem__) for node, below in children.items() if below}
    heads = [line.child for line in lines if onward[line.parent] != line.child]
    heads.sort(key=size.__getitem__, reverse=True)
    drawn = to_meter.union(heads[:MOST_BRANCHES])
    routes = [_Route([root], x[root])]
    for route in routes:  # grows as branches are found
        while route.nodes[-1] in onward:
            node = route.nodes[-1]
            leaving = [child for child in children[node] if child != onward[node] and child in drawn]
            route.branches += [_Route([child], x[node]) for child in leaving]
            route.nodes.append(onward[node])
        # From right to left, and the short before the long, so that no stem crosses an earlier branch.
        route.branches.sort(key=lambda branch: (-branch.start_x, reach[branch.nodes[0]]))
        routes += route.branches
    return routes


def _place(route: _Route, choices: list[Label]) -> None:
    for label in choices:
        beside = (other for other in route.labels if other.above == label.above)
        if not any(other.x < label.end + 4 and label.x < other.end + 4 for other in beside):
            route.labels.append(label)
            return


def _cells(left: float, right: float) -> slice:
    return slice(max(0, int(left) - 3), int(right) + 1)


def _pack(route: _Route, x: dict[str, float]) -> None:
    outline = np.full((2, WIDTH + 1), -np.inf)
    outline[:, _cells(route.start_x, x[route.nodes[-1]])] = _CLEARANCE
    for label in route.labels:
        cells = _cells(label.x - 8, label.end + 2)
        outline[:, cells] = np.maximum(outline[:, cells], _CLEARANCE + 3)
        outline[0 if label.above else 1, cells] = _LABEL_HEIGHT
    for branch in route.branches:
        distances = [float(np.max(outline[side] + branch.outline[1 - side])) for side in (0, 1)]
        crossed = {not label.above for label in route.labels if label.x < branch.start_x < label.end}
        side = min((1, 0), key=lambda side: (side in crossed, distances[side]))
        branch.offset = distances[side] if side else -distances[side]
        outline[side] = np.maximum(outline[side], branch.outline[side] + distances[side])
        outline[1 - side] = np.maximum(outline[1 - side], branch.outline[1 - side] - distances[side])
        branch.outline = np.empty(0)
    route.outline = outline
