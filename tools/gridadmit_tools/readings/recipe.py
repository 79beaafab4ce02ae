"""Chooses the columns that V, P and Q are made from."""

from dataclasses import dataclass

from ..site.file_options import FileOptions
from ..tabular.words import folded, listing
from .layout import MAP_HINT, Column, Layout

_POWERS = ("p", "q", "ep", "eq")


class Unusable(ValueError):
    """The file cannot be read as it stands. The text says why, and what settles it."""


@dataclass
class Recipe:
    """`voltage`, `active` and `reactive` each name a quantity, "total" for a split one, or None."""

    voltage: str | None
    active: str | None
    reactive: str | None
    phased: dict[str, list[Column]]
    totals: dict[str, list[Column]]
    unphased: bool  # the names have no phase: it is a single-phase meter's, or there is a phase column
    no_power: str | None  # why there is no P, where the file seems to hold some

    def columns(self) -> list[Column]:
        return [column for group in (self.phased, self.totals) for some in group.values() for column in some]


def choose_recipe(layout: Layout, options: FileOptions) -> Recipe:
    unphased = all(column.channel.phase is None for column in layout.columns)
    phased: dict[str, list[Column]] = {}
    totals: dict[str, list[Column]] = {}
    for column in layout.columns:
        group = phased if unphased or column.channel.phase is not None else totals
        group.setdefault(column.channel.quantity, []).append(column)

    def first(*quantities: str) -> str | None:
        return next((quantity for quantity in quantities if quantity in phased), None)

    voltage = first("v", "vll")
    if voltage == "vll" and options.voltage != "line-to-line":
        raise Unusable(line_to_line_cause(listing([column.name for column in phased["vll"]], "column")))
    active = first("p", "ep") or (first("angle", "pf") if voltage and "i" in phased else None)
    split = options.totals == "split" and voltage is not None
    if active is None and split and totals.keys() & {"p", "ep"}:
        active = "total"
    reactive = first("q", "eq", "angle", "pf") if active else None
    if reactive is None and active and split and totals.keys() & {"q", "eq"}:
        reactive = "total"

    no_power = None if active else _why_no_power(layout, phased, totals)
    used = {voltage, active, reactive}
    by_angle = bool(used & {"angle", "pf"})
    if by_angle or "total" in used or any(one.channel.scale is None for one in phased.get("p", ())):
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
    )
    _check_phase_names(recipe, layout)
    return recipe


def line_to_line_cause(evidence: str) -> str:
    return (
        f"the voltages are line to line ({evidence}), not phase to neutral. Export those, or accept "
        'that the neutral\'s drop is lost and set voltage = "line-to-line" in site.toml'
    )


def _why_no_power(
    layout: Layout, phased: dict[str, list[Column]], totals: dict[str, list[Column]]
) -> str | None:
    names = [column.name for quantity in _POWERS for column in totals.get(quantity, ())]
    otherwise = "If only its voltage counts, set the meter's measures to voltage in meters.csv"
    if totals.keys() & {"p", "ep"}:
        return (
            f"power is given as totals only ({listing(names)}), not for each phase. Export that, or "
            f'if the load is balanced set totals = "split" in site.toml. {otherwise}'
        )
    if "i" in phased:
        return f"there is current, but no power, angle or power factor. Export one of them. {otherwise}"
    if layout.unknown:
        return (
            f"no column of power is known. If it is among {listing(layout.unknown)}, {MAP_HINT}. {otherwise}"
        )
    return None


def _best(columns: list[Column]) -> list[Column]:
    """One column for each phase and direction: an average before a plain value."""
    slots: dict[tuple[int | None, int], list[Column]] = {}
    for column in columns:
        slots.setdefault((column.channel.phase, column.channel.direction), []).append(column)
    chosen = []
    for (phase, direction), rivals in slots.items():
        if (
            direction == 1
            and (phase, 0) in slots
            or direction == -1
            and {(phase, 0), (phase, 1)} <= slots.keys()
        ):
            continue  # the signed value is there too
        top = max(column.channel.rank for column in rivals)
        best = [column for column in rivals if column.channel.rank == top]
        if len(best) > 1:
            raise Unusable(
                f"{listing([column.name for column in best], 'column')} hold the same quantity. Keep one, "
                'or leave the others out in site.toml under [columns], as in "its name" = "ignore"'
            )
        chosen += best
    return chosen


def _check_phase_names(recipe: Recipe, layout: Layout) -> None:
    """In R, Y, B, the B is the third phase: alone it would pass as a single-phase meter on phase b."""
    voltages = recipe.phased.get(recipe.voltage or "", [])
    if len(voltages) == 1 and voltages[0].channel.phase == 1 and voltages[0].channel.rank < 10:
        name = folded(voltages[0].name)
        others = {name[:at] + letter + name[at + 1 :] for at in range(len(name)) for letter in "ry"}
        if alike := [other for other in layout.unknown if folded(other) in others]:
            raise Unusable(f"the phases of {listing([*alike, voltages[0].name])} are not known: {MAP_HINT}")
