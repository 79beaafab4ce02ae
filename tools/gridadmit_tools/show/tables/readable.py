"""The tables for people: the terminal and the page show the same cells."""

from collections.abc import Sequence

from ...common.phrases import milliohms, percent
from ...conclude.result import Cable, Conductor, Estimate, FaultLevel, Line, MeterHealth, Section, Supply
from ...conclude.result.cables import FROM_READINGS
from . import Column, Table, column

MOST_ROWS = 30  # about a screen. Of more, the worst are shown
WORST_ROWS = 15  # half a screen, which leaves room for the findings
NO_LOOP_TEST = (
    "These are estimates at the cables' working temperature, with no safety margin. They are no substitute "
    "for a loop test, and say nothing of the protective earth."
)


def impedance_table(cables: Sequence[Section | Line]) -> Table:
    """R and X in positive sequence."""
    r, (x, x_interval, x_basis) = [one.r for one in cables], value_columns("X", [one.x for one in cables])
    return Table(
        [
            *name_columns(cables),
            *value_columns("R", r),
            excess_column(r),
            x,
            x_interval._replace(spare=1),
            x_basis,
            warning_column(cables),
        ]
    )


def name_columns(cables: Sequence[Section | Line]) -> list[Column]:
    """For sections, or for lines."""
    ends = [cable.ends for cable in cables]
    names = [cable.name if isinstance(cable, Line) else cable.line_names for cable in cables]
    if cables and isinstance(cables[0], Line):
        return [Column("Line", names, "name"), Column("Between", ends, "name", spare=2)]
    return [Column("Section", ends, "name"), Column("Lines", names, "name", spare=2)]


def value_columns(symbol: str, values: Sequence[Estimate]) -> list[Column]:
    return [
        column(f"{symbol} mΩ", values, lambda value: milliohms(value.ohm), "value"),
        column("95 %", values, lambda value: value.interval),
        column("basis", values, lambda value: value.basis, "basis"),
    ]


def records_column(values: Sequence[Estimate]) -> Column:
    return column("records", values, lambda value: milliohms(value.records_ohm))


def excess_column(values: Sequence[Estimate]) -> Column:
    return column("vs records", values, lambda value: percent(value.excess))


def warning_column(cables: Sequence[Cable]) -> Column:
    return column("", cables, lambda cable: cable.warning, "warning")


def has_loop(section: Section) -> bool:
    """Whether it has a row in the table of loops."""
    return (
        section.is_from_batch_fit
        or section.is_loop_only
        or section.r_loop_basis == "measured"
        or bool(section.shown_conductors)
    )


def loop_table(cables: Sequence[Section | Line], meters: Sequence[MeterHealth]) -> Table:
    """Conductors and loops."""
    by_name = {meter.meter: meter for meter in meters}
    feet = [by_name.get(cable.meter) for cable in cables if isinstance(cable, Section)]
    columns = name_columns(cables)[: 1 if feet else 2]
    if any(meter and len(meter.phases or "") == 1 for meter in feet):
        columns.append(column("Meter", feet, lambda meter: meter.meter if meter else "", "name"))
        columns.append(column("phase", feet, _phases, "text"))
    # The batch fit takes the phases as equal, and its findings name what is not.
    conductors = [{} if cable.is_from_batch_fit else cable.shown_conductors for cable in cables]
    for name, title in zip("abcn", ("a mΩ", "b mΩ", "c mΩ", "neutral mΩ")):
        columns.append(Column(title, [_conductor(shown.get(name)) for shown in conductors]))
    columns += value_columns("loop", [cable.loop for cable in cables])
    if all(cable.is_loop_only or cable.is_from_batch_fit for cable in cables):
        columns.append(column("loop X mΩ", cables, _loop_x))
    return Table([*columns, warning_column(cables)]).filled()


def supply_table(supplies: Sequence[Supply]) -> Table:
    def other_phases(supply: Supply) -> str:
        phases = sorted(supply.by_phase.items())
        return ", ".join(f"{name} {milliohms(r)}" for name, r in phases if r and name != supply.phase)

    columns = [
        column("Supply to", supplies, lambda one: one.node, "name"),
        column("Meter", supplies, lambda one: one.meter, "name"),
        column("phase", supplies, lambda one: one.phase or "", "text"),
        *value_columns("loop", [one.loop for one in supplies]),
        column("neutral mΩ", supplies, lambda one: _optional(one.r_neutral_ohm)),
        column("loop X mΩ", supplies, lambda one: _optional(one.x_loop_ohm)),
        column("other phases", supplies, other_phases, "text", spare=1),
        column("", supplies, lambda one: ", ".join(one.flags).replace("_", " "), "warning"),
    ]
    return Table(columns).filled()


def worst_supplies_first(supplies: Sequence[Supply]) -> list[Supply]:
    return sorted(supplies, key=lambda supply: (not supply.flags, -(supply.r_loop_ohm or 0)))


def fault_level_table(levels: Sequence[FaultLevel], most: int | None = None) -> Table:
    """The lowest currents, which may not blow a fuse, and the highest, which a fuse has to break."""
    levels = sorted(levels, key=lambda level: level.short_circuit_a)
    if most and len(levels) > most:
        levels = [*levels[: most - 1], levels[-1]]
    columns = [
        column("Node", levels, lambda one: one.node, "name"),
        column("from the source, mΩ", levels, lambda one: milliohms(one.r_loop_ohm)),
        column("measured", levels, lambda one: f"{100 * one.measured_share:.0f} %"),
        column("short circuit A", levels, lambda one: _amperes(one.short_circuit_a), "value"),
        column("range", levels, lambda one: "–".join(map(_amperes, one.short_circuit_ci))),
        column("three-phase A", levels, lambda one: _amperes(one.three_phase_a)),
        column("V per kW", levels, lambda one: f"{one.rise_v_per_kw:.2f}"),
    ]
    return Table(columns).filled()


def _conductor(conductor: Conductor | None) -> str:
    if not conductor:
        return ""
    ohms, (low, high) = conductor.r_ohm, conductor.r_ci or (0, 0)
    margin = f" ±{milliohms((high - low) / 2, like=ohms)}" if conductor.r_ci else ""
    return f"{'! ' * bool(conductor.flags)}{milliohms(ohms)}{margin}"


def _phases(meter: MeterHealth | None) -> str:
    if not (meter and meter.phases):
        return ""
    return meter.phases + f" ({meter.phases_basis})" * (meter.phases_basis in ("found", "guessed"))


def _loop_x(cable: Cable) -> str:
    return _optional(cable.x_loop_ohm) if cable.x_basis in FROM_READINGS else ""


def _optional(ohms: float | None) -> str:
    return "" if ohms is None else milliohms(ohms)


def _amperes(amperes: float | None) -> str:
    """Three significant digits."""
    return "" if amperes is None else f"{float(f'{amperes:.3g}'):,.0f}"
