"""Where the readings contradict the records' tree: one small drawing for each difference."""

from collections.abc import Iterator

from ...conclude.result import TreeDifference
from .markup import Markup, join, legend, svg, tag

_WIDTH, _ROW = 420, 44  # pixels
_LEFT, _RIGHT = 130, 290  # of the lines; names stand outside them
_LONGEST_NAME = 20  # characters that fit beside the lines
_LISTED: dict[str, str | float] = {"stroke": "var(--records)", "stroke_width": 2, "stroke_dasharray": "5 4"}
_FOUND: dict[str, str | float] = {"stroke": "var(--red)", "stroke_width": 2}

_Way = tuple[str, str, dict]  # from a name on the left to one on the right, and how it is drawn


def tree_differences(differences: list[TreeDifference]) -> Markup | None:
    if not differences:
        return None
    keys = ((_LISTED, "as the records have it"), (_FOUND, "as the readings show it"))
    cards = (
        tag("div.card", _drawing(difference), tag("p.aside", difference.note)) for difference in differences
    )
    return join(
        legend(*((tag("path", d="M1 6H25", **style), meaning) for style, meaning in keys)),
        tag("div.cards", cards),
    )


def _ways(difference: TreeDifference) -> Iterator[_Way]:
    first, *others = difference.meters
    listed, found = (name or "no inflow meter" for name in (difference.listed_below, difference.found_below))
    if difference.kind == "swapped":
        for node, there, really in zip(difference.nodes, difference.meters, difference.meters[::-1]):
            yield node, there, _LISTED
            yield node, really, _FOUND
    elif difference.kind == "ring":
        yield listed, first, _LISTED
        partners = [other for other in others[:1] if other != listed]
        yield (partners or ["another source"])[0], first, _FOUND
    else:
        yield listed, first, _LISTED
        yield found if found != listed else "another branch", first, _FOUND


def _drawing(difference: TreeDifference) -> Markup:
    ways = list(_ways(difference))
    lefts, rights = (list(dict.fromkeys(names)) for names in list(zip(*ways))[:2])

    def height(names: list[str], name: str) -> float:
        return _ROW * (1 + names.index(name) - (len(names) - 1) / 2)

    middle = (_LEFT + _RIGHT) / 2
    shapes = []
    for left, right, style in ways:
        start, end = height(lefts, left), height(rights, right)
        shapes.append(
            tag("path", d=f"M{_LEFT} {start}C{middle} {start} {middle} {end} {_RIGHT} {end}", **style)
        )
    for names, x, text, gap in ((lefts, _LEFT, "text.end", -9), (rights, _RIGHT, "text", 9)):
        for name in names:
            short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
            shapes.append(tag("circle.node", cx=x, cy=height(names, name), r=4))
            shapes.append(tag(text, short, x=x + gap, y=height(names, name) + 4))
    return svg(_WIDTH, 2 * _ROW, difference.note, shapes)
