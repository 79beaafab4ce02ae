"""OpenDSS models with many transformers, and what a site learns of its own."""

import shutil

import pytest

from gridadmit_tools.read.site import load_site
from gridadmit_tools.read.site.elements import Transformer

from .support import export, gridadmit, line_ends, opendss, refusal, said, write_result

HEAD = "Clear\nNew Circuit.town bus1=mv basekv=12.47 r1=0 x1=1e-6 r0=0 x0=1e-6\n"
CENTRE_TAPPED = (
    "phases=1 windings=3 buses=[mv.1 x.1.0 x.0.2] kvs=[7.2 .12 .12] kvas=[25 25 25] %rs=[.6 1.2 1.2]"
    " xhl=2.04 xht=2.04 xlt=1.36"
)


def town(folder, homes, more=""):
    rows = [
        f"New Transformer.t{n} phases=1 buses=[mv.1 x{n}.1] kvs=[7.2 .24] kvas=[25 25] xhl={2 + n / 997}\n"
        f"New Line.s{n} phases=1 bus1=x{n}.1 bus2=h{n}.1 r1=.8 x1=.25 length={0.02 + n / 9973} units=km\n"
        f"New Load.h{n} phases=1 bus1=h{n}.1 kv=.24 kw={1 + n / 97}\n"
        for n in range(homes)
    ]
    (folder / "town.dss").write_text(HEAD + "".join(rows) + more)
    assert gridadmit("import", folder / "town.dss", folder / "sites") == 0
    return folder / "sites"


def test_many_sites_share_one_copy_and_fit_on_a_screen(tmp_path, capsys):
    sites = town(tmp_path, 150)
    size = sum(path.stat().st_size for path in sites.rglob("*") if path.is_file())
    assert size < 4 * (tmp_path / "town.dss").stat().st_size
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) <= 24 and "all 150 sites" in printed
    dss = opendss(export(sites / "t7", "opendss", tmp_path / "new.dss", s7=(0.05, 0.01, None, None)))
    dss.Lines.Name("s7")
    assert (dss.Lines.R1() * dss.Lines.Length(), dss.Lines.Count()) == (pytest.approx(0.05), 150)


def test_a_site_that_was_moved_without_the_shared_model_says_what_it_needs(tmp_path, capsys):
    sites = town(tmp_path, 5)
    site, (shared,) = shutil.move(sites / "t1", tmp_path / "alone"), sites.glob("*.zip")
    arguments = "--to", "opendss", "--result", write_result(site, tmp_path / "result.json")
    assert shared.name in refusal(capsys, "export", site, "-o", tmp_path / "new.dss", *arguments)
    assert "Edit" in export(site, "opendss", tmp_path / "town.dss", s1=(0.05, 0.01, None, None)).read_text()
    shutil.copy(shared, site)
    assert "Edit" in export(site, "opendss", tmp_path / "new.dss", s1=(0.05, 0.01, None, None)).read_text()


def test_a_mesh_or_an_impossible_value_costs_only_its_own_site(tmp_path, capsys):
    ring = "New Line.p phases=1 bus1=h0.1 bus2=k.1\nNew Line.q phases=1 bus1=k.1 bus2=x0.1\n"
    sites = town(tmp_path, 3, f"{ring}Edit Line.s1 r1=.8 length=20 units=m")
    assert [path.name for path in sites.iterdir()] == ["t2"] and line_ends(sites / "t2") == {
        "s2": ("x2", "h2")
    }
    text = said(capsys)
    assert "Not imported, below 't0'" in text and "below 't1': line 's1' does not make a valid site" in text


@pytest.mark.parametrize(
    "setting, hertz", [("", 60), ("Set DefaultBaseFreq=60", 60), ("set defaultb=50", 50)]
)
def test_a_frequency_that_is_only_the_default_is_told(tmp_path, capsys, setting, hertz):
    (tmp_path / "m.dss").write_text(f"Clear\n{setting}\nNew Circuit.c bus1=a basekv=.4\nNew Line.L a b")
    assert gridadmit("import", tmp_path / "m.dss", tmp_path / "site") == 0
    assert ("OpenDSS's default of 60 Hz" in said(capsys)) == (not setting)
    assert load_site(tmp_path / "site").settings["frequency_hz"] == hertz


def site_below(folder, transformer, nodes):
    line = f"New Line.L phases={nodes.count('.')} bus1=x{nodes} bus2=h{nodes}"
    (folder / "m.dss").write_text(f"{HEAD}New Transformer.T {transformer}\n{line}\n")
    assert gridadmit("import", folder / "m.dss", folder / "site") == 0
    return load_site(folder / "site")


@pytest.mark.parametrize(
    "stated, plate",
    [
        ("kvas=[400 400] xhl=4 %loadloss=3", Transformer(400, 5, 3)),
        ("kvas=[400 400]", Transformer(400)),
        ("kvas=[400 400] xhl=1e-4 %loadloss=1e-4", None),
        ("", None),
    ],
)
def test_the_plate_holds_only_what_the_model_states(tmp_path, stated, plate):
    site = site_below(tmp_path, f"buses=[mv x] kvs=[12.47 .4] {stated}", ".1.2.3")
    assert (site.transformer, site.system) == (plate, "three-phase")


def test_a_centre_tapped_transformer_has_the_impedance_of_its_short_circuit(tmp_path):
    site = site_below(tmp_path, CENTRE_TAPPED, ".1.2")
    assert (site.system, site.nominal_v, site.transformer.rating_kva) == ("split-phase", 120, 25)
    dss = opendss(tmp_path / "m.dss")
    dss.Text.Command("New Fault.f phases=1 bus1=x.1 bus2=x.2 r=1e-6")
    dss.Text.Command("Solve")
    dss.Circuit.SetActiveElement("Fault.f")
    percent = 100 * (25_000 / 240) / dss.CktElement.CurrentsMagAng()[0]
    assert site.transformer.impedance_percent == pytest.approx(percent, rel=1e-3)
