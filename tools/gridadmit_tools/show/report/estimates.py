"""The tables of estimates, beside the records and the paper's method."""

import math
from collections.abc import Iterator

from ...common.phrases import milliohms, natural
from ...conclude.result import Estimate, Line, Section
from ..tables import Column, Table, column
from ..tables.readable import excess_column, name_columns, records_column, value_columns, warning_column
from .markup import Markup, join, legend, svg, tag
from .parts import html_table

Paper = dict[str, list[complex]]  # by lower node: the paper's impedance on each phase that gives one

_WIDTH, _MARGIN, _HEIGHT = 300, 14, 20  # pixels
_REACH = 6  # the strip runs from a sixth of the records to six times them
_TICKS = {0.25: "¼", 0.5: "½", 1: "1", 2: "2", 4: "4"}


def section_tables(sections: list[Section], paper: Paper, links: dict[str, str]) -> Markup:
    keys = legend(
        (_estimate_mark(13, 2, 24, 6, "measured"), "estimate and 95 % interval"),
        (tag("path.recorded.upright", d="M13 0V12"), "records (the estimate, where there are none)"),
        (_paper_mark(13, 6), "paper's method, per phase"),
        (_paper_mark(math.inf, 6, right=17), "off the scale"),
    )
    papers = [paper.get(section.to_node, []) for section in sections]
    resistance = _compared("R", [s.r for s in sections], [sorted(z.real for z in one) for one in papers])
    resistance += [column("R₀", sections, lambda s: milliohms(s.r0_ohm), "aside"), warning_column(sections)]
    reactance = _compared("X", [s.x for s in sections], [sorted(z.imag for z in one) for one in papers])
    reactance += [column("X₀", sections, lambda s: milliohms(s.x0_ohm), "aside")]
    names, targets = name_columns(sections), [links.get(section.to_node) for section in sections]
    return join(
        keys,
        tag("h3", "Resistance"),
        html_table(Table(names + resistance), targets),
        tag("h3", "Reactance"),
        html_table(Table(names + reactance), targets),
    )


def line_table(lines: list[Line]) -> Markup:
    lines = sorted(lines, key=lambda line: natural(line.name))
    r = [line.r for line in lines]
    columns = [
        *name_columns(lines),
        column("length m", lines, lambda line: "-" if line.length_m is None else f"{line.length_m:.1f}"),
        *value_columns("R", r),
        records_column(r),
        excess_column(r),
        *value_columns("X", [line.x for line in lines]),
        *_loops(lines),
        column("case", lines, lambda line: str(line.case or "-")),
        column("paper's |Z| mΩ", lines, _papers_size, "aside"),
        warning_column(lines),
    ]
    return html_table(Table(columns))


def _loops(lines: list[Line]) -> list[Column]:
    """Where the map shows a loop's basis, the table must have it too."""
    value, _, basis = value_columns("loop", [line.loop for line in lines])
    return [value, basis] * any(line.is_loop_only for line in lines)


def _compared(symbol: str, values: list[Estimate], papers: list[list[float]]) -> list[Column]:
    """With the records and the paper's method, in figures and as a strip."""
    reference = "records" if any(value.records_ohm for value in values) else "estimate"
    ticks = (tag("text.middle", label, x=_place(ratio), y=11) for ratio, label in _TICKS.items())
    strips = [svg(_WIDTH, _HEIGHT, "", _strip(value, paper)) for value, paper in zip(values, papers)]
    return [
        *value_columns(symbol, values),
        records_column(values),
        excess_column(values),
        Column(join(f"times the {reference}", svg(_WIDTH, 14, "", ticks)), strips, "picture"),
        column("paper", papers, _range, "aside"),
    ]


def _papers_size(line: Line) -> str:
    if not (line.paper and (values := sorted(z for z in line.paper.z_ohm if z is not None))):
        return "-"
    if line.paper.kind == "equivalent":
        return f"eq. {_range([ohms / 1000 for ohms in values])} Ω"
    return "≤ " * (line.paper.kind == "upper_bound") + _range(values)


def _range(ascending: list[float]) -> str:
    return "–".join(dict.fromkeys(map(milliohms, ascending[:1] + ascending[-1:]))) or "-"


def _strip(estimate: Estimate, paper: list[float]) -> Iterator[Markup]:
    value, recorded = estimate.ohm, estimate.records_ohm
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
        low, high = estimate.ci or (value, value)
        x, left, right = (_place(ohms / reference) for ohms in (value, low, high))
        yield _estimate_mark(x, left, right, _HEIGHT / 2, estimate.basis)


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
