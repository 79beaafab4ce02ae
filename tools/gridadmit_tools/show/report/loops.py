"""The chapters on loops: each section's conductors, and the supply with its short-circuit currents."""

from ...common.phrases import Entry
from ...conclude.findings.entries import is_joint, is_measured, warning, worst_first
from ..terminal.tables import (
    BASIS,
    NO_LOOP_TEST,
    WARNING,
    Column,
    fault_columns,
    has_loop,
    loop_columns,
    supply_columns,
    weakest_and_strongest,
)
from .chart import Axis, Chart
from .markup import Markup, join, legend, table, tag
from .parts import MOST_OPEN_ROWS, basis_badge, folded, header, number, word_badge

_WORST_ROWS = 15
_WIDE = (1000, 250)


def loop_chapter(result: Entry) -> Markup | None:
    sections = list(filter(has_loop, result["sections"]))
    if not sections:
        return None
    about = "A loop is phase plus neutral: what a single-phase load sees. "
    if any(map(is_joint, sections)):
        about += "Each home's runs through the mains and its own service cable, so they overlap."
    else:
        about += "± is the 95 % interval. A neutral of up to twice a phase's R is only thinner."
    whole = _table(loop_columns(sections, result))
    if len(sections) > MOST_OPEN_ROWS:
        worst = _table(loop_columns(worst_first(sections)[:_WORST_ROWS], result))
        whole = join(tag("h3", "The worst"), worst, folded(len(sections), "section", whole))
    return join(tag("p.about", about), _homes_chart(sections, result["lines"]), whole)


def supply_chapter(result: Entry) -> Markup | None:
    supplies = [supply for supply in result.get("supply", ()) if supply["r_loop_ohm"]]
    levels, parts = result.get("fault_levels"), []
    if supplies:
        about = "All that lies above a meter, on its worst phase, from the steps of its own load."
        whole = _table(supply_columns(sorted(supplies, key=lambda supply: -supply["r_loop_ohm"])))
        parts += [tag("p.about", about), folded(len(supplies), "meter", whole, MOST_OPEN_ROWS)]
    if levels:
        about = (
            "The current of a short circuit from phase to neutral, and how far a kW fed into one phase "
            "raises its voltage. What is not measured comes from the records and the transformer's rating. "
        )
        parts += [
            tag("h3", "Short-circuit current and voltage rise"),
            tag("p.about", about, tag("strong", NO_LOOP_TEST)),
        ]
        whole = _table(fault_columns(weakest_and_strongest(levels, len(levels))))
        if len(levels) > MOST_OPEN_ROWS:
            parts.append(_table(fault_columns(weakest_and_strongest(levels, _WORST_ROWS))))
        parts.append(folded(len(levels), "node", whole, MOST_OPEN_ROWS))
    return join(parts) if parts else None


def _table(columns: list[Column]) -> Markup:
    def cell(column: Column, text: str) -> Markup:
        if column.title == BASIS:
            return tag("td", basis_badge(text))
        if column.title == WARNING:
            return tag("td", word_badge(text))
        if not column.is_number:
            return tag("td.name", text)
        return tag("td.number.alarm", text) if text.startswith("!") else number(text)

    titles = header(*(">" * one.is_number + one.title for one in columns))
    rows = zip(*([cell(one, text) for text in one.cells] for one in columns))
    return table(titles, (tag("tr", row) for row in rows))


def _homes_chart(sections: list[Entry], lines: list[Entry]) -> Markup | None:
    """Sound homes lie along a slope, so a bad joint shows above its neighbours."""
    lengths = {line["line"]: line["length_m"] for line in lines if line.get("length_m") is not None}
    homes = [
        (sum(lengths[name] for name in home["lines"]), 1000 * home["r_loop_ohm"], home)
        for home in sections
        if is_joint(home) and is_measured(home) and home["r_loop_ohm"]
        if all(name in lengths for name in home["lines"])
    ]
    if len(homes) < 3:
        return None
    metres, loops, _ = zip(*homes)
    axes = Axis("cable to the home, m", 0, 1.06 * max(metres) or 1), Axis("loop, mΩ", 0, 1.1 * max(loops))
    chart, marks = Chart(*axes, *_WIDE), []
    for x, y, home in homes:
        alarm = warning(home) not in ("", "differs")
        marks.append(chart.dots("home.alarm" if alarm else "home", [x], [y]))
        if alarm:
            marks.append(chart.label(home["to"], x, y))
    keys = legend(
        (tag("path.home", d="M13 6h0"), "a home"), (tag("path.home.alarm", d="M13 6h0"), "one with a finding")
    )
    return tag("figure", keys, chart.draw("Each home's loop against its length of cable", marks))
