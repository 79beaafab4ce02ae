"""The tables for programs, with one scalar in each cell. A list of names has spaces between them.

New columns go at the end, as spreadsheets refer to their places.
"""

from collections.abc import Sequence

from ...conclude.result import Cable, Estimate, Finding, Line, MeterHealth, Result, Section
from ...conclude.result.cables import THREE_WIRES
from . import Column, Style, Table, column
from .sharing import SharedLine

_SEQUENCES = ("r_ohm", "x_ohm", "r0_ohm", "x0_ohm")
_NOTHING = Estimate(None, None, "")


def line_table(shared: Sequence[SharedLine], meters: Sequence[MeterHealth]) -> Table:
    """The CSV export's. A line also has the further columns of the meters at its lower end."""
    lines, sections = [one.line for one in shared], [one.section for one in shared]
    columns = [
        column("line", lines, lambda line: line.name, "text"),
        *_ends(lines),
        *_fields(lines, "length_m"),
        *_sequences(lines),
        *(Column(f"{name}_per_km", [_per_km(line, name) for line in lines]) for name in _SEQUENCES),
        *_fields(lines, "r_records_ohm", "x_records_ohm"),
        *_lists(lines, "flags", "missing"),
        *_estimates("r_loop", [line.loop if line.r_loop_basis else _NOTHING for line in lines]),
    ]
    for name in _conductor_names(list(filter(None, sections))):
        values = [one.conductors[name].r if name in one.conductors else _NOTHING for one in shared]
        columns += _conductor(name, values, [one.flags_of(name) for one in shared])
    columns.append(column("section_from", sections, lambda one: one and one.from_node, "text"))
    loops = [one.loop if one and one.r_loop_basis else _NOTHING for one in sections]
    columns += _estimates("section_r_loop", loops)
    at_node: dict[str, dict[str, str]] = {}
    for meter in (one for one in meters if one.extra):
        cells = at_node.setdefault(meter.node, {})
        for title, text in {"name": meter.meter, **(meter.extra or {})}.items():
            cells[f"meter_{title}"] = "; ".join(filter(None, [cells.get(f"meter_{title}"), text]))
    columns = _with_extras(columns, [line.extra for line in lines])
    return Table(_with_extras(columns, [at_node.get(line.to_node) for line in lines]))


def section_table(sections: Sequence[Section]) -> Table:
    columns = [
        *_ends(sections),
        *_fields(sections, "meter", "method", style="text"),
        *_lists(sections, "lines"),
        *_sequences(sections),
        *_fields(sections, "r_records_ohm", "x_records_ohm"),
        *_lists(sections, "flags", "missing"),
        *_estimates("r_loop", [section.loop for section in sections]),
        *_fields(sections, "x_loop_ohm"),
    ]
    for name in _conductor_names(sections):
        shown = [section.conductors.get(name) for section in sections]
        flags = [one.flags if one else [] for one in shown]
        columns += _conductor(name, [one.r if one else _NOTHING for one in shown], flags)
    changes = _fields(sections, "r_before_ohm", "r_loop_before_ohm", "changed_age_s")
    return Table([*columns, *changes, *_fields(sections, "windows")])


def meter_table(result: Result) -> Table:
    """With the loop of the supply above each topmost meter, which is all that one house has."""
    meters, above = result.meters, {supply.meter: supply for supply in result.supply}
    supplies = [above.get(meter.meter) for meter in meters]
    columns = [
        *_fields(meters, "meter", "node", "phases", "phases_basis", style="text"),
        *_fields(meters, "used", "rejected", "clock_offset_s"),
        *_lists(meters, "flags", "notes"),
        *_fields(meters, "listed_phases", "suggested_node", style="text"),
        *_estimates("supply_r_loop", [one.loop if one else _NOTHING for one in supplies]),
        column("supply_r_neutral_ohm", supplies, lambda one: one and one.r_neutral_ohm),
        column("supply_conductor", supplies, lambda one: one and one.conductor, "text"),
        column("supply_flags", supplies, lambda one: " ".join(one.flags) if one else "", "text"),
    ]
    return Table(_with_extras(columns, [meter.extra for meter in meters]))


def finding_table(findings: Sequence[Finding]) -> Table:
    return Table(
        [
            *_fields(findings, "id", "level", "kind", style="text"),
            *_lists(findings, "meters", "lines"),
            *_fields(findings, "text", style="text"),
            column("next", findings, lambda finding: finding.action, "text"),
            *_fields(findings, "status", style="text"),
            column("where", findings, lambda finding: "; ".join(finding.assets), "text"),
        ]
    )


def _with_extras(columns: list[Column], extras: Sequence[dict[str, str] | None]) -> list[Column]:
    """As text. One whose title is taken gets "_" after it."""
    by_title = {one.title: one for one in columns}
    for name in dict.fromkeys(name for extra in extras for name in extra or ()):
        title = name
        while title in by_title:
            title += "_"
        by_title[title] = Column(title, [(extra or {}).get(name) for extra in extras], "text")
    return list(by_title.values())


def _conductor_names(sections: Sequence[Section]) -> Sequence[str]:
    return THREE_WIRES if any(THREE_WIRES[0] in section.conductors for section in sections) else "abcn"


def _fields(records: Sequence[object], *names: str, style: Style = "number") -> list[Column]:
    return [Column(name, [getattr(record, name) for record in records], style) for name in names]


def _lists(records: Sequence[object], *names: str) -> list[Column]:
    return [Column(name, [" ".join(getattr(record, name)) for record in records], "text") for name in names]


def _ends(cables: Sequence[Cable]) -> list[Column]:
    return [
        column("from", cables, lambda cable: cable.from_node, "text"),
        column("to", cables, lambda cable: cable.to_node, "text"),
    ]


def _sequences(cables: Sequence[Cable]) -> list[Column]:
    _, *of_r = _estimates("r", [cable.r for cable in cables])
    _, *of_x = _estimates("x", [cable.x for cable in cables])
    return [*_fields(cables, *_SEQUENCES), *of_r, *of_x]


def _estimates(name: str, values: Sequence[Estimate]) -> list[Column]:
    return [
        column(f"{name}_ohm", values, lambda value: value.ohm),
        column(f"{name}_low_ohm", values, lambda value: value.ci and value.ci[0]),
        column(f"{name}_high_ohm", values, lambda value: value.ci and value.ci[1]),
        column(f"{name}_basis", values, lambda value: value.basis or None, "text"),
    ]


def _conductor(name: str, values: Sequence[Estimate], flags: Sequence[list[str]]) -> list[Column]:
    *ohms, _ = _estimates(f"r_{name}", values)
    return [*ohms, column(f"r_{name}_flags", flags, " ".join, "text")]


def _per_km(line: Line, name: str) -> float | None:
    ohms = getattr(line, name)
    return None if ohms is None or not line.length_m else ohms * 1000 / line.length_m
