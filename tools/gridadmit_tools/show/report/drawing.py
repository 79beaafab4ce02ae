"""The feeder as a picture. A chapter chooses the style of each line and the mark of each metered node."""

from collections.abc import Callable, Iterator, Mapping
from string import digits

from ...common.phrases import count, milliohms, percent
from ...conclude.findings.joints import lines_with_joints
from ...conclude.result import Line, Result
from ...read.site.elements import Site
from ..headline import urgent
from .markup import Markup, join, svg, tag
from .tree_layout import WIDTH, lay_out, text_width

MOST_OPEN_METERS = 80  # each takes a row of each drawing
_FEW_LINES = 120  # up to here every node is named, where there is room
_LONGEST_LABEL = 24  # characters; a longer name would cover its neighbours
_MOST_CALLOUTS = 5  # in their large type, more would cover each other

Mark = Callable[[str, float, float], Markup]  # from a node and its place


class Drawing:
    """`notes` stand under the line to their node. The most important come first."""

    def __init__(self, site: Site, result: Result, notes: Mapping[str, str]) -> None:
        self._site, self._lines = site, {line.to_node: line for line in result.lines}
        self._metered = dict.fromkeys(meter.node for meter in site.meters)
        self.joints = lines_with_joints(result)
        self._alarms = _alarms(result)
        nodes = [*(node for node in notes if node in self._metered), *self._metered, site.root]
        if len(site.lines) <= _FEW_LINES:
            nodes += [line.child for line in site.lines]
        names = {node: _shortened(node) for node in nodes}
        self._layout = lay_out(site.root, site.lines, names, notes, self._metered)

    def draw(
        self, description: str, style: Callable[[Line], str], mark: Mark, with_notes: bool = True
    ) -> Markup:
        """A narrow screen shows all of it, and names only the places to act on, until it is enlarged."""
        marks = self._strokes(style), self._nodes(mark), self._labels(with_notes), self._callouts()
        picture = svg(WIDTH, self._layout.height, description, marks, kind="tree")
        hidden = len(self._site.lines) + 1 - len(self._layout.y)
        remark = f"Not drawn: {count(hidden, 'line')} on small branches without a meter."
        return join(
            tag("details.enlarge", tag("summary", "Enlarge, with all names")),
            tag("div.scroll", picture),
            tag("p.aside", remark) if hidden else None,
        )

    def _strokes(self, style: Callable[[Line], str]) -> Iterator[Markup]:
        x, y = self._layout.x, self._layout.y
        drawn = [line for line in self._site.lines if line.child in y]
        # Where branches share a stem, the longer stem lies under the shorter.
        drawn.sort(key=lambda line: -abs(y[line.child] - y[line.parent]))
        paths = [
            (
                self._lines[one.child],
                f"M{x[one.parent]:.1f} {y[one.parent]:.1f}V{y[one.child]:.1f}H{x[one.child]:.1f}",
            )
            for one in drawn
        ]
        yield from (tag("path.joint", d=path) for line, path in paths if line.name in self.joints)
        yield from (tag(f"path.{style(line)}", tag("title", _tooltip(line)), d=path) for line, path in paths)

    def _nodes(self, mark: Mark) -> Iterator[Markup]:
        x, y, root = self._layout.x, self._layout.y, self._site.root
        yield tag("rect.source", x=x[root] - 10, y=y[root] - 9, width=6, height=18)
        for label in self._layout.labels:
            if label.node not in self._metered:
                yield tag("circle.node", cx=x[label.node], cy=y[label.node], r=2.5)
        yield from (mark(node, x[node], y[node]) for node in self._metered)

    def _labels(self, with_notes: bool) -> Iterator[Markup]:
        for label in self._layout.labels:
            level = self._layout.y[label.node] + (-7 if label.above else 16)
            style = "excess" if label.is_note else "metered" if label.node in self._metered else ""
            if with_notes or not label.is_note:
                yield tag(f"text.{style}", label.text, x=label.x, y=level)

    def _callouts(self) -> Iterator[Markup]:
        x, y = self._layout.x, self._layout.y
        for node in [node for node in self._alarms if node in y][:_MOST_CALLOUTS]:
            side, level = "end" * (x[node] > WIDTH / 2), y[node] + (-16 if y[node] > 45 else 40)
            yield tag(f"text.callout.{side}", _shortened(node), x=x[node], y=level)


def _alarms(result: Result) -> list[str]:
    """For each finding to act on, the node at the end of its lines, or else that of its first meter."""
    ends, places = (
        {one.name: one.to_node for one in result.lines},
        {one.meter: one.node for one in result.meters},
    )
    nodes = (
        ends.get(one.lines[-1]) if one.lines else places.get(next(iter(one.meters), ""))
        for one in urgent(result)
    )
    return list(dict.fromkeys(filter(None, nodes)))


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
