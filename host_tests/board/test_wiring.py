"""What the host makes of the connection columns and of the firmware's tables in site.toml."""

import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridadmit_tools.device.maps import BUILT_IN, Quantity, RegisterMap, plan
from gridadmit_tools.device.wiring import read_wiring
from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site import load_site
from gridadmit_tools.read.site.elements import Correction

from ..runtimes import ROOT
from .support import BUS, BUS_METERS, HEADER, LINES, gridadmit, write_site

OWN = '[board.model.own]\nfunction = 3\nv = { address = [0], type = "uint16", scale = 0.1 }\n'
OWN_WITH_P = OWN + 'p = { address = [2], type = "int32" }\n'


def wiring_of(tmp_path, *files):
    return read_wiring(load_site(write_site(tmp_path, *files)))


def problems_of(tmp_path, *files):
    with pytest.raises(InputError) as caught:
        wiring_of(tmp_path, *files)
    return caught.value.problems


@pytest.mark.parametrize(
    "row, cause",
    [
        ("M1,N1,sdm999,rs485,2", "model 'sdm999' is not known"),
        ("M1,N1,,rs485,2", "has no model"),
        ("M1,N1,sdm630,,2", "has no link"),
        ("M1,N1,sdm630,rs232,2", "link 'rs232' is neither"),
        ("M1,N1,sdm630,meter.local,2", "no host names"),
        ("M1,N1,sdm630,192.0.2.300,2", "is neither"),
        ("M1,N1,sdm630,192.0.2.1:70000,2", "is neither"),
        ("M1,N1,sdm630,rs485,", "modbus_id must be from 1 to 247"),
        ("M1,N1,sdm630,rs485,248", "not '248'"),
        ("M1,N1,sdm630,rs485,2.5", "not '2.5'"),
        ("M1,N1,b23,rs485,1", "same link and modbus_id as 'M0'"),
        ("M1,N1,text,rs485,", "cannot carry both rtu and text"),
        ("M1,N1,own,rs485,2", "has no p"),
        ("M1,N1,p1,rs485,", "cannot carry both rtu and p1"),
        ("M1,N1,p1,192.0.2.1,", "with its port"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(tmp_path, row, cause):
    (problem,) = problems_of(tmp_path, f"{HEADER}M0,N0,sdm630,rs485,1\n{row}\n", BUS + OWN)
    assert (problem.file, problem.row) == (str(tmp_path / "meters.csv"), 3)
    assert cause in problem.cause


@pytest.mark.parametrize(
    "settings, cause",
    [
        ("[board]\npol_s = 5\n" + BUS, "did you mean poll_s?"),
        ("[board]\npoll_s = 100\n" + BUS, "[board] poll_s must be a whole number from 1 to 75"),
        ("[board]\ntimeout_ms = 9000\n" + BUS, "timeout_ms"),
        ("[board]\ninterval_s = true\n" + BUS, "interval_s"),
        (BUS + "baud = 9601\n", "[board.serial.rs485] baud must be"),
        (BUS + "pause_ms = -1\n", "pause_ms must be a whole number from 0 to 2000"),
        ("[board]\nalarm_pin = 6\n" + BUS, "alarm_pin and port 'rs485' both use pin 6"),
        (BUS + 'parity = "E"\n', "'none' or 'even' or 'odd'"),
        (BUS.replace("de = 6", "de = 5"), "one pin twice"),
        (BUS + 'device = "/dev/ttyUSB0; true"\n', "device must be a path"),
        ("[board.serial.rs485]\nbaud = 9600\n", "needs uart (on a board) or device"),
        (BUS + OWN.replace("function = 3", "function = 6"), "function must be 3 or 4"),
        (BUS + OWN.replace("[0]", "70000"), "address must be from 0 to 65535"),
        (BUS + OWN.replace("[0]", "[0, 2]"), "[board.model.own.v] needs address"),
        (BUS + OWN.replace('type = "uint16", ', ""), "needs type"),
        (BUS + OWN.replace("0.1", "nan"), "scale must be a number"),
        (BUS + OWN_WITH_P.replace("[2]", "[0]"), "two values in the same register"),
        (BUS + OWN_WITH_P.replace("[2]", "2"), "different numbers of phases"),
        (BUS + "[board.text]\nstamps = true\n", "needs every meter to be text"),
    ],
)
def test_a_bad_setting_is_named_with_its_cause(tmp_path, settings, cause):
    (problem,) = problems_of(tmp_path, BUS_METERS, settings)
    assert problem.file == str(tmp_path / "site.toml")
    assert cause in problem.cause


def test_every_problem_is_reported_at_once(tmp_path):
    meters = HEADER + "M0,N0,x,rs485,1\nM1,N1,sdm630,rs485,0\n"
    assert [problem.row for problem in problems_of(tmp_path, meters, BUS + "baud = 1\n")] == [None, 2, 3]


def test_a_site_without_connections_is_told_what_to_add(tmp_path):
    (problem,) = problems_of(tmp_path, "meter,node\nM0,N0\nM1,N1\n", "")
    assert "model, link and modbus_id" in problem.cause


@pytest.mark.parametrize(
    "wifi",
    ['ssid = "yard"\npassword = "s3cr3t"', "password = 3000000073", 'ssid = "yard"\ns3cr3t = "x"'],
)
def test_wifi_problems_never_quote_a_value(tmp_path, wifi):
    text = str(problems_of(tmp_path, BUS_METERS, f"{BUS}[wifi]\n{wifi}\n"))
    assert "[wifi]" in text and "s3cr3t" not in text and "3000000073" not in text


def test_links_and_models_as_people_write_them(tmp_path):
    meters = HEADER + (
        "M0,N0,Eastron SDM-630,RS485,7.0\nM1,N1,UMG 96RM,192.0.2.1,\nM2,N2,ABB B23,rtu://192.0.2.2:4001,3\n"
        "M3,N2,,none,\n"
    )
    meters = meters.replace("modbus_id\n", "modbus_id,measures\n").replace("none,", "none,,voltage")
    wiring = wiring_of(tmp_path, meters, BUS)
    polled = [(each["protocol"], each["link"], each["unit"]) for each in wiring.config["polled"]]
    assert polled == [("rtu", 0, 7), ("tcp", 1, 1), ("rtu", 2, 3)]
    assert [link.get("pause_ms") for link in wiring.config["links"]] == [100, None, 100]
    assert [link["name"] for link in wiring.config["links"]] == ["rs485", "192.0.2.1:502", "192.0.2.2:4001"]
    assert [meter.name for meter in wiring.site.meters] == ["M0", "M1", "M2"]


def test_the_table_gets_what_applies_on_the_board(tmp_path):
    meters = HEADER + "M0,N0,sdm630,rs485,1\nM1,N1,text,console,\n"
    site = load_site(write_site(tmp_path, meters, "[board]\ninterval_s = 60\n" + BUS))
    logged = Correction((1, 2, 0), (-1000.0, 1000.0, 2.0), 3600, 50.0, 1_700_000_000)
    as_logged = [replace(m, sampling="snapshot", interval_s=900, correction=logged) for m in site.meters]
    polled, text = read_wiring(replace(site, meters=tuple(as_logged))).site.meters
    assert (polled.sampling, polled.interval_s) == ("average", 60)
    assert polled.correction == Correction((1, 2, 0), (-1.0, 1.0, 2.0))
    assert (text.sampling, text.interval_s) == ("snapshot", 900)
    assert text.correction == Correction(logged.order, logged.power_scale)
    (alone,) = read_wiring(replace(site, meters=(as_logged[1],))).site.meters
    assert alone.correction == logged


def test_a_single_phase_model_needs_its_phase(tmp_path):
    meters = "meter,node,model,link,modbus_id,phases\nM0,N0,own,rs485,1,{}\n"
    assert "single-phase" in problems_of(tmp_path, meters.format(""), BUS + OWN_WITH_P)[0].cause
    wiring = wiring_of(tmp_path, meters.format("b"), BUS + OWN_WITH_P)
    assert wiring.config["maps"][0]["requests"] == [(0, 1, [1], [0]), (2, 2, [4], [0])]
    assert not wiring.site.meters[0].has_q


@pytest.mark.parametrize("system, slots", [("two-wire", [0, 3, 6]), ("split-phase", [0, 1, 3, 4, 6, 7])])
def test_only_the_phases_of_the_sites_system_are_read(tmp_path, system, slots):
    (layout,) = wiring_of(tmp_path, BUS_METERS, f'system = "{system}"\n{BUS}').config["maps"]
    assert layout["requests"][0].slots == slots


def test_every_poll_is_a_reading_unless_the_board_averages(tmp_path):
    site = load_site(write_site(tmp_path))
    for averaged, expected in ((False, ("snapshot", 5, True)), (True, ("average", 150, False))):
        wiring = read_wiring(site, averaged)
        assert {(meter.sampling, meter.interval_s, meter.polled) for meter in wiring.site.meters} == {
            expected
        }
        assert ("poll_means" in wiring.config["modules"]) == averaged


def test_meters_are_polled_branch_by_branch(tmp_path):
    lines = LINES + "L3,N0,N3,10,0.6,0.08\nL4,N3,N4,10,0.6,0.08\n"
    meters = HEADER + "".join(f"M{n},N{n},sdm630,rs485,{n + 1}\n" for n in (4, 1, 3, 0, 2))
    wiring = wiring_of(tmp_path, meters, BUS, lines)
    order = "".join(wiring.site.meters[polled["meter"]].node[1] for polled in wiring.config["polled"])
    assert order in ("01234", "03412")


def test_a_round_that_does_not_fit_is_pointed_out(tmp_path):
    lines = "line,from,to,length_m\n" + "".join(f"L{n},N{n},N{n + 1},50\n" for n in range(30))
    meters = HEADER + "".join(f"M{n},N{n},sdm630,rs485,{n + 1}\n" for n in range(30))
    # 81 characters of 11 bits at 9600 baud, 30 ms to turn round and the pause: 223 ms for each.
    wiring = wiring_of(tmp_path, meters, BUS, lines)
    assert "about 6.7 s, longer than poll_s = 5. The board will poll every 7 s" in wiring.notes[0]
    assert wiring.config["poll_s"] == wiring.site.meters[0].interval_s == 7
    assert "without a rest" in wiring_of(tmp_path, meters, "[board]\ninterval_s = 60\n" + BUS, lines).notes[0]
    for settings in (BUS + "pause_ms = 20\n", "[board]\npause_ms = 20\n" + BUS):
        assert not wiring_of(tmp_path, meters, settings, lines).notes


def test_requests_of_the_built_in_maps():
    plans = {name: plan(layout, [0, 1, 2], True, over_rtu=True) for name, layout in BUILT_IN.items()}
    requests = {name: [request[:2] for request in planned["requests"]] for name, planned in plans.items()}
    assert requests["sdm630"] == [(0, 30)]
    assert requests["em340"] == [(0, 20), (20, 16)]
    assert requests["em24"] == [(0, 6), (18, 6), (30, 6)]
    assert requests["pro3em"] == [(1020, 6), (1040, 6), (1060, 6)]
    # Only where two replies look alike.
    assert plans["em24"]["fence"] == [0, 2] and "fence" not in plans["em340"]
    assert "fence" not in plan(BUILT_IN["em24"], [0, 1, 2], True, over_rtu=False)


@given(st.lists(st.integers(0, 150), min_size=9, max_size=9, unique=True), st.integers(2, 125), st.booleans())
def test_requests_cover_each_value_once_within_the_limit(places, limit, gaps):
    v, p, q = (Quantity(tuple(2 * place for place in places[i : i + 3])) for i in (0, 3, 6))
    found = []
    planned = plan(RegisterMap(3, v, p, q, False, limit, gaps), [0, 1, 2], True, True)
    for address, count, slots, offsets in planned["requests"]:
        assert count <= limit and offsets[-1] + 4 == 2 * count and (gaps or count == 2 * len(slots))
        assert [address, count] != planned.get("fence")
        found += [(slot, address + at // 2) for slot, at in zip(slots, offsets)]
    assert sorted(found) == [(slot, 2 * place) for slot, place in enumerate(places)]


def test_the_examples_in_the_docs(tmp_path):
    page = (ROOT / "docs/reference/meters.md").read_text(encoding="utf-8")
    meters, settings = ("".join(re.findall(f"```{kind}\n(.*?)```", page, re.S)) for kind in ("csv", "toml"))
    lines = LINES.replace("N1", "N4").replace("N2", "N7") + "L3,N7,N8,10,0.6,0.08\n"
    config = wiring_of(tmp_path, meters + "M3,N8,mine,rs485,3\n", settings, lines).config
    requests = [request[:2] for request in config["maps"][3]["requests"]]
    assert requests == [(256, 3), (512, 2), (528, 2), (544, 2), (768, 6)]


def test_text_that_comes_hourly_is_refused(tmp_path):
    meters = "meter,node,model,link,interval_s\nM0,N0,text,console,1800\nM1,N1,text,console,3600\n"
    (problem,) = problems_of(tmp_path, meters, "")
    assert problem.row == 3 and "interval_s is 3600, and a board takes at most 1800" in problem.cause


def test_nothing_for_a_board_takes_a_site_of_three_wires(tmp_path):
    site = write_site(tmp_path / "site", settings=f'system = "three-wire"\n{BUS}')
    (site / "readings").mkdir()
    rows = "".join(f"{1777593600 + 150 * k},23{k % 3},231,229,{900 + k},800,700\n" for k in range(40))
    for meter in ("M0", "M1"):
        (site / f"readings/{meter}.csv").write_text("time,v_a,v_b,v_c,p_a,p_b,p_c\n" + rows)
    out = tmp_path / "out"
    for command, *options in (("flash", "--to", out), ("compile", "-o", out), ("replay",)):
        assert 'a board cannot take system = "three-wire"' in gridadmit(command, site, *options, status=2)
    assert not out.exists() or not any(out.iterdir())
