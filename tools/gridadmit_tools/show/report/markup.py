"""HTML and SVG elements. Every string is escaped unless it came out of `tag`."""

from collections.abc import Iterable
from html import escape

from ...common.printable import printable

_VOID = ("meta", "link", "br")


class Markup(str):
    """Text that is already HTML."""


Content = str | None | Iterable["Content"]


def join(*content: Content) -> Markup:
    parts: list[str] = []
    for item in content:
        if isinstance(item, str):
            parts.append(item if isinstance(item, Markup) else escape(printable(item), quote=False))
        elif item is not None:
            parts.append(join(*item))
    return Markup("".join(parts))


def tag(name: str, /, *content: Content, **attributes: str | float | None) -> Markup:
    """`name` may carry classes, as in "td.number". `stroke_width=2` gives stroke-width="2"."""
    name, *classes = name.split(".")
    if any(classes):
        attributes = {"class": " ".join(filter(None, classes)), **attributes}
    opening = name + "".join(
        f' {key.replace("_", "-")}="{_attribute(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{opening}>" if name in _VOID else f"<{opening}>{join(*content)}</{name}>")


def svg(width: float, height: float, description: str, *content: Content, kind: str = "") -> Markup:
    box = f"0 0 {width:.0f} {height:.0f}"
    return tag(
        f"svg.{kind}", *content, viewBox=box, width=width, height=height, role="img", aria_label=description
    )


def legend(*keys: tuple[Markup, str]) -> Markup:
    """Each key is a shape, drawn in a box of 26 by 12, and its meaning."""
    return tag("ul.legend", (tag("li", svg(26, 12, "", shape), meaning) for shape, meaning in keys))


def stroke(style: str) -> Markup:
    """A stretch of line, for a legend."""
    return tag(f"path.{style}", d="M1 6H25")


def _attribute(value: str | float) -> str:
    return escape(printable(value)) if isinstance(value, str) else f"{value:.1f}".removesuffix(".0")
