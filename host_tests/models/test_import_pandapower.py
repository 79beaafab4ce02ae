import json

import pandapower as pp
import pandapower.networks
import pandapower.topology
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.models.feeders import find_feeders
from gridadmit_tools.read.models.network import Branch, Network, Source
from gridadmit_tools.read.site import load_site
from gridadmit_tools.read.site.elements import Transformer

from .support import (
    ODD_NAMES,
    add_cable,
    export,
    gridadmit,
    import_network,
    line_ends,
    lv_network,
    refusal,
    said,
)


def test_cigre_gives_a_site_for_each_transformer(tmp_path):
    folder = import_network(pandapower.networks.create_cigre_network_lv(), tmp_path)
    sites = {path.name: load_site(path) for path in folder.iterdir()}
    assert {name: (site.root, len(site.lines)) for name, site in sites.items()} == {
        "Trafo_R0-R1": ("Bus R1", 17),
        "Trafo_I0-I1": ("Bus I1", 1),
        "Trafo_C0-C1": ("Bus C1", 19),
    }
    site = sites["Trafo_R0-R1"]
    first = site.lines[0]
    assert (first.length_m, first.r_ohm, first.x_ohm) == pytest.approx((35, 0.00567, 0.002912))
    assert (first.r0_ohm, site.nominal_v, site.meters) == (None, 230, ())


@pytest.mark.parametrize(
    "make, lines, nominal_v",
    [("create_kerber_dorfnetz", 114, 230), ("ieee_european_lv_asymmetric", 905, 240)],
)
def test_every_path_has_the_resistance_that_pandapower_finds(tmp_path, make, lines, nominal_v):
    net = getattr(pandapower.networks, make)()
    site = load_site(import_network(net, tmp_path))
    assert (len(site.lines), site.nominal_v) == (lines, nominal_v)
    graph = pandapower.topology.create_nxgraph(net, calc_branch_impedances=True)
    expected = pandapower.topology.calc_distance_to_bus(net, net.trafo.lv_bus[0], weight="r_ohm", g=graph)
    found = {site.root: 0}
    for line in site.lines:
        found[line.child] = found[line.parent] + line.r_ohm
    assert found == pytest.approx({net.bus.name[bus]: expected[bus] for bus in net.bus.index[1:]})
    if "r0_ohm_per_km" in net.line:
        assert (site.lines[0].r0_ohm, site.lines[0].x0_ohm) == pytest.approx(
            (1.505 * 0.001098, 0.083 * 0.001098)
        )


def ring():
    net = lv_network("A", "B", "C", "D")
    for name, start, end in (("AB", 0, 1), ("BC", 1, 2), ("CD", 2, 3), ("DB", 3, 1)):
        add_cable(net, name, start, end)
    return net


def test_a_mesh_is_refused_with_the_lines_of_its_loop(tmp_path, capsys):
    pp.to_json(ring(), str(tmp_path / "net.json"))
    error = refusal(capsys, "import", tmp_path / "net.json", tmp_path / "site")
    assert [name for name in ("AB", "BC", "CD", "DB") if f"'{name}'" in error] == ["BC", "CD", "DB"]
    assert [path.name for path in tmp_path.iterdir()] == ["net.json"]


@pytest.mark.parametrize("how", ["switch", "in_service"])
def test_an_open_point_makes_a_ring_radial(tmp_path, capsys, how):
    net = ring()
    pp.create_switch(net, 2, 1, "l", closed=True)
    if how == "switch":
        pp.create_switch(net, 2, 2, "l", closed=False)
    else:
        net.line.loc[2, "in_service"] = False
    assert line_ends(import_network(net, tmp_path)) == {"AB": ("A", "B"), "BC": ("B", "C"), "DB": ("B", "D")}
    assert "out of service: line 'CD'" in said(capsys)


def test_closed_couplers_join_and_what_is_dead_is_left_out(tmp_path, capsys):
    net = lv_network("bar", "bar 2", "end", "behind open", "dead end", "off", "sleeve", "far")
    pp.create_switch(net, 1, 0, "b", closed=True)
    pp.create_switch(net, 2, 3, "b", closed=False)
    for name, start, end in (("fed", 2, 1), ("dead", 3, 4), ("to off", 2, 5), ("last", 6, 7)):
        add_cable(net, name, start, end)
    add_cable(net, "link", 2, 6, km=0)
    net.bus.loc[5, "in_service"] = False
    assert line_ends(import_network(net, tmp_path)) == {"fed": ("bar", "end"), "last": ("end", "far")}
    text = said(capsys)
    assert "'bar 2' into 'bar'" in text and "without a supply: line 'dead'" in text


def test_parallel_cables_are_joined_as_complex_impedances(tmp_path):
    net = lv_network("A", "B", "C")
    add_cable(net, "one", 0, 1, km=1, r=0.3, x=0.1)
    add_cable(net, "two", 1, 0, km=1, r=0.1, x=0.1)
    add_cable(net, "triple", 1, 2, km=1, r=0.3, x=0.09, parallel=3)
    pair, triple = load_site(import_network(net, tmp_path)).lines
    # (0.3 + 0.1j)(0.1 + 0.1j) / (0.4 + 0.2j)
    assert (pair.name, pair.r_ohm, pair.x_ohm) == ("one + two", pytest.approx(0.08), pytest.approx(0.06))
    assert (triple.r_ohm, triple.x_ohm) == pytest.approx((0.1, 0.03))


@pytest.mark.parametrize("cut", [None, "switch", "in_service", "primary"])
def test_a_second_transformer_makes_a_loop_unless_it_is_off(tmp_path, capsys, cut):
    net = lv_network("A", "B", "C")
    add_cable(net, "AB", 0, 1)
    add_cable(net, "BC", 1, 2)
    primary = pp.create_bus(net, 20)
    pp.create_switch(net, 3, primary, "b", closed=cut != "primary")
    pp.create_transformer(net, primary, 2, "0.4 MVA 20/0.4 kV", name="T2", in_service=cut != "in_service")
    pp.create_switch(net, 2, 1, "t", closed=cut != "switch")
    if cut:
        assert load_site(import_network(net, tmp_path)).root == "A"
    else:
        pp.to_json(net, str(tmp_path / "net.json"))
        error = refusal(capsys, "import", tmp_path / "net.json", tmp_path / "site")
        assert "'T2' feeds it too, in a loop through lines 'AB' and 'BC'" in error


def test_a_mesh_does_not_block_the_other_transformers(tmp_path, capsys):
    net = pandapower.networks.create_cigre_network_lv()
    add_cable(net, "tie", 3, 6)
    assert {path.name for path in import_network(net, tmp_path).iterdir()} == {"Trafo_I0-I1", "Trafo_C0-C1"}
    error = " ".join(capsys.readouterr().err.split())
    assert "Not imported, below 'Trafo R0-R1'" in error and "'tie'" in error
    arguments = "import", tmp_path / "net.json", tmp_path / "other", "--transformer"
    assert "'tie'" in refusal(capsys, *arguments, "Trafo R0-R1")
    assert "'Trafo I0-I1'" in refusal(capsys, *arguments, "nope")
    assert gridadmit(*arguments, "Trafo C0-C1") == 0
    assert len(line_ends(tmp_path / "other")) == 19


@pytest.mark.parametrize("units, kva", [(1, 400), (2, 800)])
def test_the_rating_plate_reaches_the_site(tmp_path, units, kva):
    net = lv_network("A", "B")
    add_cable(net, "AB", 0, 1)
    if units == 2:
        pp.create_transformer(net, 2, 0, "0.4 MVA 20/0.4 kV")
    assert load_site(import_network(net, tmp_path)).transformer == Transformer(kva, 6, 1.425)


@pytest.mark.parametrize("frequency", [{"f_hz": 60}, {"parameters": {"parameter": {"f_hz": 60}}}])
def test_the_bare_tables_of_pandapower_1_go_in_and_back(tmp_path, frequency):
    def table(*rows):
        return {column: {str(n): row[column] for n, row in enumerate(rows)} for column in rows[0]}

    cable = {"from_bus": 1, "to_bus": 2, "length_km": 0.25, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.08}
    old = frequency | {
        "bus": table(*({"name": name, "vn_kv": kv} for name, kv in (("MV", 10), ("A", 0.4), ("B", 0.4)))),
        "line": table({"name": "AB", **cable}),
        "trafo": table({"hv_bus": 0, "lv_bus": 1, "sn_kva": 250, "vsc_percent": 4, "vscr_percent": 1.2}),
        "switch": {"bus": {}, "element": {}},
    }
    (tmp_path / "old.json").write_text(json.dumps(old))
    assert gridadmit("import", tmp_path / "old.json", tmp_path / "site") == 0
    site = load_site(tmp_path / "site")
    assert (site.lines[0].r_ohm, site.settings["frequency_hz"]) == (pytest.approx(0.05), 60)
    assert site.transformer == Transformer(250, 4, 1.2)
    new = export(site.path, "pandapower", tmp_path / "new.json", AB=(0.075, None, None, None))
    old["line"]["r_ohm_per_km"]["0"] = 0.3
    assert json.loads(new.read_text()) == old


def test_names_stay_text_and_become_distinct(tmp_path):
    names = [*ODD_NAMES[:5], "twin", "twin", None, 7]
    net = lv_network('"root" \\', *names)
    for bus, name in enumerate(names):
        add_cable(net, name, bus, bus + 1)
    site = load_site(import_network(net, tmp_path))
    assert site.root == '"root" \\'
    assert [line.name for line in site.lines] == [*ODD_NAMES[:5], "twin #5", "twin #6", "line 7", "7"]
    assert [line.child for line in site.lines] == [*ODD_NAMES[:5], "twin #6", "twin #7", "bus 8", "7"]


def test_nothing_of_the_users_is_overwritten(tmp_path, capsys):
    net = lv_network("A", "B")
    add_cable(net, "AB", 0, 1)
    (tmp_path / "site").mkdir()
    (tmp_path / "site/meters.csv").write_text("meter,node\nM,B\n")
    site = import_network(net, tmp_path)
    assert load_site(site).meters[0].name == "M"
    (site / "lines.csv").write_text("mine")
    assert "already there" in refusal(capsys, "import", tmp_path / "net.json", site)
    assert (site / "lines.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "column, value, cause",
    [("to_bus", 99, "'99' is not in the bus table"), ("length_km", -1.0, "length_km is '-1.0'")],
)
def test_a_bad_cell_is_named(tmp_path, capsys, column, value, cause):
    net = ring()
    net.line.loc[1, column] = value
    pp.to_json(net, str(tmp_path / "net.json"))
    error = refusal(capsys, "import", tmp_path / "net.json", tmp_path / "site")
    assert "net.json: line 1 ('BC')" in error and cause in error


@pytest.mark.parametrize(
    "content, cause",
    [
        ('{"_object": {"bus"', "damaged JSON"),
        ("[1]", "not a network"),
        (json.dumps({"bus": 1, "line": 2}), "not a network"),
        ('{"format": 1}', "it has key 'format'"),
    ],
)
def test_other_files_are_refused(tmp_path, capsys, content, cause):
    (tmp_path / "net.json").write_text(content)
    assert cause in refusal(capsys, "import", tmp_path / "net.json", tmp_path / "site")


def test_a_model_past_the_limit_is_refused(tmp_path, capsys):
    with open(tmp_path / "net.json", "wb") as file:
        file.truncate(100_000_001)
    assert "100 MB" in refusal(capsys, "import", tmp_path / "net.json", tmp_path / "site")


def test_json_saved_again_by_windows(tmp_path):
    net = lv_network("Straße", "B")
    add_cable(net, "AB", 0, 1)
    (tmp_path / "net.txt").write_text(pp.to_json(net), encoding="utf-16")
    assert gridadmit("import", tmp_path / "net.txt", tmp_path / "site") == 0
    assert line_ends(tmp_path / "site") == {"AB": ("Straße", "B")}


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.booleans()), min_size=1, max_size=9))
def test_any_graph_gives_a_tree_or_a_refusal_as_networkx_says(edges):
    import networkx

    branches = [
        Branch(str(n), "L", (str(a), str(b)), 10, 1 + 1j, closed=on) for n, (a, b, on) in enumerate(edges)
    ]
    network = Network(50, {str(n): "bus" for n in range(7)}, branches, sources=[Source("T", "0", 230)])
    graph = networkx.Graph([(a, b) for a, b, on in edges if on])
    graph.add_node(0)
    fed = graph.subgraph(networkx.node_connected_component(graph, 0))
    if fed.edges and networkx.is_tree(fed):
        (feeder,) = find_feeders(network, "model").feeders
        assert (
            len({line.name for line in feeder.lines})
            == len({line.child for line in feeder.lines})
            == len(fed) - 1
        )
    elif fed.edges:
        found = find_feeders(network, "model")
        assert not found.feeders and [name for name, _ in found.refused] == ["T"]
    else:
        with pytest.raises(InputError):
            find_feeders(network, "model")
