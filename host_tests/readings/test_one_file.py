"""One meter's file, with no folder around it."""

import gzip
import json
import os

import numpy as np
import pytest

from gridadmit_tools import InputError, estimate
from gridadmit_tools.cli import main
from gridadmit_tools.read.opening import open_site

from .support import table

LOOP_OHM = 0.35


def house(rows=4000):
    draw = np.random.default_rng(3)
    amperes = np.repeat(draw.uniform(0.5, 15, rows // 8), 8)
    volts = 234 + draw.normal(0, 0.02, rows).cumsum() - LOOP_OHM * amperes
    return table("time,U [V],P [W]", lambda n: f"{volts[n]:.1f},{volts[n] * amperes[n]:.0f}", rows, step=10)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "my house.log").write_text(house())
    return tmp_path / "in" / "my house.log"


def test_estimate_measures_the_supply(file, capsys):
    assert main(["estimate", str(file), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result == estimate(file)
    (supply,) = result["supply"]
    assert supply["meter"] == "my house" and supply["r_loop_ohm"] == pytest.approx(LOOP_OHM, rel=0.03)


def test_nothing_is_written_beside_it(file, tmp_path, capsys):
    assert main(["estimate", str(file)]) == 0
    assert main(["report", str(file), "-o", str(tmp_path / "page.html")]) == 0
    assert "my house" in (tmp_path / "page.html").read_text()
    assert main(["estimate", str(file), "--write-corrections"]) == 2
    assert "takes a site folder" in capsys.readouterr().err
    assert os.listdir(file.parent) == [file.name]


def test_check_does_not_read_as_a_failure(file, capsys):
    assert main(["check", str(file)]) == 0
    shown = capsys.readouterr().out
    assert "The readings can be used" in shown and "meters.csv" not in shown and "needed" not in shown


def test_what_stands_beside_it_is_not_read(tmp_path):
    (tmp_path / "P1.csv").write_text(table(count=5))
    (tmp_path / "site.toml").write_text("nominal_v = 120")
    (tmp_path / "P1.csv.gz").write_bytes(gzip.compress(table(count=30).encode()))
    with open_site(tmp_path / "P1.csv.gz") as readings:
        assert readings["P1"].count == 30


def test_without_a_known_power_the_voltages_are_still_read(tmp_path):
    (tmp_path / "p1.csv").write_text(table("time,v_a,v_b,v_c,XY", "330,250,130,900"))
    with open_site(tmp_path / "p1.csv") as readings:
        assert readings["p1"].between(0, 2**40)[1][0, :3].tolist() == [330, 250, 130]
        assert "Only the voltages are used: no column is known as power" in readings.notes[0]


def test_two_legs_of_120_v_need_no_setting(tmp_path):
    (tmp_path / "home.csv").write_text(table("time,v_a,v_b,p_a,p_b", "121,119,900,500"))
    with open_site(tmp_path / "home.csv") as readings:
        assert (readings.site.nominal_v, readings.site.system) == (120, "split-phase")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "", "a.csv: it has no rows of readings"),
        ("a.csv", "%PDF-1.4", "this is a PDF"),
        ("a.csv", "name,age\nAda,36\n", "no column of voltage or power"),
        ("a.csv", table("time,v,p", "120,900"), "To give settings, or to say more of the meter, make a site"),
        ("a.csv", table("time,meter,v,p", lambda n: f"M{n % 2},230,900"), "holds 'M0' and 'M1'"),
        ("lines.csv", "line,from,to\n", "a part of a site. Give its folder"),
    ],
    ids=range(6),
)
def test_refusals(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        estimate(tmp_path / name)
