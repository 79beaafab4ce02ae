import json
from dataclasses import replace

from gridadmit_tools.cli import main
from gridadmit_tools.diagnose.discovery import discovered
from gridadmit_tools.read.site import load_site
from gridadmit_tools.simulation import Fault, Metering, write_folder

from . import trials
from .meshes import Switching
from .test_tree import NODES, solved, trial

BELOW = {"M0": None, "M4": "M0", "M2": "M4", "M3": "M4", "M1": "M2", "M7": "M2", "M5": "M3", "M6": "M3"}
BELOW |= {"M8": "M5", "M9": "M4", "M10": "M4"}


def without_lines(readings):
    readings.site = replace(readings.site, lines=())
    return discovered(readings)


def test_the_proposed_lines_make_a_site(tmp_path, capsys):
    write_folder(
        solved(), tmp_path, Metering(faults=(Fault("M2", "reversed_ct", "b"), Fault("M3", "phase_rotation")))
    )
    (tmp_path / "lines.csv").unlink()
    command = ["discover", str(tmp_path), "--json", "-o", str(tmp_path / "lines.csv")]
    assert main(command) == 0
    found = json.loads(capsys.readouterr().out)
    assert {meter["meter"]: meter["below"] for meter in found["meters"]} == BELOW
    site = load_site(tmp_path)
    tops = {line.child: line.parent for line in site.lines}
    # The cables to M5 and M6 part at an unmetered node, which is not where those to M2 and M3 do.
    assert site.root == "N0" and tops["N10"] == tops["N12"] and tops[tops["N10"]] == "N8"
    assert tops["N10"].startswith("J") and tops["N8"] not in ("N1", tops["N10"])
    written = (tmp_path / "lines.csv").read_bytes()
    assert main(command) == 2 and "never overwritten" in capsys.readouterr().err
    assert (tmp_path / "lines.csv").read_bytes() == written


def test_differences_from_the_records_are_listed():
    readings = trial(M6=trials.scale_power(0.5))
    readings.list_at(M1=NODES["M5"], M5=NODES["M1"])
    found = discovered(readings)
    differing = {
        m["meter"]: (m["listed_below"], m["below"])
        for m in found["meters"]
        if m["listed_below"] != m["below"]
    }
    assert differing == {"M1": ("M3", "M2"), "M5": ("M2", "M3"), "M8": ("M1", "M5")}
    assert [difference["kind"] for difference in found["tree"]] == ["swapped"]


def test_no_link_is_sure_in_a_ring():
    found = without_lines(trial(Switching(tie=(NODES["M1"], NODES["M6"]))))
    assert {meter["certainty"] for meter in found["meters"]} == {"unsure"}
    assert "closed ring" in found["notes"][0]


def test_a_meter_without_readings_is_listed_as_unsure():
    readings = trials.Trial.of(solved(), Metering(faults=(Fault("M7", "silent"),)))
    found = without_lines(readings)
    assert found["meters"][7] == {"meter": "M7", "node": "N17", "below": None, "certainty": "unsure"}
    assert found["notes"][0].startswith("M7 could not be compared")
    assert [line["certainty"] for line in found["lines"] if line["to"] == "N17"] == ["unsure"]
