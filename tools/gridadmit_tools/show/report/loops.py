"""The chapters on loops: each section's conductors, and the supply with its short-circuit currents."""

from ...conclude.result import Result, Section
from ...conclude.result.cables import worst_first
from ..headline import urgent
from ..tables.readable import (
    MOST_ROWS,
    NO_LOOP_TEST,
    WORST_ROWS,
    fault_level_table,
    has_loop,
    loop_table,
    supply_table,
    worst_supplies_first,
)
from .chart import Axis, Chart
from .markup import Markup, join, legend, tag
from .parts import folded, html_table

_FEWEST_HOMES = 3  # two always lie on a slope
_SIZES = {"wide": (1000, 250), "narrow": (360, 230)}  # pixels, by the screen: scaled down, text is lost
_MOST_NAMED = 4  # homes behind one joint lie close, and more names would cover each other


def loop_chapter(result: Result) -> Markup | None:
    sections = list(filter(has_loop, result.sections))
    if not sections:
        return None
    wires = "phase plus neutral" if result.has_neutral else "two conductors"
    about = f"A loop is {wires}: what a single-phase load sees. "
    if any(section.is_from_batch_fit for section in sections):
        about += "Each home's runs through the mains and its own service cable, so they overlap."
    else:
        about += "± is the 95 % interval. A neutral of up to twice a phase's R is only thinner."
    whole = html_table(loop_table(sections, result.meters))
    if len(sections) > MOST_ROWS:
        worst = html_table(loop_table(worst_first(sections)[:WORST_ROWS], result.meters))
        whole = join(tag("h3", "The worst"), worst, folded(len(sections), "section", whole))
    return join(tag("p.about", about), _homes_chart(sections, result), whole)


def supply_chapter(result: Result) -> Markup | None:
    supplies = worst_supplies_first(result.measured_supplies)
    levels, parts = result.fault_levels, []
    if supplies:
        about = "All that lies above a meter, on its worst phase, from the steps of its own load."
        whole = html_table(supply_table(supplies))
        parts += [tag("p.about", about), folded(len(supplies), "meter", whole, MOST_ROWS)]
    if levels:
        about = (
            f"The current of a short circuit from {result.loop_ends}, and how far a kW fed into one phase "
            "raises its voltage. What is not measured comes from the records and the transformer's rating. "
        )
        parts += [
            tag("h3", "Short-circuit current and voltage rise"),
            tag("p.about", about, tag("strong", NO_LOOP_TEST)),
        ]
        whole = html_table(fault_level_table(levels))
        if len(levels) > MOST_ROWS:
            parts.append(html_table(fault_level_table(levels, WORST_ROWS)))
        parts.append(folded(len(levels), "node", whole, MOST_ROWS))
    return join(parts) if parts else None


def _homes_chart(sections: list[Section], result: Result) -> Markup | None:
    """Sound homes lie along a slope, so a bad joint shows above its neighbours."""
    lengths = {line.name: line.length_m for line in result.lines if line.length_m is not None}
    alarmed = _to_act_on(sections, result)
    homes = {
        home.to_node: (sum(lengths[name] for name in home.lines), 1000 * home.r_loop_ohm)
        for home in sections
        if home.is_from_batch_fit and home.r_loop_ohm and (home.is_measured or home.to_node in alarmed)
        if all(name in lengths for name in home.lines)
    }
    if len(homes) < _FEWEST_HOMES:
        return None
    metres, loops = zip(*homes.values())
    axes = Axis("cable to the home, m", 0, 1.06 * max(metres) or 1), Axis("loop, mΩ", 0, 1.1 * max(loops))
    marked = sorted(homes.keys() & alarmed, key=lambda node: (-homes[node][1], node))

    def drawn(chart: Chart) -> Markup:
        sound = (chart.dots("home", [x], [y]) for node, (x, y) in homes.items() if node not in alarmed)
        alarms = (chart.dots("home.alarm", *zip(homes[node])) for node in marked)
        names = (chart.label(node, *homes[node]) for node in marked[:_MOST_NAMED])
        return chart.draw("Each home's loop against its length of cable", sound, alarms, names)

    keys = [(tag("path.home", d="M13 6h0"), "a home")]
    keys += [(tag("path.home.alarm", d="M13 6h0"), "one with a finding to act on")] * bool(marked)
    charts = (tag(f"div.{screen}", drawn(Chart(*axes, *size))) for screen, size in _SIZES.items())
    return tag("figure", legend(*keys), charts)


def _to_act_on(sections: list[Section], result: Result) -> set[str]:
    """The homes behind a bad joint, and those whose meter or last line an urgent finding names."""
    meters = {name for one in (*urgent(result), *(result.high_resistance or ())) for name in one.meters}
    lines = {name for one in urgent(result) for name in one.lines}
    return {home.to_node for home in sections if home.meter in meters or home.lines[-1] in lines}
