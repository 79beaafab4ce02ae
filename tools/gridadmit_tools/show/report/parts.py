"""Small pieces that several chapters of the page share."""

from collections.abc import Sequence
from itertools import repeat

from ...common.phrases import count
from ..tables import Column, Table
from .markup import Markup, join, tag

_ROOM_FOR_NAMES = 34  # characters that two columns of names can take beside the figures
_CLASSES = {
    "name": "name",
    "text": "quiet",
    "number": "number",
    "value": "number.value",
    "aside": "number.quiet",
    "picture": "strip",
}


def html_table(table: Table, links: Sequence[str | None] = ()) -> Markup:
    """`links` are for the cells of the first column. Long names get a row above their figures."""
    first, second, *rest = table.columns
    names = [
        tag("a", name, href=link) if link else name for name, link in zip(first.cells, links or repeat(None))
    ]
    is_stacked = second.spare and any(
        len(one) + len(other) > _ROOM_FOR_NAMES for one, other in zip(first.cells, second.cells)
    )
    if second.spare and not is_stacked:  # these are short, and read best on one line
        names = [tag("span.short", name) for name in names]
        second = second._replace(cells=[tag("span.short.quiet", name) for name in second.cells])
    columns = rest if is_stacked else [first._replace(cells=names), second, *rest]
    rows = [tag("tr", cells) for cells in zip(*([_cell(one, text) for text in one.cells] for one in columns))]
    if is_stacked:
        above = (
            tag("td", a, " ", tag("span.quiet", b), colspan=len(rest)) for a, b in zip(names, second.cells)
        )
        rows = [join(tag("tr.names", names), row) for names, row in zip(above, rows)]
    titles = (tag(f"th.{_title_class(one)}", one.title) for one in columns)
    return tag("div.scroll", tag("table", tag("thead", tag("tr", titles)), tag("tbody", rows)))


def _title_class(column: Column) -> str:
    return "number" if column.is_number else "strip" if column.style == "picture" else ""


def _cell(column: Column, text: str) -> Markup:
    if column.style == "basis":
        return tag("td", basis_badge(text))
    if column.style == "warning":
        return tag("td.warning", text if isinstance(text, Markup) else warning_badge(text))
    is_flagged = column.is_number and text.startswith("!")
    return tag(f"td.{_CLASSES[column.style]}{'.alarm' * is_flagged}", text)


def basis_badge(basis: str) -> Markup:
    return tag(f"span.badge.is-{basis}", basis)


def warning_badge(word: str) -> Markup | None:
    return tag(f"span.badge.is-{'differs' if word == 'differs' else 'inspect'}", word) if word else None


def folded(number: int, noun: str, content: Markup, most_open: int = 0) -> Markup:
    if number <= most_open:
        return content
    return tag("details", tag("summary", f"All {count(number, noun)} (printed only when opened)"), content)
