"""The tables of estimates, beside the records and the paper's method."""

import math
from collections.abc import Iterator, Sequence
from itertools import starmap

from ...common.phrases import (
    Entry,
    difference,
    interval,
    milliohms,
    natural,
    percent,
    section_lines,
    section_name,
)
from .markup import Markup, join, legend, svg, table, tag
from .parts import basis_badge, header, number, warning_badge

Paper = dict[str, list[complex]]  # by lower node: the paper's impedance on each phase that gives one
_Row = tuple[str, str, str | None, Markup]  # two names, a link for the first, and the other cells

_ROOM_FOR_NAMES = 34  # characters
_WIDTH, _MARGIN, _HEIGHT = 300, 14, 20
_REACH = 6  # the strip runs from a sixth of the records to six times them
_TICKS = {0.25: "¼", 0.5: "½", 1: "1", 2: "2", 4: "4"}


def section_tables(sections: list[Entry], paper: Paper, links: dict[str, str]) -> Markup:
    keys = legend(
        (_estimate_mark(13, 2, 24, 6, "measured"), "estimate and 95 % interval"),
        (tag("path.recorded.upright", d="M13 0V12"), "records (the estimate, where there are none)"),
        (_paper_mark(13, 6), "paper's method, per phase"),
        (_paper_mark(math.inf, 6, right=17), "off the scale"),
    )
    return join(
        keys,
        tag("h3", "Resistance"),
        _section_table(sections, paper, links, "r"),
        tag("h3", "Reactance"),
        _section_table(sections, paper, links, "x"),
    )


def line_table(lines: list[Entry]) -> Markup:
    lines = sorted(lines, key=lambda line: natural(line["line"]))
    titles = (">Length, m", ">R, mΩ", ">95 %", "Basis", ">Records", ">Diff.", ">X, mΩ", ">95 %", "Basis")
    rows = [(line["line"], section_name(line), None, _line_cells(line)) for line in lines]
    return _named_table(("Line", "Between"), header(*titles, ">Case", ">Paper's |Z|, mΩ", ""), rows)


def _section_table(sections: list[Entry], paper: Paper, links: dict[str, str], part: str) -> Markup:
    symbol = part.upper()
    reference = "records" if any(section[f"{part}_records_ohm"] for section in sections) else "estimate"
    ticks = (tag("text.middle", label, x=_place(ratio), y=11) for ratio, label in _TICKS.items())
    titles = [
        *header(f">{symbol}, mΩ", ">95 %", "Basis", ">Records", ">Diff."),
        tag("th.strip", f"times the {reference}", svg(_WIDTH, 14, "", ticks)),
        *header(">Paper", f">{symbol}₀", ""),
    ]
    rows = [
        (
            section_name(s),
            section_lines(s),
            links.get(s["to"]),
            _section_cells(s, paper.get(s["to"], []), part),
        )
        for s in sections
    ]
    return _named_table(("Section", "Lines"), titles, rows)


def _named_table(names: tuple[str, str], titles: list[Markup], rows: Sequence[_Row]) -> Markup:
    """Long names get a row of their own above their figures, instead of two narrow columns."""
    stacked = any(len(first) + len(second) > _ROOM_FOR_NAMES for first, second, _, _ in rows)

    def row(first: str, second: str, link: str | None, cells: Markup) -> Markup:
        linked = tag("a", first, href=link) if link else first
        if not stacked:
            return tag("tr", tag("td.short", linked), tag("td.short.quiet", second), cells)
        above = tag("td", linked, " ", tag("span.quiet", second), colspan=len(titles))
        return join(tag("tr.names", above), tag("tr", cells))

    return table(titles if stacked else [*header(*names), *titles], starmap(row, rows))


def _section_cells(section: Entry, phases: list[complex], part: str) -> Markup:
    paper = sorted(z.real if part == "r" else z.imag for z in phases)
    return join(
        _value_cells(section, part),
        number(milliohms(section[f"{part}_records_ohm"])),
        number(percent(difference(section, part))),
        tag("td.strip", svg(_WIDTH, _HEIGHT, "", _strip(section, paper, part))),
        tag("td.number.quiet", _range(paper)),
        tag("td.number.quiet", milliohms(section[f"{part}0_ohm"])),
        tag("td", warning_badge(section) if part == "r" else None),
    )


def _line_cells(line: Entry) -> Markup:
    paper = line.get("paper") or {}
    values = sorted(z for z in paper.get("z_ohm") or () if z is not None)
    size = _range(values)
    if values and paper["kind"] == "upper_bound":
        size = f"≤ {size}"
    elif values and paper["kind"] == "equivalent":
        size = f"eq. {_range([ohms / 1000 for ohms in values])} Ω"
    length = line.get("length_m")
    return join(
        number("-" if length is None else f"{length:.1f}"),
        _value_cells(line, "r"),
        number(milliohms(line.get("r_records_ohm"))),
        number(percent(difference(line))),
        _value_cells(line, "x"),
        number(str(line["case"])),
        tag("td.number.quiet", size),
        tag("td", warning_badge(line)),
    )


def _value_cells(entry: Entry, part: str) -> Markup:
    return join(
        tag("td.number.value", milliohms(entry[f"{part}_ohm"])),
        number(interval(entry, part)),
        tag("td", basis_badge(entry[f"{part}_basis"])),
    )


def _range(ascending: list[float]) -> str:
    return "–".join(dict.fromkeys(map(milliohms, ascending[:1] + ascending[-1:]))) or "-"


def _strip(section: Entry, paper: list[float], part: str) -> Iterator[Markup]:
    value, recorded = section[f"{part}_ohm"], section.get(f"{part}_records_ohm")
    yield tag("path.grid", d="".join(f"M{_place(ratio):.1f} 0V{_HEIGHT}" for ratio in _TICKS))
    reference = recorded or value
    if not reference:
        return
    if recorded:
        yield tag("path.recorded", d=f"M{_place(1):.1f} 0V{_HEIGHT}")
    for ohms in paper:
        ratio = ohms / reference
        off_scale = math.inf if ratio > _REACH else -math.inf if ratio < 1 / _REACH else None
        yield _paper_mark(off_scale or _place(ratio), _HEIGHT / 2)
    if value is not None:
        low, high = section[f"{part}_ci"] or (value, value)
        x, left, right = (_place(ohms / reference) for ohms in (value, low, high))
        yield _estimate_mark(x, left, right, _HEIGHT / 2, section[f"{part}_basis"])


def _place(ratio: float) -> float:
    ratio = min(_REACH, max(1 / _REACH, ratio))
    return _WIDTH / 2 + (_WIDTH / 2 - _MARGIN) * math.log(ratio, _REACH)


def _estimate_mark(x: float, low: float, high: float, y: float, basis: str) -> Markup:
    whiskers = f"M{low:.1f} {y - 5:g}v10m0-5H{high:.1f}m0-5v10"
    return tag(f"g.mark.is-{basis}", tag("path", d=whiskers), tag("circle", cx=x, cy=y, r=2.8))


def _paper_mark(x: float, y: float, right: float = _WIDTH - 2) -> Markup:
    if math.isinf(x):
        return tag("path.beyond", d=f"M{right} {y:g}l-7-4v8z" if x > 0 else f"M2 {y:g}l7-4v8z")
    return tag("path.paper", d=f"M{x - 3:.1f} {y - 3:g}l6 6m0-6l-6 6")
