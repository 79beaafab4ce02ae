"""Estimates go back into the pandapower network that a site came from."""

import json
import shutil
import zipfile
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pandas
import pytest

from gridadmit_tools.read.site import load_site

from .support import add_cable, export, gridadmit, import_network, lv_network, refusal, said, write_result


def solved(path):
    net = pp.from_json(str(path))
    pp.runpp(net, numba=False)
    return net


def small_site(folder):
    net = lv_network("A", "B", "C")
    add_cable(net, "AB", 0, 1)
    add_cable(net, "BC", 1, 2)
    return import_network(net, folder)


def test_only_the_estimated_cells_change_even_after_a_move(tmp_path):
    net = pandapower.networks.ieee_european_lv_asymmetric()
    site = shutil.move(import_network(net, tmp_path), tmp_path / "elsewhere")
    before = json.loads((tmp_path / "net.json").read_text())
    expected = pp.from_json(str(tmp_path / "net.json")).line
    (tmp_path / "net.json").unlink()
    target = export(site, "pandapower", tmp_path / "new.json", LINE1=(0.001098, None, 0.002196, 0.000549))

    after = json.loads(target.read_text())
    assert before["_object"].pop("line") != after["_object"].pop("line") and before == after
    expected.loc[0, ["r_ohm_per_km", "r0_ohm_per_km", "x0_ohm_per_km"]] = 1.0, 2.0, 0.5
    new = pp.from_json(str(target))
    pandas.testing.assert_frame_equal(new.line, expected, rtol=1e-7)
    pp.runpp_3ph(new, numba=False)
    assert new.res_bus_3ph.vm_a_pu.between(0.9, 1.1).all()


def test_parallel_cables_add_up_to_the_estimate_in_the_power_flow(tmp_path):
    net = lv_network("A", "B")
    add_cable(net, "thin", 0, 1, r=0.6)
    add_cable(net, "thick", 1, 0, r=0.2, parallel=2)
    pp.create_load(net, 1, 0.05)
    site = import_network(net, tmp_path)
    new = solved(
        export(site, "pandapower", tmp_path / "new.json", **{"thin + thick": (0.012, 0.004, None, None)})
    )
    amps = 0.05e6 / (3**0.5 * 400 * new.res_bus.vm_pu[1])
    losses = new.res_line.pl_mw.sum(), new.res_line.ql_mvar.sum()
    assert [loss * 1e6 / (3 * amps**2) for loss in losses] == pytest.approx([0.012, 0.004], rel=1e-5)
    assert new.res_line.i_ka[1] > 5 * new.res_line.i_ka[0]
    assert "r0_ohm_per_km" not in new.line


def test_the_sites_of_one_model_fill_one_file_and_later_edits_stay(tmp_path):
    net = pandapower.networks.create_cigre_network_lv()
    sites = import_network(net, tmp_path)
    net.load.loc[0, "p_mw"] = 0.123
    model = tmp_path / "net.json"
    pp.to_json(net, str(model))
    export(sites / "Trafo_R0-R1", "pandapower", model, **{"Line R1-R2": (0.007, 0.0035, 0.028, None)})
    export(sites / "Trafo_I0-I1", "pandapower", model, **{"Line I1-I2": (0.06, 0.02, None, None)})
    new = solved(model)
    lines = new.line.set_index("name")
    assert list(lines.r_ohm_per_km[["Line R1-R2", "Line I1-I2", "Line R2-R3"]]) == pytest.approx(
        [0.2, 0.3, 0.162]
    )
    assert list(lines.r0_ohm_per_km.dropna()) == pytest.approx([0.8])
    assert new.load.p_mw[0] == 0.123


def test_an_integer_column_does_not_cut_the_estimate(tmp_path):
    net = lv_network("A", "B")
    add_cable(net, "AB", 0, 1)
    net.line["r0_ohm_per_km"] = 1
    site = import_network(net, tmp_path)
    new = solved(export(site, "pandapower", tmp_path / "new.json", AB=(0.02, 0.008, 0.075, None)))
    assert new.line.r0_ohm_per_km[0] == pytest.approx(0.75)


def test_renamed_lines_and_nodes_are_followed_but_a_split_line_is_not(tmp_path, capsys):
    net = lv_network("A", "B", "C", "D")
    for bus, name in enumerate(("AB", "BC", "CD")):
        add_cable(net, name, bus, bus + 1)
    site = import_network(net, tmp_path)
    (site / "lines.csv").write_text("line,from,to\nmain,A,B\nBC,B,sleeve\nrest,sleeve,C\nCD,C,house\n")
    values = dict.fromkeys(("main", "BC", "rest", "CD"), (0.05, 0.01, None, None))
    new = solved(export(site, "pandapower", tmp_path / "new.json", **values))
    assert list(new.line.r_ohm_per_km) == pytest.approx([0.5, 0.2, 0.5])
    assert "no such line in service: 'BC' and 'rest'" in said(capsys)


@pytest.mark.parametrize("other", ["network", "text"])
def test_another_file_is_not_overwritten(tmp_path, capsys, other):
    site = small_site(tmp_path)
    net = lv_network("A", "B", "C")
    add_cable(net, "north", 0, 1)
    add_cable(net, "south", 1, 2)
    content = pp.to_json(net) if other == "network" else "my notes"
    target = tmp_path / "other.json"
    target.write_text(content)
    result = write_result(site, tmp_path / "result.json", AB=(1, 1, 1, 1))
    assert "new file name" in refusal(
        capsys, "export", site, "--to", "pandapower", "-o", target, "--result", result
    )
    assert target.read_text() == content


@pytest.mark.parametrize("version", [1, 2])
def test_the_frozen_archives_open(tmp_path, version):
    site, frozen = tmp_path / "site", Path(__file__).parent
    site.mkdir()
    shutil.copy(frozen / f"model_v{version}.zip", site / "model.zip")
    if version == 2:
        shutil.copy(*frozen.glob("model-*.zip"), tmp_path)
    (site / "lines.csv").write_text("line,from,to\nMain,Bar,End\n")
    (site / "meters.csv").write_text("meter,node\n")
    text = export(site, "opendss", tmp_path / "new.dss", Main=(0.03, 0.01, 0.12, 0.04)).read_text()
    assert 'Edit "Line.main" r1=0.3 r0=1.2 x1=0.1 x0=0.4 ' in text


def test_a_newer_or_damaged_archive_is_refused(tmp_path, capsys):
    site = small_site(tmp_path)
    result = write_result(site, tmp_path / "result.json")
    arguments = "export", site, "-o", tmp_path / "new.json", "--result", result, "--to"
    whole = (site / "model.zip").read_bytes()
    for damaged in (whole[:-30], whole[:100] + bytes(8) + whole[108:]):
        (site / "model.zip").write_bytes(damaged)
        assert "model.zip: damaged" in refusal(capsys, *arguments, "pandapower")
    with zipfile.ZipFile(site / "model.zip", "w") as archive:
        archive.writestr("origin.json", '{"version": 3}')
    assert "newer gridadmit" in refusal(capsys, *arguments, "pandapower")
    assert gridadmit(*arguments, "csv") == 0
    assert len(load_site(site).lines) == 2


def test_a_site_without_readings_leaves_its_model_as_it_was(tmp_path):
    net = lv_network("Su\u0308d", "B", "C\u200b")
    add_cable(net, "x" * 300, 0, 1, km=0.0123456789, r=0.123456789)
    add_cable(net, "BC", 1, 2)
    site = import_network(net, tmp_path)
    assert gridadmit("export", site, "--to", "pandapower", "-o", tmp_path / "new.json") == 0
    assert solved(tmp_path / "new.json").line.equals(solved(tmp_path / "net.json").line)
    new = solved(export(site, "pandapower", tmp_path / "new.json", BC=(0.05, None, None, None)))
    assert new.line.r_ohm_per_km[1] == pytest.approx(0.5)
