"""The town's map, as SVG in metres. Strokes and dots keep their size on the screen, however it is zoomed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import cos, radians
from typing import NamedTuple

from ..conclude.result.finding import LEVELS
from ..read.site.geometry import Position
from ..show.report.markup import Markup, legend, tag
from .overview import SiteOverview

_DEGREE_M = 111_195  # of latitude, on a sphere of the Earth's size
_MARGIN = 0.08  # of the town's extent; room for the outermost names
_LEAST_EXTENT_M = 100
_WIDTH_PX, _HEIGHT_PX = 1000, 560  # of the map on a usual screen


class _Plane(NamedTuple):
    origin: Position

    def point(self, position: Position) -> tuple[float, float]:
        east = (position.longitude - self.origin.longitude + 180) % 360 - 180
        south = self.origin.latitude - position.latitude
        return east * _DEGREE_M * cos(radians(self.origin.latitude)), south * _DEGREE_M

    def path(self, routes: Iterable[Iterable[Position]]) -> str:
        """A route of one point is a dot."""
        points = (" ".join(f"{x:.1f} {y:.1f}" for x, y in map(self.point, route)) for route in routes)
        return "".join(f"M{route}h0" for route in points if route)


def town_map(sites: list[SiteOverview], links: dict[str, str]) -> Markup | None:
    """`links` lead to the reports, by the sites' keys. None if no site came from a map."""
    origin = next((at for site in sites for at in site.geometry().nodes.values()), None)
    if origin is None:
        return None
    plane = _Plane(origin)
    xs, ys = zip(*(plane.point(at) for site in sites for at in site.geometry().nodes.values()))
    width, height = (max(max(one) - min(one), _LEAST_EXTENT_M) * (1 + 2 * _MARGIN) for one in (xs, ys))
    box = (max(xs) + min(xs) - width) / 2, (max(ys) + min(ys) - height) / 2, width, height
    calm_first = sorted(sites, key=lambda site: -LEVELS.index(_level(site)))
    drawn = tag(
        "svg",
        (tag("a", _site(site, plane), href=links.get(site.key)) for site in calm_first),
        id="town",
        viewBox=" ".join(f"{one:.0f}" for one in box),
        style=f"--pixel:{max(width / _WIDTH_PX, height / _HEIGHT_PX):.3f}px",
        aria_label="The town's cables, meters and transformers",
    )
    keys = {"safety": "safety", "act": "act", "check": "check", "note": "nothing found"}
    shapes = ((tag(f"path.station.at-{level}", d="M13 6h0"), text) for level, text in keys.items())
    return tag("figure", drawn, legend(*shapes))


def _level(site: SiteOverview) -> str:
    return site.worst.level if site.worst else "note"


def _site(site: SiteOverview, plane: _Plane) -> Iterator[Markup]:
    geometry, of_lines, of_meters = site.geometry(), site.marks("lines"), site.marks("meters")
    cables: dict[str, list[list[Position]]] = defaultdict(list)
    homes: dict[str, list[list[Position]]] = defaultdict(list)
    for name, route in geometry.lines.items():
        cables[of_lines[name].level if name in of_lines else "note"].append(route)
    for row in (row for row in site.meters if row.node in geometry.nodes):
        mark = of_meters.get(row.meter)
        homes[mark.level if mark else "note"].append([geometry.nodes[row.node]])
    yield tag("title", site.name, f": {site.worst.title}" if site.worst else None)
    for level in reversed(LEVELS):
        for kind, routes in (("cable", cables[level]), ("customer", homes[level])):
            if routes:
                yield tag(f"path.{kind}.at-{level}", d=plane.path(routes))
    if root := geometry.nodes.get(site.root):
        x, y = plane.point(root)
        yield tag("path.station.rim", d=plane.path([[root]]))
        yield tag(f"path.station.at-{_level(site)}", d=plane.path([[root]]))
        yield tag("text", site.name, x=x, y=y, dx="0.9em", dy="-0.6em")
