"""Draws what a map's groups of features hold, and lists what is out of service."""

import re

import shapely

from ...common.phrases import natural
from ..assets.cable_types import CableTypes
from ..assets.cables import CableReader
from ..assets.vocabulary import CABLE, CUSTOMER, SWITCH, TRANSFORMER
from ..site.rows import Row
from .drawing import Cable, Device, Drawing
from .roles import Group

MAX_VERTICES = 20_000  # of one cable: one for each decimetre of the longest


def collect(drawing: Drawing, groups: list[Group], types: CableTypes) -> None:
    for group in groups:
        if group.role == CABLE:
            _add_cables(drawing, group, CableReader(group.register, types))
        elif group.role in (TRANSFORMER, SWITCH, CUSTOMER):
            _add_devices(drawing, group)
    drawing.transformers.sort(key=lambda transformer: natural(transformer.name))


def _add_cables(drawing: Drawing, group: Group, reader: CableReader) -> None:
    register = group.register
    for row, shape in zip(register.table.rows, group.shapes):
        name = register.name_of(row)
        if shapely.get_num_coordinates(shape) > MAX_VERTICES:
            raise register.error(f"the cable is past the limit of {MAX_VERTICES:,} vertices", row)
        if left_out := register.left_out(row):
            drawing.note(left_out.kind, name, left_out.text, shape)
            drawing.dead_routes.append(shape)
        elif not shape.length:
            drawing.note("cable without length", name, "left out", shape)
        else:
            whole = Cable(shape, reader.branch(row, shape.length))
            parts = (
                [shape] if shape.geom_type == "LineString" else shapely.get_parts(shapely.line_merge(shape))
            )
            drawing.cables += [whole.along(part, part.length / shape.length) for part in parts if part.length]


def _add_devices(drawing: Drawing, group: Group) -> None:
    register = group.register
    if group.role == CUSTOMER and not register.has("meter") and register.unread:
        raise register.lacks("meter", "the meter's id")
    for row, shape in zip(register.table.rows, group.shapes):
        name, why = register.name_of(row), register.why_off(row)
        if group.role == SWITCH:
            (drawing.open_switches if why else drawing.junctions).append(Device(name, shape))
        elif why:
            drawing.note("out of service", row.text("meter") or name, f"left out: {why}", shape)
        elif group.role == TRANSFORMER:
            name = row.text("id") or row.text("transformer") or name
            drawing.transformers.append(Device(name, shape, register.plate(row)))
        else:
            meters = tuple(register.meter(row, meter, "") for meter in _meter_ids(row, register.has("meter")))
            name = row.text("id") or (meters[0].name if meters else name)
            drawing.customers.append(Device(name, shape, meters=meters))


def _meter_ids(row: Row, has_field: bool) -> list[str]:
    """A house may have several. Where the layer has no field but its ids, those are the meters'."""
    ids = re.split(r"[;,|]", row.text("meter" if has_field else "id"))
    return [meter.strip() for meter in ids if meter.strip()]
