"""Tells a map's cables, transformers, switches and customers apart."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import shapely

from ...errors import InputError, Problem
from ..assets.designations import parse_designation
from ..assets.register import SETTINGS_HINT, Register, make_register, meaning
from ..assets.settings import ImportSettings
from ..assets.vocabulary import CABLE, CUSTOMER, IGNORE, SWITCH, TRANSFORMER, is_switch_state, role_named
from ..models.network import Repair
from ..tabular.words import folded, listing, quoted
from .layers import Layer

_MOST_SHOWN = 12  # groups in one message
_MOST_GROUPS = 2000  # more are a field of names that was taken for one of classes
_POINT_FIELDS = {
    "meter": CUSTOMER,
    "rating_kva": TRANSFORMER,
    "rating_mva": TRANSFORMER,
    "state": SWITCH,
    "open": SWITCH,
}


@dataclass
class Group:
    """The features of one layer and class."""

    role: str | None
    is_line: bool
    register: Register
    shapes: list[shapely.Geometry]

    def __str__(self) -> str:
        kind = "line" if self.is_line else "point"
        return f"{quoted(self.register.title)} ({len(self.shapes):,} {kind}{'s' * (len(self.shapes) > 1)})"


def sort_features(layers: Sequence[Layer], settings: ImportSettings, repairs: list[Repair]) -> list[Group]:
    groups = [group for layer in layers for group in _groups(layer, settings, repairs)]
    lines = [group for group in groups if group.is_line and group.role != IGNORE]
    if len(lines) == 1:
        lines[0].role = CABLE
    customers = [group for group in groups if group.role == CUSTOMER]
    if any(group.register.has("meter") for group in customers):
        for group in customers:  # the others are buildings, or the boxes in them
            group.role = CUSTOMER if group.register.has("meter") else IGNORE
    for role in (CABLE, TRANSFORMER):
        if not any(group.role == role for group in groups):
            raise _none_is(role, groups, layers[0].file)
    return groups


def _groups(layer: Layer, settings: ImportSettings, repairs: list[Repair]) -> list[Group]:
    names = dict.fromkeys(name for record in layer.records for name in record.cells)
    fields = {name: found[0] for name in names if (found := meaning(name, settings))}
    classes, types = ([name for name in fields if fields[name] == ours] for ours in ("class", "type"))
    members = defaultdict(list)
    dimensions = shapely.get_dimensions(layer.shapes).tolist()
    is_mixed = 1 in dimensions and 0 in dimensions  # then its name is the town's, and says nothing of them
    for record, shape, dimension in zip(layer.records, layer.shapes, dimensions):
        if shape is None or shape.is_empty:
            name = next(
                (text for key, text in record.cells.items() if fields.get(key) in ("id", "meter")), ""
            )
            text = f"feature {record.number} of {quoted(layer.name)} is left out"
            repairs.append(
                Repair("feature without a valid shape", name or f"{layer.name} {record.number}", text)
            )
            continue
        is_line = dimension == 1
        own, typed = (
            [record.cells[name] for name in some if name in record.cells] for some in (classes, types)
        )
        title, role = _class_of(is_line, layer.name, is_mixed, own, typed, settings)
        if role is None and not is_line:
            held = {fields.get(name) for name in record.cells}
            role = next((role for field, role in _POINT_FIELDS.items() if field in held), None)
        members[title, role, is_line].append((record, shape))
    if len(members) > _MOST_GROUPS:
        cause = f"{listing(classes, 'field')} gives more than the limit of {_MOST_GROUPS:,} classes"
        raise InputError(Problem(cause, layer.file))
    groups = []
    for (title, role, is_line), features in members.items():
        records, shapes = zip(*features)
        register = make_register(title, layer.file, records, settings, "feature")
        groups.append(Group(role or _role_by_fields(register, is_line), is_line, register, list(shapes)))
    return groups


def _class_of(
    is_line: bool, layer: str, is_mixed: bool, own: list[str], typed: list[str], settings: ImportSettings
) -> tuple[str, str | None]:
    """The name that says what a feature is, and the role that it gives. The user's word comes first."""
    for name in (*own, layer, *typed):
        stated = settings.layers.get(folded(name))
        if stated == IGNORE or (stated and (stated == CABLE) == is_line):
            return name, stated
    for name in (*own, *[layer] * (not own and not is_mixed), *typed):
        if role := role_named(name, is_line):
            return name, role
    return (own or [layer])[0], None


def _role_by_fields(register: Register, is_line: bool) -> str | None:
    if not is_line:
        switches = register.has("state") or any(
            is_switch_state(row.text("status")) for row in register.table.rows
        )
        return SWITCH if switches else None
    has_r = any(column.startswith("r_") for column in register.table.columns)
    return CABLE if has_r or any(parse_designation(row.text("type")) for row in register.table.rows) else None


def _none_is(role: str, groups: list[Group], file: str) -> InputError:
    found = "; ".join(
        f"{group} with {listing(group.register.fields, 'field', 20)}" for group in groups[:_MOST_SHOWN]
    )
    cause = (
        f"nothing is known to be a {role}. The map has {found or 'no feature with a shape'}. Say which "
        f'{SETTINGS_HINT}, under [layers]: "its name" = "{role}". A field that tells the features of one '
        'layer apart goes under [fields]: "its name" = "class"'
    )
    return InputError(Problem(cause, file))


def describe(groups: list[Group]) -> list[str]:
    """How the map was understood, so that a wrong guess shows."""
    by_role = defaultdict(list)
    for group in groups:
        by_role[None if group.role == IGNORE else group.role].append(group)
    notes = []
    for role, members in sorted(by_role.items(), key=lambda item: item[0] or "~"):
        more = f" and {len(members) - _MOST_SHOWN:,} more" if len(members) > _MOST_SHOWN else ""
        names = ", ".join(map(str, members[:_MOST_SHOWN])) + more
        unread = dict.fromkeys(name for group in members for name in group.register.unread)
        without = f", without {listing(unread, 'field', 20)}" if unread else ""
        notes.append(f"Read as {role}: {names}{without}." if role else f"Not read: {names}.")
    return notes
