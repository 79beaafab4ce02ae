"""From what is drawn to what is connected."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridadmit_tools.read.site.geometry import read_geometry

from .support import (
    STREET,
    assert_paths,
    cable,
    degrees,
    feature,
    home,
    imported,
    paths,
    point,
    refused,
    repairs,
    street,
    transformer,
)

T = transformer("T", (0, 0))


def test_a_street_is_repaired_and_each_repair_is_listed(tmp_path, capsys):
    more = [
        cable("A again", (200, 0), (0, 0.06)),
        cable("part of A", (70, 0.02), (120, 0.03)),
        cable("old", (50, 20), (260, 10), status="abandoned"),
        cable("MV", (0, 0), (150, -50), (300, 0), voltage="20 kV"),
        cable("crossing", (150, -10), (150, 10)),
        home("009", (150, 10)),
    ]
    sites = imported(street() + more, tmp_path)
    assert_paths(sites, STREET)
    assert [site.transformer.rating_kva for site in sites.values()] == [400, 250]
    assert {(line.extra["asset"], line.rating_a) for line in sites["T1"].lines} == {("A", 275), ("S1", 102)}
    assert repairs(tmp_path) == {
        "island": ["crossing"],
        "meter without a supply": ["009"],
        "out of service": ["old"],
        "above 1 kV": ["MV"],
        "cable drawn twice": ["A again", "part of A"],
        "open switch": ["LB"],
        "gap closed": ["T1"],
        "tee made": ["S2", "S1"],
    }
    assert "Island (1): 'crossing'" in capsys.readouterr().out


def test_geometry_runs_away_from_the_transformer(tmp_path):
    site = imported(street(), tmp_path)["T1"]
    geometry = read_geometry(site.path)
    for line in site.lines:
        route = geometry.lines[line.name]
        assert route[0] == pytest.approx(geometry.nodes[line.parent], abs=2e-6)
        assert route[-1] == pytest.approx(geometry.nodes[line.child], abs=2e-6)
    assert geometry.nodes[site.meters[0].node] == pytest.approx(degrees(50, 20), abs=1e-7)


def test_a_closed_link_box_is_refused_and_not_cut_somewhere(tmp_path, capsys):
    assert "'T2' feeds it too" in refused(street(state="closed"), tmp_path, capsys)


def test_a_closed_box_joins_ends_that_stop_short_of_it(tmp_path, capsys):
    features = [
        T,
        cable("A", (0, 0), (99.4, 0)),
        point("Kabelverteiler", "K", (100, 0)),
        point("pole", "P", (9, 9)),
    ]
    said = refused(
        [*features, cable("B", (100.5, 0), (200, 0)), transformer("U", (200, 0))], tmp_path, capsys
    )
    assert "'U' feeds it too" in said and "Not read: 'pole'" in said


def test_a_ring_costs_its_own_site_alone(tmp_path):
    sites = imported([*street(), cable("ring", (50, 20.05), (100, 20), (100, 0.05))], tmp_path)
    assert list(sites) == ["T2"] and repairs(tmp_path)["transformer not imported"] == ["T1"]


def test_an_open_switch_cuts_a_cable_that_runs_through_it(tmp_path):
    features = [one for one in street() if one["properties"]["id"] not in ("A", "B")]
    assert_paths(imported([*features, cable("A", (0, 0), (300, 0))], tmp_path), STREET)


def test_a_service_beside_an_open_box_stays_on_its_main(tmp_path):
    sites = imported([*street(), cable("S", (199.3, 0), (199.3, 9)), home("M", (199.3, 9))], tmp_path)
    assert paths(sites)["M"][0] == "T1"


def test_a_wide_gap_is_closed_unless_it_ties_two_transformers(tmp_path):
    features = [T, cable("A", (0, 0), (50, 0)), cable("B", (50.8, 0), (99.3, 0)), home("M", (99.3, 0))]
    features += [transformer("U", (200, 0)), cable("C", (200, 0), (100.2, 0))]
    assert_paths(imported(features, tmp_path), {"M": ("T", 98.5)}, "length_m")
    assert repairs(tmp_path)["gap left open"] == ["B", "C"]


def test_a_curve_of_tiny_cables_keeps_its_length(tmp_path):
    steps = [cable(f"C{n}", (n / 12, 0), ((n + 1) / 12, 0)) for n in range(60)]
    assert_paths(imported([T, *steps, home("M", (5, 0))], tmp_path), {"M": ("T", 5)}, "length_m")


def test_a_neighbour_in_the_trench_is_not_joined(tmp_path):
    features = [T, cable("A", (0, 0), (100, 0)), cable("B", (0, 0), (1, 0.5), (60, 0.5), type="NAYY 4x95")]
    sites = imported([*features, home("M", (60, 0.5))], tmp_path)
    assert_paths(sites, {"M": ("T", 0.32 * 0.0601)})


def test_a_home_off_its_cable_gets_a_service_without_records(tmp_path):
    features = [T, cable("A", (0, 0), (100, 0)), home("near", (40, 12)), home("far", (70, 80))]
    features += [cable("cut off", (80, 0), (80, 9), status="disconnected"), home("dark", (80, 9))]
    (site,) = imported(features, tmp_path).values()
    (service,) = (line for line in site.lines if line.child == site.meters[0].node)
    assert (service.length_m, service.r_ohm) == (pytest.approx(12, abs=0.01), None)
    assert repairs(tmp_path)["meter without a supply"] == ["far", "dark"]


def test_cables_end_at_the_outline_of_a_station_or_a_house(tmp_path):
    def outline(east, **fields):
        corners = [(east - 4, -4), (east + 4, -4), (east + 4, 4), (east - 4, 4), (east - 4, -4)]
        return feature("Polygon", [[degrees(*corner) for corner in corners]], **fields)

    features = [outline(0, layer="substation", id="T"), outline(100, layer="house", meter="M1; M2")]
    features += [cable("A", (3, 0), (98, 0)), cable("B", (-3.9, 2), (-30, 2)), home("M3", (-30, 2))]
    expected = {"M1": ("T", 95), "M2": ("T", 95), "M3": ("T", 26.1)}
    assert_paths(imported(features, tmp_path), expected, "length_m")


def test_a_recorded_length_is_shared_over_the_parts(tmp_path):
    features = [T, cable("A", (0, 0), (100, 0), length_km=0.11, Shape_Length=0.0013), home("M", (50, 0))]
    assert_paths(imported(features, tmp_path), {"M": ("T", 55)}, "length_m")


def test_parallel_cables_and_addresses(tmp_path):
    features = [T, cable("A", (0, 0), (100, 0), parallel=2), home("M", (100, 0), Adresse="Ring 4")]
    features += [cable("B", (0, 0), (0, 100)), cable("C", (0, 0), (1, 50), (0, 100), type="NAYY 4x95")]
    (site,) = imported(features, tmp_path).values()
    assert_paths({"T": site}, {"M": ("T", 0.0103)})
    # B is full at 275 A, when C carries 0.669 of that, 6.9° apart.
    assert [line.rating_a for line in site.lines] == pytest.approx([550, 275 * 1.666], rel=1e-3)
    assert site.meters[0].extra == {"address": "Ring 4"}


def test_a_meter_at_two_homes_is_listed(tmp_path):
    sites = imported([*street(), home("007", (280, 0))], tmp_path)
    assert_paths(sites, STREET)
    assert repairs(tmp_path)["meter listed twice"] == ["007"]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_any_tree_comes_back_however_it_is_drawn(tmp_path_factory, seed):
    """A tree on a lattice of 20 m, whose cables run straight on through junctions, and miss by up to 8 cm."""
    rng = random.Random(seed)
    metres, features = {(0, 0): 0}, [T]

    def near(node):
        return tuple(20 * part + rng.uniform(-0.056, 0.056) for part in node)

    for number in range(25):
        start = node = rng.choice(sorted(metres))
        east, north = rng.choice([(0, 1), (1, 0), (0, -1), (-1, 0)])
        for _ in range(rng.randint(1, 4)):
            if (following := (node[0] + east, node[1] + north)) in metres:
                break
            metres[following], node = metres[node] + 20, following
        for _ in range((node != start) * rng.choice([1, 1, 1, 2])):
            features.append(cable(f"C{number}", *rng.sample([near(start), near(node)], 2)))
    del metres[0, 0]
    features += [home(f"M{x}_{y}", near((x, y))) for x, y in metres]
    rng.shuffle(features)
    expected = {f"M{x}_{y}": ("T", length) for (x, y), length in metres.items()}
    assert_paths(imported(features, tmp_path_factory.mktemp("map")), expected, "length_m", within=0.015)
