"""Names the formats that are not read, each with a way to convert it."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem

_SPANS = "or list its cables as a table with the columns from, to, transformer, length_m and type"
_TO_GEOPACKAGE = "Convert it with QGIS, or with `ogr2ogr -f GPKG map.gpkg FILE`"
_FROM_VISION = (
    "Convert Vision's Excel export with VisionExcelConverter of power-grid-model-io, save the result with "
    "json_serialize_to_file(FILE, input_data), and import that"
)


class _Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    mark: str | None  # a pattern in the start of the file
    way: str


_FORMATS = (
    _Format(
        "PowerFactory's DGS",
        (".dgs",),
        r"(?m)^\$\$(General|ElmTerm);|<DGS\b",
        "Export the grid from PowerFactory as CGMES, or convert it with pandapower.converter.powerfactory",
    ),
    _Format("a PowerFactory project", (".pfd",), None, "Export the grid from PowerFactory as CGMES"),
    _Format(
        "a model of PowerModelsDistribution",
        (),
        r'"data_model"\s*:|"(linecode|voltage_source|conductor_ids)"\s*:\s*[{\[]',
        f"Import the OpenDSS script that it was parsed from, {_SPANS}",
    ),
    _Format("a network of Vision or Gaia", (".vnf", ".gnf"), None, _FROM_VISION),
    _Format(
        "a CYME network",
        (".sxst", ".xst"),
        r"CYME_VERSION|<Cyme\b",
        f"Convert it to OpenDSS with DiTTo, {_SPANS}",
    ),
    _Format("a GridLAB-D model", (".glm",), None, f"Convert it to OpenDSS with DiTTo, {_SPANS}"),
    _Format("a network of PSS SINCAL or NEPLAN", (".sin", ".nepprj"), None, f"Export it as CGMES, {_SPANS}"),
    _Format("an Access database", (".mdb", ".accdb"), None, f"Export its network as CGMES, {_SPANS}"),
    _Format("a PSS/E case", (".raw", ".rawx", ".sav"), None, f"Export it as CGMES, {_SPANS}"),
    _Format(
        "a MATPOWER case",
        (".m", ".mat"),
        None,
        "Convert it with pandapower's from_mpc, and save it with to_json(net, FILE)",
    ),
    _Format("a map in KML", (".kml", ".kmz"), r"<kml\b", _TO_GEOPACKAGE),
    _Format("a map in GML", (".gml",), r"opengis\.net/gml", _TO_GEOPACKAGE),
    _Format("a map of OpenStreetMap", (".osm", ".pbf"), r"<osm\b", _TO_GEOPACKAGE),
    _Format("a map in Esri's JSON", (), r'"esriGeometry', _TO_GEOPACKAGE),
    _Format("a map in TopoJSON", (".topojson",), r'"type"\s*:\s*"Topology"', _TO_GEOPACKAGE),
    _Format("a file geodatabase", (".gdb", ".gdbtable"), None, _TO_GEOPACKAGE),
    _Format("a MapInfo map", (".tab", ".mif"), None, _TO_GEOPACKAGE),
    _Format("a map in FlatGeobuf", (".fgb",), None, _TO_GEOPACKAGE),
    _Format("a CAD drawing", (".dxf", ".dwg", ".dgn"), None, _TO_GEOPACKAGE),
    _Format(
        "a project of a GIS", (".qgs", ".qgz", ".mxd", ".aprx"), None, "Save its layers as one GeoPackage"
    ),
)


def refuse_foreign(path: Path, head: str) -> None:
    """`head` is the text that the file starts with."""
    for one in _FORMATS:
        if path.suffix.lower() in one.suffixes or (one.mark and re.search(one.mark, head)):
            raise _refusal(path, one.name, one.way)


def refuse_foreign_workbook(path: Path, sheets: Collection[str], columns: Collection[str]) -> None:
    if "Nodes" in sheets and "From.Number" in columns:
        raise _refusal(path, "an Excel export of Vision", _FROM_VISION)
    if "ElmTerm" in sheets:
        raise _refusal(path, _FORMATS[0].name, _FORMATS[0].way)
    if {"bus", "line"} <= set(sheets) and "from_bus" in columns:
        raise _refusal(
            path, "a workbook of pandapower", "Load it with from_excel, and save it with to_json(net, FILE)"
        )


def _refusal(path: Path, name: str, way: str) -> InputError:
    return InputError(Problem(f"this is {name}, which is not read. {way}", str(path)))
