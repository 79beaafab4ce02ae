"""The town as GeoJSON (RFC 7946), for the operator's own GIS."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..common.safe_files import write_file
from ..conclude.result import Finding
from ..read.site.geometry import feature
from .overview import SiteOverview
from .tables import meter_cells


def write_features(path: Path, sites: list[SiteOverview]) -> None:
    rows = (json.dumps(one, allow_nan=False) for site in sites for one in _features(site))
    write_file(path, ('{"type": "FeatureCollection", "features": [\n' + ",\n".join(rows) + "\n]}\n").encode())


def _features(site: SiteOverview) -> Iterator[dict[str, Any]]:
    geometry, of_lines, of_meters = site.geometry(), site.marks("lines"), site.marks("meters")

    for name, route in geometry.lines.items():
        properties = {"layer": "cable", "site": site.name, "line": name, **_state(of_lines.get(name))}
        yield feature(properties, "LineString", route)
    for row in (row for row in site.meters if row.node in geometry.nodes):
        properties = meter_cells(site, row) | {"layer": "meter", **_state(of_meters.get(row.meter))}
        yield feature(properties, "Point", geometry.nodes[row.node])
    if site.root in geometry.nodes:
        properties = {"layer": "transformer", "site": site.name, **_state(site.worst)}
        yield feature(properties, "Point", geometry.nodes[site.root])


def _state(worst: Finding | None) -> dict[str, object]:
    return {"level": worst and worst.level, "finding": worst and worst.title}
