"""Import and write-back. Impedances are checked by solving a power flow in OpenDSS."""

import shutil

import pytest

from gridadmit_tools.read.site import load_site

from .support import export, gridadmit, line_ends, measured_in_opendss, opendss, refusal, said

HEAD = """Clear
Set DefaultBaseFrequency=50
New Circuit.town basekv=20 bus1=MV MVAsc3=1000 MVAsc1=1000
New Transformer.T1 buses=[MV Bar] conns=[delta wye] kvs=[20 0.4] kvas=[400 400] ! the substation
New LineCode.cable nphases=3 r1=0.2 x1=0.08 r0=0.8 x0=0.3 c1=0 c0=0 units=km
"""
FOUR_WIRE = """New LineCode.four nphases=4 units=km cmatrix=[0|0 0|0 0 0|0 0 0 0]
~ rmatrix=[.25 | .05 .25 | .05 .05 .25 | .05 .05 .05 .4]
~ xmatrix=[.75 | .67 .75 | .67 .67 .75 | .67 .67 .67 .78]
"""
DEFINITIONS = {
    "code in other units": "New Line.Main bus1=Bar bus2=End linecode=cable length=300 units=ft",
    "length in the code's unit": "New Line.Main bus1=Bar bus2=End linecode=cable length=0.1",
    "no unit at all": "New Line.Main bus1=Bar bus2=End r1=.02 x1=.008 r0=.08 x0=.03 c1=0 c0=0",
    "code for 60 Hz": "Edit LineCode.cable basefreq=60\nNew Line.Main Bar End linecode=cable length=0.1",
    "neutral": FOUR_WIRE + "New Line.Main bus1=Bar.1.2.3.0 bus2=End.1.2.3.4 linecode=four length=100 units=m",
    "earthed neutral": FOUR_WIRE + "New Line.Main bus1=Bar.1.2.3.0 bus2=End.1.2.3.0 linecode=four length=.1",
    "geometry": """New WireData.al Rac=0.3 Runits=km GMRac=4 GMRunits=mm radius=5 radunits=mm
New LineGeometry.poles nconds=3 nphases=3
~ cond=1 wire=al x=-0.3 h=8 units=m cond=2 wire=al x=0.3 h=8 units=m cond=3 wire=al x=0 h=8.5196 units=m
New Line.Main bus1=Bar bus2=End geometry=poles length=100 units=m""",
}


def import_script(folder, body, name="master.dss"):
    (folder / name).write_text(HEAD + body + "\n")
    assert gridadmit("import", folder / name, folder / "site") == 0
    return folder / "site"


@pytest.mark.parametrize("kind", DEFINITIONS)
def test_records_and_write_back_agree_with_the_power_flow(tmp_path, kind):
    site = import_script(tmp_path, DEFINITIONS[kind])
    (line,) = load_site(site).lines
    neutral = 4 if kind == "neutral" else 0
    records = complex(line.r_ohm, line.x_ohm), complex(line.r0_ohm, line.x0_ohm)
    assert records == pytest.approx(
        measured_in_opendss(opendss(tmp_path / "master.dss"), "Bar", "End", neutral), rel=2e-3
    )
    assert line.length_m == pytest.approx(
        {"code in other units": 91.44, "no unit at all": None}.get(kind, 100)
    )

    dss = opendss(export(site, "opendss", tmp_path / "new.dss", Main=(0.03, 0.01, 0.13, 0.05)))
    assert measured_in_opendss(dss, "Bar", "End", neutral) == pytest.approx(
        (0.03 + 0.01j, 0.13 + 0.05j), rel=2e-3
    )


def test_switches_and_disabled_elements(tmp_path, capsys):
    site = import_script(
        tmp_path,
        """New Line.Coupler bus1=Bar bus2=Bar2 switch=yes
New Line.A bus1=Bar2 bus2=N1 linecode=cable length=.1
New Line.B bus1=N2 bus2=N1 linecode=cable length=.1
New Line.Disabled bus1=N2 bus2=Bar linecode=cable enabled=no
New Line.Opened bus1=N2 bus2=Bar linecode=cable
New Line.Controlled bus1=N2 bus2=Bar switch=yes
New SwtControl.c switchedobj=Line.Controlled switchedterm=1 action=open
New Transformer.Spare buses=[MV N2] kvs=[20 0.4] enabled=no
/* New Line.Commented bus1=N2 bus2=Bar
*/
// New Line.Remark bus1=N2 bus2=Bar
Open Line.Opened 2""",
    )
    assert line_ends(site) == {"A": ("Bar", "N1"), "B": ("N1", "N2")}
    assert load_site(site).nominal_v == 230
    assert "lines 'Disabled', 'Opened' and 'Controlled'" in said(capsys)


def test_single_cores_on_different_phases_are_not_in_parallel(tmp_path):
    cores = [f"New Line.c{n} bus1=Bar.{n} bus2=End.{n} phases=1 r1=.03 x1=.01 c1=0" for n in (1, 2, 3)]
    site = import_script(tmp_path, "\n".join(cores))
    assert load_site(site).lines[0].r_ohm == pytest.approx(0.03)
    new = export(site, "opendss", tmp_path / "new.dss", **{"c1 + c2 + c3": (0.04, 0.01, 0.04, 0.01)})
    assert measured_in_opendss(opendss(new), "Bar", "End")[0] == pytest.approx(0.04 + 0.01j, rel=1e-3)


def test_a_model_of_many_files_survives_the_move_of_its_site(tmp_path):
    model = tmp_path / "model"
    (model / "Parts").mkdir(parents=True)
    lines = "! Straße\r\nNew Line.A bus1=Bar bus2=Süd\r\n~ linecode=cable length=.1\r\n"
    (model / "Parts/LINES.txt").write_bytes(lines.encode("cp1252"))
    (model / "Parts/loads.dss").write_text("New LoadShape.day npts=2 mult=(file=day.csv)")
    (model / "Parts/day.csv").write_text("0.25\n0.75\n")
    (model / "xy.csv").write_text("Bar,3,4\n")
    body = 'redir parts\\lines.txt\nRedirect "Parts/loads"\nCalcV\nBusCoords xy.csv\nSolve ! my study'
    moved = shutil.move(import_script(model, body), tmp_path / "moved site")
    shutil.rmtree(model)
    assert line_ends(moved) == {"A": ("Bar", "Süd")}

    text = export(moved, "opendss", tmp_path / "new model.dss", A=(0.03, 0.01, None, None)).read_text()
    assert text.startswith(HEAD) and "! Straße" in text
    assert text.index("~ linecode") < text.index("Edit ") < text.index("Solve ! my study")
    dss = opendss(tmp_path / "new model.dss")
    dss.LoadShape.Name("day")
    dss.Circuit.SetActiveBus("Bar")
    assert (dss.LoadShape.PMult(), dss.Bus.Y()) == ([0.25, 0.75], 4)
    assert measured_in_opendss(dss, "Bar", "Süd") == pytest.approx((0.03 + 0.01j, 0.08 + 0.03j), rel=1e-3)


def test_updating_the_users_own_file_adds_one_row_however_often(tmp_path):
    (tmp_path / "lines.dss").write_text(
        "New Line.A bus1=Bar bus2=N1 r1=.2 x1=.08 r0=.8 x0=.3 c1=250 c0=120 length=.1 units=km normamps=123\n"
        "New Line.B bus1=N1 bus2=N2 linecode=cable length=.1\n"
    )
    site = import_script(tmp_path, "Redirect lines.dss")
    master = tmp_path / "master.dss"
    before = (master.read_text() + "! geändert\nSolve\n").replace("\n", "\r\n").encode("cp1252")
    master.write_bytes(before)
    for r in (0.05, 0.03):
        export(site, "opendss", master, A=(r, 0.01, None, None))
    rows = master.read_bytes().splitlines(keepends=True)
    assert rows.pop(-3).startswith(b'Edit "Line.a" r1=0.3 ') and b"".join(rows) == before
    dss = opendss(master)
    dss.Lines.Name("A")
    assert (dss.Lines.R1(), dss.Lines.C1(), dss.Lines.C0(), dss.Lines.NormAmps()) == pytest.approx(
        (0.3, 250, 120, 123)
    )


def test_the_models_studies_are_not_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = "Set mode=yearly demandinterval=yes\nSolve\nExport voltages out.csv\nShow powers\nSave circuit"
    import_script(tmp_path, f"{DEFINITIONS['no unit at all']}\n{study}")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["master.dss", "site"]


@pytest.mark.parametrize(
    "body, cause",
    [
        ("Redirect gone.dss", "master.dss, row 6: the file 'gone.dss' is not there"),
        ("Redirect master.dss", "row 6: 'master.dss' redirects to itself"),
        ("\nNew Line.A bus1=Bar bus2=B linecode=nope", "row 7: OpenDSS says"),
        ("Neww Line.A bus1=Bar bus2=B", "row 6: 'neww' is not an OpenDSS command"),
        ("New Line.A Bar N1\nNew Line.B N1 N2\nNew Line.C N2 Bar", "'A'"),
        ("", "no line in service"),
        ("Clear", "master file"),
    ],
)
def test_refusals_name_the_cause(tmp_path, capsys, body, cause):
    (tmp_path / "master.dss").write_text(HEAD + body)
    assert cause in refusal(capsys, "import", tmp_path / "master.dss", tmp_path / "site")
    assert not (tmp_path / "site").exists()


def test_a_file_in_two_encodings_is_refused(tmp_path, capsys):
    body = "New Line.Straße bus1=Bar bus2=End\n".encode() + "! geändert".encode("cp1252")
    (tmp_path / "master.dss").write_bytes(HEAD.encode() + body)
    assert "row 7: not UTF-8" in refusal(capsys, "import", tmp_path / "master.dss", tmp_path / "site")


def test_phases_on_other_nodes_are_refused_by_line(tmp_path, capsys):
    body = "New Line.Main bus1=Bar.1.2.3 bus2=End.11.12.13 linecode=cable length=0.1\n"
    (tmp_path / "master.dss").write_text(HEAD + body)
    message = refusal(capsys, "import", tmp_path / "master.dss", tmp_path / "site")
    assert "line 'Main': three or more conductors are on nodes above 3" in message


def test_an_impossible_value_is_refused_by_line(tmp_path, capsys):
    body = "New Line.Good Bar Mid linecode=cable\nNew Line.Slip Mid End r1=.2 x1=.08 length=100 units=m\n"
    (tmp_path / "master.dss").write_text(HEAD + body)
    message = refusal(capsys, "import", tmp_path / "master.dss", tmp_path / "site")
    assert "line 'Slip' does not make a valid site: r_ohm_per_km" in message and "Good" not in message
