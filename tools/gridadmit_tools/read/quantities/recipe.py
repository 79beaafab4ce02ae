"""Chooses the columns that V, P and Q are made from."""

from dataclasses import replace
from typing import NamedTuple

from ..layout.columns import Column, Layout
from ..names.channels import MAPPED, POWERS
from ..names.codes import is_code
from ..names.column_map import MAP_HINT
from ..names.recognising import unit_in
from ..names.vocabulary import UNITS
from ..site.file_options import FileOptions
from ..tabular.words import folded, listing
from .by_phase import Groups, grouped


class Unusable(ValueError):
    """The file cannot be read as it stands. The text says why, and what settles it."""


class Recipe(NamedTuple):
    """`voltage`, `active` and `reactive` each name a quantity, "total" for a split one, or None."""

    voltage: str | None
    active: str | None
    reactive: str | None
    phased: dict[str, list[Column]]
    totals: dict[str, list[Column]]
    unphased: bool  # the names have no phase: it is a single-phase meter's, or there is a phase column
    no_power: str | None  # why there is no P, where the file seems to hold some
    needs_one_phase: bool  # P is a total beside one voltage, so `no_power` holds for all other meters

    def columns(self) -> list[Column]:
        return [column for group in (self.phased, self.totals) for some in group.values() for column in some]


def worth_reading(columns: list[Column], options: FileOptions) -> list[Column]:
    """Without those that neither a recipe nor a check would use, as something better is there."""
    if options.has_no_neutral and any(column.channel.quantity == "vll" for column in columns):
        columns = [_as_supply_voltage(column) for column in columns if column.channel.quantity != "v"]
    phased, _ = grouped(columns)
    has = phased.keys()
    uses_totals, has_q = _takes_total_q(phased, options) or not has & {"p", "ep"}, bool(has & {"q", "eq"})
    needless = {
        "vll": "v" in has,
        "ep": "p" in has,
        "eq": "q" in has,
        **dict.fromkeys(("pf", "angle"), has_q and bool(has & {"p", "ep"})),
    }
    wanted_totals = {
        "p": True,
        "q": not has_q,
        "ep": not has & {"p", "ep"},
        "eq": uses_totals and not has_q,
    }
    in_phases = {column.index for some in phased.values() for column in some}
    return [
        column
        for column in columns
        if (
            not needless.get(column.channel.quantity)
            if column.index in in_phases
            else wanted_totals.get(column.channel.quantity)
        )
    ]


def _as_supply_voltage(column: Column) -> Column:
    is_between_phases = column.channel.quantity == "vll"
    return replace(column, channel=replace(column.channel, quantity="v")) if is_between_phases else column


def _takes_total_q(phased: Groups, options: FileOptions) -> bool:
    """Beside each phase's own P, which a Q that is split between several would spoil."""
    return options.totals == "split" or _phases_with(phased, "v", "vll", "p", "ep") == 1


def _phases_with(phased: Groups, *quantities: str) -> int:
    return len({column.channel.phase for quantity in quantities for column in phased.get(quantity, ())})


def is_bare(columns: list[Column]) -> bool:
    """Whether they are V, P and Q once each, so that nothing is there to check them against."""
    phased, totals = grouped(columns)
    is_once = len({column.channel.slot for column in columns}) == len(columns)
    return is_once and not totals and phased.keys() <= {"v", "p", "q"}


def choose_recipe(layout: Layout, columns: list[Column], options: FileOptions) -> Recipe:
    unphased = all(column.channel.phase is None for column in columns)
    phased, totals = grouped(columns)

    def first(*quantities: str) -> str | None:
        return next((quantity for quantity in quantities if quantity in phased), None)

    voltage = first("v", "vll")
    if voltage == "vll" and options.voltage != "line-to-line":
        cause = line_to_line_cause(listing([column.name for column in phased["vll"]], "column"))
        unknown = _unknown_in(layout, "voltage")
        raise Unusable(cause + f". If they are among {listing(unknown)}, {MAP_HINT}" * bool(unknown))
    active = first("p", "ep") or (first("angle", "pf") if voltage and "i" in phased else None)
    if active is None and totals.keys() & {"p", "ep"}:
        active = "total"
    needs_one_phase = (
        active == "total" and _phases_with(phased, "v", "vll") == 1 and options.totals != "split"
    )
    reactive = first("q", "eq", "angle", "pf") if active else None
    if not active and not voltage:
        reactive = first("q", "eq")  # a file of its own, beside those of V and P
    takes_total = active == "total" or (active and _takes_total_q(phased, options))
    if reactive is None and takes_total and totals.keys() & {"q", "eq"}:
        reactive = "total"

    no_power = None if (active or reactive) and not needs_one_phase else _why_no_power(layout, phased, totals)
    used = {voltage, active, reactive}
    by_angle = bool(used & {"angle", "pf"})
    if by_angle or "total" in used:
        used |= {"i", "pf"} if by_angle else {"i"}
    used_totals = [
        next((quantity for quantity in pair if quantity in totals), None)
        for source, pair in ((active, ("p", "ep")), (reactive, ("q", "eq")))
        if source == "total"
    ] + (["p", "q"] if by_angle else [])
    recipe = Recipe(
        voltage,
        active,
        reactive,
        {quantity: _best(some) for quantity, some in phased.items() if quantity in used},
        {quantity: _best(some) for quantity, some in totals.items() if quantity in used_totals},
        unphased,
        no_power,
        needs_one_phase,
    )
    _check_phase_names(recipe, layout)
    return recipe


def line_to_line_cause(evidence: str) -> str:
    return (
        f"the voltages are line to line ({evidence}), not phase to neutral. Export those, or accept "
        'that the neutral\'s drop is lost and set voltage = "line-to-line" in site.toml'
    )


def passed_over(layout: Layout, recipe: Recipe) -> list[str]:
    """Notes on unknown columns that may hold what is missing, or what something weaker stands in for."""
    notes = []
    for kind, what, is_weak in (
        ("voltage", "voltage to neutral", recipe.voltage == "vll"),
        ("power", "P", recipe.active in ("angle", "pf", "total") and not recipe.needs_one_phase),
        ("reactive", "Q", bool(recipe.active and recipe.voltage) and recipe.reactive not in ("q", "eq")),
    ):
        if is_weak and (names := _unknown_in(layout, kind)):
            notes.append(
                f"{listing(names)} are not known and not used. If they hold each phase's {what}, {MAP_HINT}"
            )
    for quantity, sides in (
        (recipe.active, {1: "imported power", -1: "exported power"}),
        (recipe.reactive, {1: "inductive Q", -1: "capacitive Q"}),
    ):
        known = {column.channel.direction for column in recipe.phased.get(quantity or "", ())}
        if known in ({1}, {-1}) and not all(map(is_code, layout.unknown.values())):
            others = layout.list_unknown()
            notes.append(f"only {sides[known.pop()]} is known. If the rest is among {others}, {MAP_HINT}")
    totals = [one.name for one in grouped(layout.columns)[1].get("q", ())]
    if recipe.active and not recipe.reactive and totals:
        notes.append(f'its Q is a total only ({listing(totals)}), which takes totals = "split" in site.toml')
    return notes


def _unknown_in(layout: Layout, kind: str) -> list[str]:
    """By their unit; that of an energy counts as its power's."""
    kinds = {kind, {"power": "energy", "reactive": "reactive energy"}.get(kind)}
    units = {name: UNITS.get(unit_in(name) or "") for name in layout.unknown.values()}
    return [name for name, unit in units.items() if unit and unit[0] in kinds]


def _why_no_power(layout: Layout, phased: Groups, totals: Groups) -> str | None:
    """It speaks of what is known, as the unknown columns may hold the rest."""
    names = [column.name for quantity in POWERS for column in totals.get(quantity, ())]
    otherwise = "If only its voltage counts, set the meter's measures to voltage in meters.csv"
    if layout.unknown:
        otherwise = f"If each phase's power is among {layout.list_unknown()}, {MAP_HINT}. {otherwise}"
    if totals.keys() & {"p", "ep"}:
        return (
            f"power is known as totals only ({listing(names)}), beside one phase's voltage. Export the "
            f"other phases', or for a single-phase meter give its phase under 'phases' in meters.csv. "
            + otherwise
        )
    if layout.unknown:
        return f"no column is known as power. {otherwise}"
    if phased.keys() & {"angle", "pf", "q", "eq"}:
        return f"P takes a column of its own, or voltage, current and an angle or power factor. {otherwise}"
    if "i" in phased:
        return f"there is current, but no power, angle or power factor. Export one of them. {otherwise}"
    return None


def _best(columns: list[Column]) -> list[Column]:
    """One column for each phase and direction, where the checks have left no rivals."""
    slots: dict[object, list[Column]] = {}
    for column in columns:
        slots.setdefault(column.channel.slot, []).append(column)
    sides = {(one.channel.phase, one.channel.direction) for one in columns}
    chosen = []
    for rivals in slots.values():
        phase, direction = rivals[0].channel.phase, rivals[0].channel.direction
        if direction and {(phase, 0), (phase, 1)} <= sides:
            continue  # the signed value is there too
        if len(rivals) > 1:
            raise Unusable(
                f"{listing([column.name for column in rivals], 'column')} hold the same quantity. Keep one, "
                'or leave the others out in site.toml under [columns], as in "its name" = "ignore"'
            )
        chosen += rivals
    return chosen


def _check_phase_names(recipe: Recipe, layout: Layout) -> None:
    """In R, Y, B, the B is the third phase: alone it would pass as a single-phase meter on phase b."""
    voltages = recipe.phased.get(recipe.voltage or "", [])
    if len(voltages) == 1 and voltages[0].channel.phase == 1 and voltages[0].channel.rank < MAPPED:
        name = folded(voltages[0].name)
        others = {name[:at] + letter + name[at + 1 :] for at in range(len(name)) for letter in "ry"}
        if alike := [other for other in layout.unknown.values() if folded(other) in others]:
            raise Unusable(f"the phases of {listing([*alike, voltages[0].name])} are not known: {MAP_HINT}")
