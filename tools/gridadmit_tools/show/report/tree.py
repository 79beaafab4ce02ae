"""The feeder, drawn twice: coloured by basis, and by difference from the records."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from string import digits

from ...common.phrases import count, milliohms, percent
from ...conclude.findings.joints import lines_with_joints
from ...conclude.result import Line, MeterHealth, Result
from ...conclude.result.cables import SUSPECT_EXCESS
from ...read.site.elements import Site
from .markup import Markup, join, legend, stroke, svg, tag
from .parts import folded
from .tree_layout import WIDTH, Layout, lay_out, text_width

_FEW_LINES = 120  # up to here every node is named, where there is room
_LONGEST_LABEL = 24  # characters; a longer name would cover its neighbours
_MOST_OPEN_METERS = 80  # each takes a row of each drawing

_BASIS_KEYS = {
    "measured": "measured",
    "apportioned": "apportioned",
    "records": "from the records",
    "unknown": "unknown",
}
# style: (upper limit of the difference, meaning)
_DIFFERENCE_KEYS = {
    "far-below": (-0.25, "over 25 % below"),
    "below": (-0.10, "10 to 25 % below"),
    "agrees": (0.10, "within 10 %"),
    "above": (SUSPECT_EXCESS, f"10 to {100 * SUSPECT_EXCESS:.0f} % above"),
    "far-above": (float("inf"), f"over {100 * SUSPECT_EXCESS:.0f} % above"),
}


@dataclass(frozen=True)
class _Drawing:
    site: Site
    lines: dict[str, Line]  # by lower node
    meters: dict[str, list[MeterHealth]]  # by node
    layout: Layout

    def draw(self, description: str, style: Callable[[Line], str], with_notes: bool) -> Markup:
        marks = (self._lines(style), self._nodes(), self._labels(with_notes))
        picture = svg(WIDTH, self.layout.height, description, marks, kind="tree")
        hidden = len(self.site.lines) + 1 - len(self.layout.y)
        remark = f"Not drawn: {count(hidden, 'line')} on small branches without a meter."
        return join(tag("div.scroll", picture), tag("p.aside", remark) if hidden else None)

    def _lines(self, style: Callable[[Line], str]) -> Iterator[Markup]:
        x, y = self.layout.x, self.layout.y
        drawn = [line for line in self.site.lines if line.child in y]
        # Where branches share a stem, the longer stem lies under the shorter.
        drawn.sort(key=lambda line: -abs(y[line.child] - y[line.parent]))
        for line in drawn:
            entry = self.lines[line.child]
            path = f"M{x[line.parent]:.1f} {y[line.parent]:.1f}V{y[line.child]:.1f}H{x[line.child]:.1f}"
            yield tag(f"path.{style(entry)}", tag("title", _tooltip(entry)), d=path)

    def _nodes(self) -> Iterator[Markup]:
        x, y = self.layout.x, self.layout.y
        yield tag("rect.source", x=x[self.site.root] - 10, y=y[self.site.root] - 9, width=6, height=18)
        for label in self.layout.labels:
            if label.node not in self.meters:
                yield tag("circle.node", cx=x[label.node], cy=y[label.node], r=2.5)
        for node, meters in self.meters.items():
            faulty = any(meter.is_faulty for meter in meters)
            title = tag("title", f"{node}: meter {', '.join(meter.meter for meter in meters)}")
            yield _meter_mark(x[node], y[node], faulty, title)

    def _labels(self, with_notes: bool) -> Iterator[Markup]:
        for label in self.layout.labels:
            level = self.layout.y[label.node] + (-7 if label.above else 16)
            style = "excess" if label.is_note else "metered" if label.node in self.meters else ""
            if with_notes or not label.is_note:
                yield tag(f"text.{style}", label.text, x=label.x, y=level)


def feeder(site: Site, result: Result) -> Markup:
    health = {meter.meter: meter for meter in result.meters}
    meters: dict[str, list[MeterHealth]] = {}
    for meter in site.meters:
        meters.setdefault(meter.node, []).append(health[meter.name])
    lines = {line.to_node: line for line in result.lines}
    drawing = _Drawing(site, lines, meters, _layout(site, result.lines, meters))
    marks = [(_meter_mark(13, 6, False), "meter")] if meters else []
    if any(meter.is_faulty for meter in result.meters):
        marks.append((_meter_mark(13, 6, True), "meter with a finding"))
    joints = lines_with_joints(result)
    if joints:
        marks.append((stroke("joint"), "holds a bad joint"))

    def basis(line: Line) -> str:
        if line.name in joints:
            return "joint"
        return line.loop.basis if line.is_loop_only else line.r_basis

    by_basis = tag(
        "figure",
        tag("h3", "What each line's resistance rests on"),
        legend(*((stroke(basis), meaning) for basis, meaning in _BASIS_KEYS.items()), *marks),
        drawing.draw("The feeder, coloured by basis", basis, with_notes=False),
    )
    if all(line.r.excess is None for line in result.lines):
        remark = tag("p.aside", "No line has both an estimate and records to compare it with.")
        return folded(len(site.meters), "meter", join(by_basis, remark), _MOST_OPEN_METERS)
    keys = [(stroke(style), meaning) for style, (_, meaning) in _DIFFERENCE_KEYS.items()]
    by_difference = tag(
        "figure",
        tag("h3", "R against the records"),
        legend(*keys, (stroke("records"), "nothing to compare")),
        drawing.draw(
            "The feeder, coloured by difference from the records", _difference_style, with_notes=True
        ),
        tag(
            "p.aside",
            "Each percentage is for the stretch of lines that ends at it.",
        ),
    )
    return folded(len(site.meters), "meter", join(by_basis, by_difference), _MOST_OPEN_METERS)


def _layout(site: Site, lines: list[Line], metered: Collection[str]) -> Layout:
    ranked = sorted(lines, key=lambda line: (line.to_node not in metered, -abs(line.r.excess or 0)))
    notes = {line.to_node: note for line in ranked if (note := percent(line.r.excess))}
    # One note for a stretch of lines that differ alike, at its far end.
    continued = {line.from_node for line in lines if notes.get(line.from_node) == notes.get(line.to_node)}
    notes = {node: note for node, note in notes.items() if node in metered or node not in continued}
    nodes = [*(node for node in notes if node in metered), *metered, site.root]
    if len(site.lines) <= _FEW_LINES:
        nodes += [line.child for line in site.lines]
    return lay_out(site.root, site.lines, {node: _shortened(node) for node in nodes}, notes, metered)


def _difference_style(line: Line) -> str:
    excess = line.r.excess
    if excess is None:
        return "records"
    return next(style for style, (limit, _) in _DIFFERENCE_KEYS.items() if excess < limit)


def _meter_mark(x: float, y: float, faulty: bool, title: Markup | None = None) -> Markup:
    if faulty:
        return tag("path.faulty", title, d=f"M{x:.1f} {y - 6.5:.1f}l6.5 6.5-6.5 6.5-6.5-6.5z")
    return tag("circle.meter", title, cx=x, cy=y, r=4.5)


def _shortened(name: str) -> str:
    if text_width(name) <= text_width("x" * _LONGEST_LABEL):
        return name
    head, tail = name[: _LONGEST_LABEL // 2 - 1], name[-_LONGEST_LABEL // 2 :]
    while (
        len(tail) < min(len(name), _LONGEST_LABEL) and name[-len(tail) - 1 :][:2].isdigit()
    ):  # half a number is another number
        tail = name[-len(tail) - 1 :]
    return f"{head.rstrip(digits)}…{tail}"


def _tooltip(line: Line) -> str:
    value = None if line.r_ohm is None else f"R {milliohms(line.r_ohm)} mΩ"
    excess = line.r.excess
    parts = (value, line.r.interval, line.r_basis, excess and f"{percent(excess)} on the records")
    return f"{line.name} ({line.ends}): {', '.join(str(part) for part in parts if part)}"
