"""The chapter on headroom: drawn on the feeder, and as a table."""

from ...conclude.result import Result
from ...loadflow.answers import Headroom, NodeHeadroom
from ...read.site.elements import Site
from ..headroom import conclusions, headroom_table, kilowatts, least_first, meaning
from ..tables.readable import MOST_ROWS, WORST_ROWS
from .drawing import MOST_OPEN_METERS, Drawing
from .markup import Markup, join, legend, stroke, tag
from .parts import folded, html_table

# style: (kW of export up to which, meaning). These are 16 A on one phase, and 16 A and 32 A on three.
_ROOM_KEYS = {
    "none": (3.7, "under 3.7 kW"),
    "little": (11, "3.7 to 11"),
    "some": (22, "11 to 22"),
    "much": (float("inf"), "over 22"),
}


def headroom_chapter(site: Site, result: Result, found: Headroom) -> Markup:
    nodes = least_first(found.nodes)
    table = html_table(headroom_table(nodes, found.limits_v))
    if len(nodes) > MOST_ROWS:
        least = html_table(headroom_table(nodes[:WORST_ROWS], found.limits_v))
        table = join(tag("h3", "The least"), least, folded(len(nodes), "node", table))
    return join(
        tag("p.about", meaning(found)),
        (tag("p", sentence) for sentence in conclusions(found)),
        folded(len(nodes), "node", _on_the_feeder(site, result, nodes), MOST_OPEN_METERS)
        if site.lines
        else None,
        table,
        tag("ul.aside", (tag("li", note) for note in found.notes)),
    )


def _on_the_feeder(site: Site, result: Result, nodes: list[NodeHeadroom]) -> Markup:
    by_name = {one.node: one for one in nodes}
    figures = {one.node: f"{kilowatts(one.export_kw)} / {kilowatts(one.import_kw)}" for one in nodes}
    drawing = Drawing(site, result, figures)

    def mark(node: str, x: float, y: float) -> Markup:
        if node not in by_name:
            return tag("circle.meter", cx=x, cy=y, r=4.5)
        style = next(style for style, (kw, _) in _ROOM_KEYS.items() if (by_name[node].export_kw or 0) < kw)
        return _dot(style, x, y, tag("title", f"{node}: {figures[node]} kW"))

    keys = [(_dot(style, 13, 6), words) for style, (_, words) in _ROOM_KEYS.items()]
    keys += [(stroke("joint"), "may hold a bad joint")] * bool(drawing.joints)
    return tag(
        "figure",
        tag("h3", "Export / import in kW, coloured by export"),
        legend(*keys),
        drawing.draw("The feeder, with each node's headroom", lambda _: "records", mark),
    )


def _dot(style: str, x: float, y: float, title: Markup | None = None) -> Markup:
    return tag(f"circle.room.is-{style}", title, cx=x, cy=y, r=6.5)
