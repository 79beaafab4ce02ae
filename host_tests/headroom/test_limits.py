"""Limits worked by hand, and what has no answer."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridadmit_tools import InputError, headroom
from gridadmit_tools.loadflow.limits import Band, Ratings
from gridadmit_tools.loadflow.margins import Margins
from gridadmit_tools.loadflow.network import CONDUCTOR_TERMS, R_N, Network
from gridadmit_tools.loadflow.watching import Watched
from gridadmit_tools.read.site.elements import Line, Site
from gridadmit_tools.simulation import simulate

from ..models.support import gridadmit, refusal, said


def most_kw(system, r_phase, r_neutral, volts, watts):
    """At the end of one line from a stiff source, where each phase is at `volts`."""
    network = Network(Site(Path(), "top", (Line("L", "top", "end"),), (), system=system))
    terms = np.array([0 * R_N, r_phase * CONDUCTOR_TERMS[:3].sum(axis=0) + r_neutral * R_N])
    phases = np.arange(network.wires.phases)
    edges = np.full((2, len(phases)), float(volts))
    watched = Watched(np.ones_like(phases), phases, np.ones((len(phases), 2), bool), edges, edges[None])
    margins = Margins(network, terms, terms[None], watched, Band(207, 253))
    return margins.of(list(range(len(watts))), np.array(watts), Ratings(network, None))


@given(st.floats(0.01, 1), st.floats(0.01, 1), st.floats(225, 252))
def test_export_by_ohms_law(r_phase, r_neutral, volts):
    one = most_kw("three-phase", r_phase, r_neutral, volts, [-1000])
    assert one.times == pytest.approx(0.253 * (253 - volts) / (r_phase + r_neutral))
    three = most_kw("three-phase", r_phase, r_neutral, volts, [-1000 / 3] * 3)
    assert three.times == pytest.approx(3 * 0.253 * (253 - volts) / r_phase)
    legs = most_kw("split-phase", r_phase, r_neutral, volts, [-500] * 2)
    assert legs.times == pytest.approx(2 * 0.253 * (253 - volts) / r_phase)


def test_a_load_on_one_leg_lifts_the_other_to_its_limit():
    margin = most_kw("split-phase", 0.1, 0.4, 245, [1000])  # 20 A lift leg b by 8 V, and lower a by 10 V
    assert margin.times == pytest.approx(20 * 0.235) and margin.limit[:2] == ("upper_voltage", 1)


def test_a_voltage_past_its_limit_allows_only_what_lowers_it():
    assert most_kw("three-phase", 0.1, 0.1, 255, [-1000 / 3] * 3).times == 0
    assert most_kw("three-phase", 0.1, 0.1, 255, [1000]).times == 0
    assert most_kw("three-phase", 0.1, 0.1, 255, [1000 / 3] * 3).times == pytest.approx(3 * 480 * 0.207)


def lines_of(site, ratings):
    rows = list(csv.DictReader((site / "lines.csv").open()))
    lines = {name: [row[name] for row in rows] for name in rows[0]}
    return lines | {"rating_a": [ratings.get(name, 400) for name in lines["line"]]}


def test_a_cables_rating_binds_first(street, site, homes):
    home = next(
        one for one in headroom(site, lines=lines_of(site, {"H2": 40}))["nodes"] if one["node"] == "H2"
    )
    phase = street.phases[2]
    power, volts = street.power[:, 3, "abc".index(phase)], street.volts[:, 3, "abc".index(phase)]
    spare_a = 40 - np.quantile(abs(power) / volts, 0.99)
    assert home["limited_by"]["import"] | {"phase": phase} == {
        "limit": "cable", "line": "H2", "meter": None, "node": None, "phase": phase
    }  # fmt: skip
    assert home["import_kw"] == pytest.approx(spare_a * np.quantile(volts, 0.01) / 1000, rel=0.08)
    assert home["is_rated"] and not homes[2]["is_rated"]


def test_an_application_beyond_a_rating_is_refused(site):
    found = headroom(site, lines=lines_of(site, {"H2": 40}), add={"H2": 11})
    asked = json.loads(json.dumps(found))["application"]
    assert (asked["fits"], asked["is_sure"], asked["limited_by"]["line"]) == (False, True, "H2")


def test_the_transformers_rating_binds_all_homes_together(street, site):
    found = headroom(site, settings={"transformer": {"rating_kva": 110, "impedance_percent": 1.2}})
    homes_on = np.array(
        [[(p in street.phases[h]) / len(street.phases[h]) for p in "abc"] for h in street.metered]
    )
    spare_kw = (110 / 3 - np.quantile(abs(street.power[:, 0]), 0.99, axis=0) / 1000) / homes_on.sum(axis=0)
    assert found["together_limited_by"]["import"]["limit"] == "transformer"
    assert found["import_together_kw"] == pytest.approx(spare_kw.min(), abs=0.2)


def test_the_limits_are_settings_and_flags(street, site, homes, capsys):
    home = next(
        one for one in headroom(site, settings={"upper_limit_v": 246})["nodes"] if one["node"] == "H15"
    )
    assert street.breaches({15: -1.12 * home["export_kw"]}, (207, 246))
    assert not street.breaches({15: -0.88 * home["export_kw"]}, (207, 246))
    assert gridadmit("headroom", site, "--limits", 229, 231) == 0
    text = said(capsys)
    assert "are above 231 V already" in text and "each may feed in 0.0 kW" in text


def test_the_terminal_says_what_is_not_known(site, capsys):
    assert gridadmit("headroom", site) == 0
    text = said(capsys)
    assert text.startswith("SAFETY") and "No cable has a rating" in text and "would take H14 from" in text
    assert gridadmit("headroom", site, "--add", "H2=7.4") == 0
    assert "Yes: 7.4 kW drawn at H2" in (text := said(capsys)) and "may allow far less" in text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--add", "H2"], "is not NODE=KW"),
        (["--add", "H2=7,4"], "is not NODE=KW"),
        (["--add", "M2=3"], "That meter is at H2"),
        (["--add", "H2=0"], "0 kW cannot be added"),
        (["--add", "H2=3:n"], "must be among abc"),
        (["--limits", "0.9", "1.1"], "below and above the nominal 230 V"),
    ],
)
def test_a_wrong_question_is_refused(site, capsys, flags, cause):
    assert cause in refusal(capsys, "headroom", site, *flags)


def test_a_wrong_application_is_an_input_error(site):
    with pytest.raises(InputError, match="is not a node, its kW"):
        headroom(site, add=["H2"])


def test_a_standing_overvoltage_leaves_no_figure(site):
    readings = {path.stem: np.genfromtxt(path, delimiter=",", names=True) for path in site.glob("readings/*")}
    readings["M15"]["v"][-3:] = 285  # too few for the 1 %
    tables = {meter: {name: one[name] for name in one.dtype.names} for meter, one in readings.items()}
    found = headroom(site, readings=tables, add={"H2": 3})
    assert {(one["export_kw"], one["reason"]) for one in found["nodes"]} == {(None, "supply_fault")}
    assert found["application"]["fits"] is None and found["export_together_kw"] is None


def test_monitors_give_their_nodes_and_lines_without_records_give_none(tmp_path):
    simulation = simulate(tmp_path, seed=1, days=2, lines=8, inflow_meters=4)
    found = headroom(tmp_path)
    assert len(found["nodes"]) == len(simulation.feeder.meters) - 1
    for one in found["nodes"]:
        assert 0 < one["export_ci"][0] < one["export_kw"] < one["export_ci"][1]
    rows = list(csv.DictReader((tmp_path / "lines.csv").open()))
    bare = {
        name: [row[name] for row in rows] + [new]
        for name, new in [("line", "X"), ("from", "N1"), ("to", "Y")]
    }
    assert headroom(tmp_path, lines=bare, add={"Y": 5})["application"]["reason"] == "impedance"
