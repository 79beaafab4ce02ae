"""Exports of a site that came from no model, each loaded by the real tool."""

import csv
import json

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
import scipy.io

from gridadmit_tools.read.site import read_table, write_site
from gridadmit_tools.read.site.elements import Line, Site
from gridadmit_tools.simulation import simulate

from .support import (
    ODD_NAMES,
    export,
    gridadmit,
    import_network,
    measured_in_opendss,
    opendss,
    refusal,
    said,
    section,
    write_result,
)


def chain(folder, names, length_m=50.0):
    """Each line is named like the node that it feeds."""
    ends = zip(["root", *names], names)
    lines = [Line(child, parent, child, length_m, 0.01, 0.004, 0.04, 0.015) for parent, child in ends]
    write_site(Site(folder, "root", tuple(lines), ()), folder / "site")
    return folder / "site"


def ybus_with_nodes(path):
    rows = path.read_text("utf-8").splitlines()
    return scipy.io.mmread(path).toarray(), [
        row.split(" ", 3)[3] for row in rows if row.startswith("% node ")
    ]


def pandapower_ybus(net, nodes):
    pp.runpp(net, numba=False)
    order = net._pd2ppc_lookups["bus"][[net.bus.index[net.bus.name == node][0] for node in nodes]]
    return net._ppc["internal"]["Ybus"].toarray()[np.ix_(order, order)] * net.sn_mva / 0.4**2


def test_the_ybus_is_pandapowers_for_the_same_network(tmp_path):
    net = pandapower.networks.create_kerber_dorfnetz()
    net.line["c_nf_per_km"] = 0.0
    net.trafo["in_service"] = False
    net.ext_grid["bus"] = net.trafo.lv_bus[0]
    ybus, nodes = ybus_with_nodes(export(import_network(net, tmp_path), "ybus", tmp_path / "y.mtx"))
    assert ybus.shape == (115, 115)
    np.testing.assert_allclose(ybus, pandapower_ybus(net, nodes), rtol=1e-6, atol=1e-9)


def test_from_readings_to_a_solved_network(tmp_path):
    truth = simulate(tmp_path / "site", seed=3, days=2, lines=5, inflow_meters=6, step_s=50).feeder.impedance
    for to, name in (("pandapower", "net.json"), ("ybus", "y.mtx")):
        assert gridadmit("export", tmp_path / "site", "--to", to, "-o", tmp_path / name) == 0
    net = pp.from_json(str(tmp_path / "net.json"))
    ohms = dict(zip(net.line.name, net.line.r_ohm_per_km * net.line.length_km))
    assert ohms == pytest.approx({f"L{n}": truth[n, 0] for n in range(1, 6)}, rel=0.06)
    ybus, nodes = ybus_with_nodes(tmp_path / "y.mtx")
    np.testing.assert_allclose(ybus, pandapower_ybus(net, nodes), rtol=1e-6, atol=1e-9)


def test_pandapower_keeps_every_name_and_solves_unbalanced(tmp_path):
    net = pp.from_json(str(export(chain(tmp_path, ODD_NAMES), "pandapower", tmp_path / "net.json")))
    assert list(net.line.name) == list(net.bus.name[1:]) == ODD_NAMES
    pp.create_asymmetric_load(net, 10, p_a_mw=0.0002)
    pp.runpp_3ph(net, numba=False)
    loop_ohm = 10 * (2 * 0.01 + 0.04) / 3
    assert (1 - net.res_bus_3ph.vm_a_pu[10]) * 230.94 == pytest.approx(loop_ohm * 200 / 230.94, rel=0.01)


def test_opendss_keeps_colliding_names_apart(tmp_path):
    names = [*ODD_NAMES, "ROOT", "end"]
    path = export(chain(tmp_path, names), "opendss", tmp_path / "net.dss")
    dss = opendss(path)
    assert (dss.Lines.Count(), dss.Circuit.NumBuses()) == (12, 13)
    assert measured_in_opendss(dss, "root", "end") == pytest.approx((0.12 + 0.048j, 0.48 + 0.18j), rel=1e-4)
    text = path.read_text("utf-8")
    assert all(name in text for name in names)
    assert '! line Strasse_3_1_Nord is Straße 3.1 "Nord"' in text


def test_csv_and_ybus_keep_names_as_text(tmp_path):
    site = chain(tmp_path, ODD_NAMES)
    assert ybus_with_nodes(export(site, "ybus", tmp_path / "y.mtx"))[1] == ["root", *ODD_NAMES]
    path = export(site, "csv", tmp_path / "out.csv", **{"=1+1": (0.02, None, 0.07, None)})
    assert [row.text("line") for row in read_table(path, ("line",))] == ODD_NAMES
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert not [cell for row in rows for cell in row.values() if cell.startswith(("=", "+", "@"))]
    row = rows[1]
    numbers = [float(row[c]) for c in ("r_ohm", "r_low_ohm", "r0_ohm", "r_ohm_per_km", "r_records_ohm")]
    assert numbers == pytest.approx([0.02, 0.018, 0.07, 0.4, 0.01])
    assert (row["r_basis"], row["x_ohm"], row["x_basis"]) == ("measured", "", "unknown")


@pytest.mark.parametrize("to", ["pandapower", "opendss", "ybus"])
def test_unknown_values_are_told_and_the_rest_still_solves(tmp_path, capsys, to):
    site = chain(tmp_path, ["no_x", "no_r"], length_m=None)
    path = export(site, to, tmp_path / "out", no_x=(0.02, None, None, None), no_r=(None,) * 4)
    text = said(capsys)
    assert "cut off: 'no_r'" in text and "X is unknown and written as 0: 'no_x'" in text
    if to == "pandapower":
        net = pp.from_json(str(path))
        pp.create_load(net, 1, 0.004)
        pp.runpp(net, numba=False)
        assert (1 - net.res_bus.vm_pu[1]) * 400 == pytest.approx(0.02 * 4000 / 400, rel=1e-3)
        pp.runpp_3ph(net, numba=False)
        assert net.line.r0_ohm_per_km[0] == 4 * 0.02 and np.isnan(net.line.r_ohm_per_km[1])
        assert list(net.line.x_basis) == ["unknown", "unknown"]
    elif to == "opendss":
        dss = opendss(path)
        assert dss.Lines.AllNames() == ["no_x"]
        assert measured_in_opendss(dss, "root", "no_x")[0] == pytest.approx(0.02, rel=1e-4)
        assert "X unknown, written as 0" in path.read_text() and "a neutral like the phases: 'no_x'" in text
    else:
        np.testing.assert_allclose(ybus_with_nodes(path)[0], [[50, -50, 0], [-50, 50, 0], [0, 0, 0]])
        assert "% X is unknown" in path.read_text()


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda r: r.update(format=2), "format 2"),
        (lambda r: r.pop("format"), "not a result"),
        (lambda r: r["lines"].pop(), "it lacks line 'b'"),
        (lambda r: r["lines"].append(r["lines"][0]), "twice"),
        (lambda r: r["lines"][0].update(line="c"), "lines.csv has no line 'c'"),
        (lambda r: r["lines"][1].update({"from": "root"}), "other nodes for line 'b'"),
        (lambda r: r["lines"][0].update(r_ohm=-1), "lines[0].r_ohm is -1, which is no resistance"),
        (lambda r: r["lines"][0].update(x_ohm=float("nan")), "x_ohm is nan"),
        (lambda r: r["lines"][0].update(r0_ohm="1\nClear"), "r0_ohm is"),
        (lambda r: r["lines"][0].update(r_basis="=1+1"), "r_basis"),
        (lambda r: r["lines"][0].update(r_ohm=None), "r_ohm is null, but its basis is records"),
        (lambda r: r["lines"][0].update(r_ci=[1]), "r_ci"),
        (lambda r: r["lines"][0].update(flags=3), "flags"),
        (lambda r: r["lines"][0].update(r_loop_basis="=1+1"), "r_loop_basis"),
        (lambda r: r.update(sections=[section("root", "a", ["z"])]), "paths along its lines"),
        (
            lambda r: r.update(sections=[section("root", "a", ["a"], n=-1)]),
            "sections[0].conductors.n.r_ohm is -1",
        ),
    ],
)
def test_a_result_that_does_not_fit_is_refused(tmp_path, capsys, damage, cause):
    site = chain(tmp_path, ["a", "b"])
    path = write_result(site, tmp_path / "result.json")
    result = json.loads(path.read_text())
    damage(result)
    path.write_text(json.dumps(result))
    assert cause in refusal(capsys, "export", site, "--to", "csv", "-o", tmp_path / "out", "--result", path)
    assert not (tmp_path / "out").exists()


def test_a_result_saved_by_powershell_in_another_order(tmp_path):
    site = chain(tmp_path, ["a", "b"])
    path = write_result(site, tmp_path / "result.json", a=(0.5, 0.0, None, None))
    result = json.loads(path.read_text())
    result["lines"].reverse()
    path.write_text(json.dumps(result), encoding="utf-16")
    assert gridadmit("export", site, "--to", "ybus", "-o", tmp_path / "y.mtx", "--result", path) == 0
    assert ybus_with_nodes(tmp_path / "y.mtx")[0][0, 1] == -2


@pytest.mark.parametrize("target", ["site/lines.csv", "site/readings/M.csv", "result.json", "site", "no/out"])
def test_inputs_are_never_the_output(tmp_path, capsys, target):
    site = chain(tmp_path, ["a"])
    result = write_result(site, tmp_path / "result.json")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    refusal(capsys, "export", site, "--to", "csv", "-o", tmp_path / target, "--result", result)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize("to", ["csv", "pandapower", "power-grid-model", "opendss", "ybus"])
def test_only_an_earlier_export_is_replaced(tmp_path, capsys, to):
    site, target = chain(tmp_path, ["A"]), tmp_path / "out"
    first = export(site, to, target).read_bytes()
    assert export(site, to, target, A=(0.5, 0.1, 2, 0.4)).read_bytes() != first
    target.write_text("the only copy")
    assert "is not an earlier" in refusal(capsys, "export", site, "--to", to, "-o", target)
    assert target.read_text() == "the only copy"


def test_text_is_not_passed_off_as_a_workbook(tmp_path, capsys):
    site = chain(tmp_path, ["A"])
    assert "write a .csv" in refusal(capsys, "export", site, "--to", "csv", "-o", tmp_path / "out.xlsx")


def csv_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return {row["line"]: row for row in csv.DictReader(file)}


def test_the_csv_keeps_its_columns_in_place_and_adds_conductors_and_loops(tmp_path):
    site = chain(tmp_path, ["a", "b", "c"])
    loop = {"r_loop_ohm": 0.05, "r_loop_ci": [0.048, 0.052], "r_loop_basis": "measured"}
    sections = [
        section("root", "a", ["a"], {"n": ["high", "changed"]}, a=0.009, b=0.01, c=0.011, n=0.04) | loop,
        section("a", "c", ["b", "c"], a=0.04) | loop,
    ]
    rows = csv_rows(export(site, "csv", tmp_path / "out.csv", sections=sections, c=(0.03, 0.01, 0.12, 0.04)))
    assert ",".join(rows["a"]).startswith(
        "line,from,to,length_m,r_ohm,x_ohm,r0_ohm,x0_ohm,r_low_ohm,r_high_ohm,r_basis,x_low_ohm,x_high_ohm,"
        "x_basis,r_ohm_per_km,x_ohm_per_km,r0_ohm_per_km,x0_ohm_per_km,r_records_ohm,x_records_ohm,flags,missing,"
    )

    def cells(line, columns):
        return [rows[line][column] for column in columns.split()]

    assert cells("a", "r_c_ohm r_n_ohm r_n_low_ohm r_n_flags") == ["0.011", "0.04", "0.036", "high changed"]
    assert cells("a", "r_loop_ohm r_loop_high_ohm r_loop_basis") == ["0.05", "0.052", "measured"]
    assert cells("b", "r_a_ohm r_a_low_ohm r_b_ohm section_from") == ["0.01", "", "", ""]
    assert cells("c", "r_a_ohm r_loop_ohm r_loop_low_ohm r_loop_basis") == [
        "0.03",
        "0.0375",
        "",
        "apportioned",
    ]
    assert cells("c", "section_from section_r_loop_ohm section_r_loop_low_ohm") == ["a", "0.05", "0.048"]


def test_a_joint_is_not_put_in_a_line_that_a_sound_section_shares(tmp_path):
    ends = {"trunk": ("root", "fork"), "left": ("fork", "L"), "right": ("fork", "R")}
    lines = tuple(Line(name, *nodes, 50, 0.01, 0.004, 0.04, 0.015) for name, nodes in ends.items())
    write_site(Site(tmp_path, "root", lines, ()), tmp_path / "site")
    sections = [
        section("root", "L", ["trunk", "left"], {"b": ["high"]}, a=0.02, b=0.05, c=0.02, n=0.02),
        section("root", "R", ["trunk", "right"], a=0.02, b=0.02, c=0.02, n=0.02),
    ]
    left = 0.02, 0.004, 0.05, 0.015
    rows = csv_rows(export(tmp_path / "site", "csv", tmp_path / "out.csv", sections=sections, left=left))
    assert {name: (row["r_a_ohm"], row["r_b_ohm"], row["r_b_flags"]) for name, row in rows.items()} == {
        "trunk": ("0.01", "0.01", ""),
        "left": ("0.01", "0.04", "high"),
        "right": ("0.01", "0.01", ""),
    }


def test_a_loop_that_was_seen_alone_reaches_a_model_as_r0(tmp_path):
    site = chain(tmp_path, ["a"], length_m=1000.0)
    old_board = [{"from": "root", "to": "a", "lines": ["a"], "r_loop_ohm": 0.05}]
    path = export(site, "opendss", tmp_path / "net.dss", sections=old_board, a=(0.02, 0.01, None, None))
    z1, z0 = measured_in_opendss(opendss(path), "root", "a")
    assert (z1.real, (2 * z1 + z0).real / 3) == pytest.approx((0.02, 0.05), rel=1e-3)
