"""Maps drawn in metres, and what an import makes of them."""

import json

from pyproj import Geod

from gridadmit_tools.cli import main
from gridadmit_tools.read.site import load_site, read_table

_EARTH = Geod(ellps="WGS84")


def degrees(east, north):
    """Metres from a place in Bavaria, along the ground."""
    longitude, latitude, _ = _EARTH.fwd(11.0, 48.0, 0, north)
    return list(_EARTH.fwd(longitude, latitude, 90, east)[:2])


def feature(shape, coordinates, **fields):
    return {"type": "Feature", "properties": fields, "geometry": {"type": shape, "coordinates": coordinates}}


def cable(name, *points, **fields):
    fields = {"layer": "cable", "id": name, "type": "NAYY 4x150"} | fields
    return feature("LineString", [degrees(*point) for point in points], **fields)


def point(layer, name, at, **fields):
    return feature("Point", degrees(*at), layer=layer, id=name, **fields)


def transformer(name, at, **fields):
    return point("transformer", name, at, **fields)


def home(meter, at, **fields):
    return point("customer", f"at {meter}", at, meter=meter, **fields)


def street(**box):
    """Two transformers, 300 m apart, with a link box between them and a home on either side."""
    return [
        transformer("T1", (0, 0), kva=400),
        transformer("T2", (300, 0), kva=250),
        cable("A", (0.05, 0), (200, 0.04)),
        cable("B", (300, 0), (200.06, 0)),
        cable("S1", (50, 20), (50, 0.07), type="NYY 4x16"),
        cable("S2", (260, -0.05), (260, 10), type="NYY 4x16"),
        point("link box", "LB", (200, 0), **(box or {"state": "open"})),
        home("007", (50, 20)),
        home("008", (260, 10)),
    ]


# Ohms from the transformer, by hand: 0.206 a kilometre for the main and 1.15 for the service.
STREET = {"007": ("T1", 0.0103 + 0.023), "008": ("T2", 0.00824 + 0.0115)}


def save(features, path, **more):
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **more}))
    return path


def run_import(source, folder, *options, settings=None):
    if settings:
        (folder / "import.toml").write_text(settings, "utf-8")
        options += ("--settings", folder / "import.toml")
    return main([str(arg) for arg in ("import", source, folder / "sites", *options)])


def imported(source, folder, *options, settings=None):
    """The sites by name. `source` is a path, or the features of a map."""
    source = save(source, folder / "map.geojson") if isinstance(source, list) else source
    assert run_import(source, folder, *options, settings=settings) == 0
    sites = [load_site(path.parent) for path in sorted((folder / "sites").rglob("site.toml"))]
    return {site.name: site for site in sites}


def refused(source, folder, capsys, *options, settings=None):
    source = save(source, folder / "map.geojson") if isinstance(source, list) else source
    capsys.readouterr()
    assert run_import(source, folder, *options, settings=settings) == 2
    assert not (folder / "sites").exists() and not list(folder.glob(".import*"))
    return capsys.readouterr().err


def paths(sites, part="r_ohm"):
    """For each meter, its site and the sum of `part` over the lines from the transformer to it."""
    found = {}
    for name, site in sites.items():
        total = {site.root: 0.0}
        for line in site.lines:
            total[line.child] = total[line.parent] + (getattr(line, part) or 0)
        found |= {meter.name: (name, total[meter.node]) for meter in site.meters}
    return found


def assert_paths(sites, expected, part="r_ohm", within=0.005):
    found = paths(sites, part)
    assert {meter: site for meter, (site, _) in found.items()} == {m: s for m, (s, _) in expected.items()}
    for meter, (_, value) in expected.items():
        assert abs(found[meter][1] - value) <= within * value, (meter, found[meter], value)


def repairs(folder):
    """The elements of each kind."""
    found = {}
    for row in read_table(folder / "sites/repairs.csv", ("kind", "element")):
        found.setdefault(row.text("kind"), []).append(row.text("element"))
    return found
