"""A map's formats, projections, names and limits."""

import csv
import shutil

import numpy as np
import pytest
import shapely
from pyogrio import raw
from pyproj import Transformer

from gridadmit_tools.read.assets.cable_types import common_type
from gridadmit_tools.read.maps import layers

from .support import (
    STREET,
    assert_paths,
    cable,
    home,
    imported,
    paths,
    point,
    refused,
    repairs,
    save,
    street,
    transformer,
)

LAYERS = {"cable": "ns_kabel", "transformer": "Stationen", "link box": "KVS", "customer": "Hausanschlüsse"}
GERMAN = {"id": "Bezeichnung", "type": "Kabeltyp", "state": "Schaltzustand", "meter": "Zählernummer"}


def write_layers(folder, suffix, crs, features=None, stated=True):
    """With GDAL, and with German names."""
    folder.mkdir()
    move = Transformer.from_crs(4326, crs, always_xy=True).transform
    for kind, name in LAYERS.items():
        members = [one for one in features or street() if one["properties"]["layer"] == kind]
        shapes = [shapely.geometry.shape(one["geometry"]) for one in members]
        fields = [field for field in members[0]["properties"] if field != "layer"]
        columns = [np.array([one["properties"][field] or 0 for one in members]) for field in fields]
        raw.write(
            folder / f"{'map' if suffix == '.gpkg' else name}{suffix}",
            shapely.to_wkb(shapely.transform(shapes, move, interleaved=False)),
            [column.astype(object) if column.dtype.kind == "U" else column for column in columns],
            [GERMAN.get(field, field) for field in fields],
            [np.array([one["properties"][field] is None for one in members]) for field in fields],
            layer=name,
            geometry_type=shapes[0].geom_type,
            crs=f"EPSG:{crs}",
        )
    for projection in [] if stated else folder.glob("*.prj"):
        projection.unlink()
    return folder


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
class TestFormats:
    # UTM, Gauss-Krüger with north first, Web Mercator with lengths 49 % too long, and degrees.
    @pytest.mark.parametrize(
        "suffix, crs", [(".shp", 25832), (".gpkg", 31468), (".geojson", 3857), (".gpkg", 4326)]
    )
    def test_any_projection_gives_true_lengths(self, tmp_path, suffix, crs):
        assert_paths(imported(write_layers(tmp_path / "map", suffix, crs), tmp_path), STREET)

    def test_zipped_shapefiles(self, tmp_path):
        shutil.make_archive(tmp_path / "map", "zip", write_layers(tmp_path / "map", ".shp", 25832))
        assert_paths(imported(tmp_path / "map.zip", tmp_path), STREET)

    def test_a_missing_projection_is_asked_for(self, tmp_path, capsys):
        folder = write_layers(tmp_path / "map", ".shp", 25832, stated=False)
        assert 'crs = "EPSG' in refused(folder, tmp_path, capsys)
        assert_paths(imported(folder, tmp_path, settings='crs = "EPSG:25832"'), STREET)

    def test_long_numbers_stay_whole_beside_a_home_without_a_meter(self, tmp_path):
        features = [*street()[:-2], home(871687120012345679, (50, 20)), home(None, (260, 10))]
        sites = imported(write_layers(tmp_path / "map", ".gpkg", 25832, features), tmp_path)
        assert list(paths(sites)) == ["871687120012345679"]


def renamed(features, names):
    for one in features:
        fields = one["properties"]
        one["properties"] = {names.get(key, key): names.get(value, value) for key, value in fields.items()}
    return features


@pytest.mark.parametrize(
    "names, shown, settings",
    [
        ({"meter": "GERAET"}, "'GERAET'", '[fields]\nGERAET = "meter"'),
        ({"open": "K2"}, "'state' holds 'K2'", '[states]\nK2 = "off"'),
        (
            {"transformer": "E17", "kva": "SN"},
            "'E17' (2 points) with fields",
            '[layers]\nE17 = "transformer"',
        ),
    ],
)
def test_a_name_that_cannot_be_guessed_is_listed_and_can_be_set(tmp_path, capsys, names, shown, settings):
    features = renamed(street(), names)
    assert shown in refused(features, tmp_path, capsys)
    assert_paths(imported(features, tmp_path, settings=settings), STREET)


def test_values_show_what_a_field_holds(tmp_path):
    assert_paths(imported(renamed(street(), {"type": "F7", "state": "F9"}), tmp_path), STREET)


def test_without_classes_the_fields_tell_and_not_the_files_name(tmp_path):
    features = street(status="open")
    for one in features:
        del one["properties"]["layer"]
    assert_paths(imported(save(features, tmp_path / "station street.geojson"), tmp_path), STREET)


def test_other_points_are_not_taken_for_transformers_or_meters(tmp_path):
    names = ("Ladestation", "PV", "Hausanschlussmuffe", "houses")
    assert_paths(imported(street() + [point(name, "X", (20, 0), kva=9) for name in names], tmp_path), STREET)


def test_other_lines_are_not_taken_for_cables(tmp_path, capsys):
    others = [cable("X", (0, 0), (150, 9), (300, 0), layer=name, type=None) for name in ("MV cable", "Zaun")]
    assert_paths(imported(street() + others, tmp_path), STREET)
    assert "Not read: 'MV cable' (1 line), 'Zaun' (1 line)" in capsys.readouterr().out


def test_a_cables_own_r_outranks_the_users_table_and_that_ours(tmp_path):
    (tmp_path / "types.csv").write_text("Kabeltyp;R [Ohm/km];Imax\nNAYY 4X150;0,25;200\nK7;1,5;\n")
    features = [
        transformer("T", (0, 0)),
        cable("A", (0, 0), (100, 0)),
        cable("B", (100, 0), (200, 0), type="K7"),
    ]
    features += [
        cable("C", (200, 0), (300, 0), r_ohm_per_km=0.5),
        cable("D", (300, 0), (400, 0), type="NYY 4x16"),
    ]
    (site,) = imported(features, tmp_path).values()
    assert [line.r_ohm for line in site.lines] == pytest.approx([0.025, 0.15, 0.05, 0.115], rel=1e-3)
    assert [line.rating_a for line in site.lines] == [200, None, 200, 102]


@pytest.mark.parametrize(
    "name, r, r0, rating_a",
    [
        ("NAYY-J 4×150 SE 0,6/1 kV", 0.206, None, 275),
        ("nayy_4_95", 0.32, None, 215),
        ("NAYY 4x1x240", 0.125, None, 364),
        ("NYY-O 4x35mm²", 0.524, None, 159),
        ("NA2XY 4x150", 0.206, None, None),
        ("3x150+70 Al", 0.206, 0.206 + 3 * 0.443, None),
        ("Cu 16", 1.15, None, None),
        *((name, None, None, None) for name in ("2x NAYY 4x150", "NAYY 2x4x150", "4x150", "NAYY 4x151")),
    ],
)
def test_common_types(name, r, r0, rating_a):
    found = common_type(name, 50)
    assert (found.r, found.r0, found.rating_a) == (r, r0, rating_a)


@pytest.mark.parametrize(
    "fields, cause",
    [
        ({"r": 0.2}, "field 'r' has no unit"),
        ({"r_ohm_per_km": "thick"}, "feature 2 ('A'): r_ohm_per_km: 'thick' is not a number"),
        ({"r_ohm_per_km": 0.0002}, "If that is per metre"),
    ],
)
def test_a_bad_record_is_named(tmp_path, capsys, fields, cause):
    assert cause in refused(
        [transformer("T", (0, 0)), cable("A", (0, 0), (9, 0), **fields)], tmp_path, capsys
    )


def test_names_stay_text(tmp_path):
    names = ["../../up", "=cmd|x", "CON", 'a"\nb\x1b[2J', "x" * 400, "T", "t", "\ud800"]
    features = []
    for row, name in enumerate(names):
        features += [
            transformer(name, (0, 50 * row)),
            cable(name, (0, 50 * row), (9, 50 * row), type="@SUM(A1)"),
        ]
        features += [home(f"=1+{row}", (9, 50 * row)), cable("-island", (20, 50 * row), (29, 50 * row))]
    sites = imported(features, tmp_path)
    assert len(sites) == len(names) and {"../../up", "=cmd|x"} < set(sites)
    assert {site.path.parent for site in sites.values()} == {tmp_path / "sites"}
    assert sites["CON"].path.name == "CON_2" and sites["=cmd|x"].meters[0].name == "=1+1"
    for path in tmp_path.rglob("*.csv"):
        with open(path, encoding="utf-8-sig", newline="") as file:
            assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row)


def test_a_feature_without_a_shape_is_listed(tmp_path):
    lost = home("lost", (0, 0)) | {"geometry": None}
    assert_paths(imported([*street(), lost, cable("dot", (5, 5))], tmp_path), STREET)
    assert repairs(tmp_path)["feature without a valid shape"] == ["at lost", "dot"]


def test_limits(tmp_path, capsys, monkeypatch):
    pile = [transformer("T", (0, 0)), *[cable("A", (0, 0), (9, 0))] * 400]
    assert "limit of 100 cables" in refused(pile, tmp_path, capsys)
    with open(tmp_path / "huge.gpkg", "wb") as file:
        file.truncate(layers.MAX_BYTES + 1)
    assert "limit of 500 MB" in refused(tmp_path / "huge.gpkg", tmp_path, capsys)
    monkeypatch.setattr(layers, "MAX_FEATURES", 8)
    assert "limit of 8 features" in refused(street(), tmp_path, capsys)


def test_a_file_that_points_to_another_is_not_followed(tmp_path, capsys):
    other = save(street(), tmp_path / "other.geojson")
    (tmp_path / "map.gpkg").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    assert "not what its ending" in refused(tmp_path / "map.gpkg", tmp_path, capsys)
