"""Further columns travel to wherever a finding is shown, as text, and a note's advice does what it says."""

import csv
import json

import pytest

from gridadmit_tools import estimate, frames
from gridadmit_tools.cli import main
from gridadmit_tools.simulation import Joint, simulate

from ..report.results import findings, line, meter, result, section

ADDRESS, ASSET = "<b>4 Elm Road</b>, Zürich", "=007+1"


def add_columns(path, **columns):
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [*rows[0], *columns])
        writer.writeheader()
        writer.writerows(row | columns for row in rows)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("order")
    options = {"lines": 2, "inflow_meters": 3, "households": 20, "step_s": 150, "real_cables": True}
    simulate(folder, days=3, joints=(Joint("L2", "b", ohm=0.1),), clock_error_s=0, **options)
    add_columns(folder / "meters.csv", Address=ADDRESS, serial="000123", link="rs485")
    add_columns(folder / "lines.csv", asset=ASSET, flags="dug up", old_ohm="n/a")
    return folder


def test_they_stand_in_the_finding_and_the_frames(site):
    found = estimate(site)
    (joint,) = (one for one in found["findings"] if one["kind"] == "bad_joint")
    assert joint["extra"] == {
        "lines": {"L2": {"asset": ASSET, "flags": "dug up", "old_ohm": "n/a"}},
        "meters": {joint["meters"][0]: {"address": ADDRESS, "serial": "000123"}},
    }
    tables = frames(json.loads(json.dumps(found)))
    assert set(tables["meters"].serial) == {"000123"} and set(tables["lines"].flags_) == {"dug up"}
    assert ADDRESS in tables["findings"].set_index("id").loc[joint["id"], "where"]


def test_the_terminal_and_the_page_show_them_as_text(site, tmp_path, capsys):
    assert main(["estimate", str(site)]) == 0
    assert f"Where: line L2 (asset: {ASSET}" in capsys.readouterr().out
    assert main(["report", str(site), "-o", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "&lt;b&gt;4 Elm Road&lt;/b&gt;, Zürich" in page and "<b>4" not in page


def test_the_csv_has_them_at_the_end_and_no_formula(site, tmp_path):
    assert main(["export", str(site), "--to", "csv", "-o", str(tmp_path / "out.csv")]) == 0
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        row = next(csv.DictReader(file))
    assert list(row)[-6:] == ["asset", "flags_", "old_ohm", "meter_name", "meter_address", "meter_serial"]
    assert (row["asset"], row["meter_address"], row["meter_serial"]) == (f"'{ASSET}", ADDRESS, "000123")


def test_the_note_on_unseen_lines_names_the_places_that_would_see_them():
    unseen = {"top": ("T", "A"), "spur": ("B", "C"), "lane": ("B", "D"), "end": ("D", "E")}
    lines = [line(name, *ends, basis="records", missing=["meter"]) for name, ends in unseen.items()]
    lines.insert(1, line("main", "A", "B"))
    meters = [meter("MA", node="A"), meter("MB", node="B")]
    (note,) = findings(result([section("A", "B", ["main"])], lines, meters))
    assert note.action == "A meter at each of T, E and C would see them, under load."
