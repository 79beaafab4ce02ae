"""From a map's files to a network."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError, Problem
from ..assets.settings import ImportSettings
from ..assets.tables import cable_types, identify_all, tables_in
from ..assets.vocabulary import CABLE
from ..models.network import Network, Repair
from .collecting import collect
from .drawing import Drawing
from .duplicates import drop_duplicates
from .joining import find_joints
from .layers import read_layers
from .plane import Plane
from .roles import describe, sort_features
from .switches import open_ends
from .wiring import Wiring


def read_map(paths: Sequence[Path], settings: ImportSettings) -> Network:
    layers = read_layers(paths)
    if not layers:
        raise InputError(Problem("it has no layer with shapes", str(paths[0])))
    plane, repairs = Plane(layers, settings.crs), list[Repair]()
    groups = sort_features(layers, settings, repairs)
    used = {row.text("type") for group in groups if group.role == CABLE for row in group.register.table.rows}
    types, notes = cable_types(identify_all(tables_in(paths[0].parent), settings), used - {""}, settings)
    drawing = Drawing(plane, settings.snap_m, repairs)
    collect(drawing, groups, types)
    drop_duplicates(drawing)
    held_open = open_ends(drawing)
    network = Wiring(drawing, settings).network(find_joints(drawing, held_open), held_open)
    network.notes += [*describe(groups), *notes, *types.notes()]
    return network
