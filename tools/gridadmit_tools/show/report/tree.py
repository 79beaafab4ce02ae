"""The feeder, drawn twice: coloured by basis, and by difference from the records."""

from collections.abc import Collection

from ...common.phrases import percent
from ...conclude.result import Line, MeterHealth, Result
from ...conclude.result.cables import SUSPECT_EXCESS
from ...read.site.elements import Site
from ..headline import basis_of, lines_by_basis
from .drawing import MOST_OPEN_METERS, Drawing
from .markup import Markup, join, legend, stroke, tag
from .parts import folded

# style: (upper limit of the difference, meaning)
_DIFFERENCE_KEYS = {
    "far-below": (-0.25, "over 25 % below"),
    "below": (-0.10, "10 to 25 % below"),
    "agrees": (0.10, "within 10 %"),
    "above": (SUSPECT_EXCESS, f"10 to {100 * SUSPECT_EXCESS:.0f} % above"),
    "far-above": (float("inf"), f"over {100 * SUSPECT_EXCESS:.0f} % above"),
}


def feeder(site: Site, result: Result) -> Markup:
    health = {meter.meter: meter for meter in result.meters}
    meters: dict[str, list[MeterHealth]] = {}
    for meter in site.meters:
        meters.setdefault(meter.node, []).append(health[meter.name])
    faulty = [node for node, there in meters.items() if any(meter.is_faulty for meter in there)]
    drawing = Drawing(site, result, _notes(result.lines, meters))
    marks = [(_meter_mark(13, 6, False), "meter")] * bool(meters)
    marks += [(_meter_mark(13, 6, True), "meter with a finding")] * bool(faulty)
    joints = [(stroke("joint"), "may hold a bad joint")] * bool(drawing.joints)

    def mark(node: str, x: float, y: float) -> Markup:
        title = tag("title", f"{node}: meter {', '.join(meter.meter for meter in meters[node])}")
        return _meter_mark(x, y, node in faulty, title)

    by_basis = tag(
        "figure",
        tag("h3", "What each line's resistance rests on"),
        legend(*((stroke(basis), words) for basis, words in lines_by_basis(result).items()), *marks, *joints),
        drawing.draw("The feeder, coloured by basis", basis_of, mark, with_notes=False),
    )
    if all(line.r.excess is None for line in result.lines):
        remark = tag("p.aside", "No line has both an estimate and records to compare it with.")
        return folded(len(site.meters), "meter", join(by_basis, remark), MOST_OPEN_METERS)
    keys = [(stroke(style), meaning) for style, (_, meaning) in _DIFFERENCE_KEYS.items()]
    by_difference = tag(
        "figure",
        tag("h3", "R against the records"),
        legend(*keys, (stroke("records"), "nothing to compare"), *joints),
        drawing.draw("The feeder, coloured by difference from the records", _difference_style, mark),
        tag("p.aside", "Each percentage is for the stretch of lines that ends at it."),
    )
    return folded(len(site.meters), "meter", join(by_basis, by_difference), MOST_OPEN_METERS)


def _notes(lines: list[Line], metered: Collection[str]) -> dict[str, str]:
    ranked = sorted(lines, key=lambda line: (line.to_node not in metered, -abs(line.r.excess or 0)))
    notes = {line.to_node: note for line in ranked if (note := percent(line.r.excess))}
    # One note for a stretch of lines that differ alike, at its far end.
    continued = {line.from_node for line in lines if notes.get(line.from_node) == notes.get(line.to_node)}
    return {node: note for node, note in notes.items() if node in metered or node not in continued}


def _difference_style(line: Line) -> str:
    excess = line.r.excess
    if excess is None:
        return "records"
    return next(style for style, (limit, _) in _DIFFERENCE_KEYS.items() if excess < limit)


def _meter_mark(x: float, y: float, faulty: bool, title: Markup | None = None) -> Markup:
    if faulty:
        return tag("path.faulty", title, d=f"M{x:.1f} {y - 6.5:.1f}l6.5 6.5-6.5 6.5-6.5-6.5z")
    return tag("circle.meter", title, cx=x, cy=y, r=4.5)
