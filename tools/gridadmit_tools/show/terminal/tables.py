"""The cells of the tables of loops, supplies and fault levels. The report shows the same."""

from dataclasses import dataclass

from ...common.phrases import Entry, interval, milliohms, section_name
from ...conclude.findings.entries import conductors_of, is_joint, is_loop_only, loop_basis, warning

NO_LOOP_TEST = (
    "These are estimates at the cables' working temperature, with no safety margin. They are no substitute "
    "for a loop test, and say nothing of the protective earth."
)
BASIS, WARNING = "basis", ""  # the titles of the columns that hold such words


@dataclass(frozen=True)
class Column:
    title: str
    cells: list[str]
    is_number: bool = True


def has_loop(entry: Entry) -> bool:
    return (
        is_joint(entry)
        or is_loop_only(entry)
        or loop_basis(entry) == "measured"
        or bool(conductors_of(entry))
    )


def loop_columns(entries: list[Entry], result: Entry, of_lines: bool = False) -> list[Column]:
    """Conductors and loops, of sections or of lines."""
    meters = {meter["meter"]: meter for meter in result["meters"]}
    feet = [meters.get(entry.get("meter"), {}) for entry in entries]
    columns = [Column("Line", [entry["line"] for entry in entries], False)] if of_lines else []
    columns.append(Column("Between" if of_lines else "Section", list(map(section_name, entries)), False))
    if any(len(meter.get("phases") or "") == 1 for meter in feet):
        columns.append(Column("Meter", [meter.get("meter", "") for meter in feet], False))
        columns.append(Column("phase", list(map(_phases, feet)), False))
    # The joint fit takes the phases as equal, and its findings name what is not.
    conductors = [{} if is_joint(entry) else conductors_of(entry) for entry in entries]
    for name, title in zip("abcn", ("a mΩ", "b mΩ", "c mΩ", "neutral mΩ")):
        columns.append(Column(title, [_conductor(shown.get(name)) for shown in conductors]))
    columns += _loop(entries)
    columns.append(Column(BASIS, list(map(loop_basis, entries)), False))
    if all(is_loop_only(entry) or is_joint(entry) for entry in entries):
        columns.append(Column("loop X mΩ", list(map(_loop_x, entries))))
    return _filled([*columns, Column(WARNING, list(map(warning, entries)), False)])


def supply_columns(supplies: list[Entry]) -> list[Column]:
    def others(supply: Entry) -> str:
        phases = sorted(supply["by_phase"].items())
        return ", ".join(f"{name} {milliohms(r)}" for name, r in phases if r and name != supply["phase"])

    columns = [
        Column("Supply to", [supply["node"] for supply in supplies], False),
        Column("Meter", [supply["meter"] for supply in supplies], False),
        Column("phase", [supply["phase"] or "" for supply in supplies], False),
        *_loop(supplies),
        Column(BASIS, list(map(loop_basis, supplies)), False),
        Column("loop X mΩ", [_optional(supply["x_loop_ohm"]) for supply in supplies]),
        Column("other phases", list(map(others, supplies)), False),
        Column(WARNING, ["changed" * ("changed" in supply["flags"]) for supply in supplies], False),
    ]
    return _filled(columns)


def fault_columns(levels: list[Entry]) -> list[Column]:
    columns = [
        Column("Node", [level["node"] for level in levels], False),
        Column("from the source, mΩ", [milliohms(level["r_loop_ohm"]) for level in levels]),
        Column("measured", [f"{100 * level['measured_share']:.0f} %" for level in levels]),
        Column("short circuit A", [_amperes(level["short_circuit_a"]) for level in levels]),
        Column("range", ["–".join(map(_amperes, level["short_circuit_ci"])) for level in levels]),
        Column("three-phase A", [_amperes(level["three_phase_a"]) for level in levels]),
        Column("V per kW", [f"{level['rise_v_per_kw']:.2f}" for level in levels]),
    ]
    return _filled(columns)


def weakest_and_strongest(levels: list[Entry], most: int) -> list[Entry]:
    """The lowest currents may not blow a fuse, and the highest is what a fuse has to break."""
    levels = sorted(levels, key=lambda level: level["short_circuit_a"])
    return levels if len(levels) <= most else [*levels[: most - 1], levels[-1]]


def _filled(columns: list[Column]) -> list[Column]:
    return [column for column in columns if any(column.cells)]


def _loop(entries: list[Entry]) -> list[Column]:
    return [
        Column("loop mΩ", [milliohms(entry.get("r_loop_ohm")) for entry in entries]),
        Column("95 %", [interval(entry, "r_loop") for entry in entries]),
    ]


def _conductor(conductor: Entry | None) -> str:
    if not conductor:
        return ""
    ohms, (low, high) = conductor["r_ohm"], conductor["r_ci"]
    return f"{'! ' * bool(conductor['flags'])}{milliohms(ohms)} ±{milliohms((high - low) / 2, like=ohms)}"


def _phases(meter: Entry) -> str:
    basis = meter.get("phases_basis")
    return (meter.get("phases") or "") + (f" ({basis})" if basis in ("found", "guessed") else "")


def _loop_x(entry: Entry) -> str:
    return _optional(entry.get("x_loop_ohm")) if entry["x_basis"] in ("measured", "apportioned") else ""


def _optional(ohms: float | None) -> str:
    return "" if ohms is None else milliohms(ohms)


def _amperes(amperes: float | None) -> str:
    """Three significant digits."""
    return "" if amperes is None else f"{float(f'{amperes:.3g}'):,.0f}"
