"""One row for each value, and meters side by side. Whole layouts are in test_layouts."""

import math
import tracemalloc

import pytest
from numpy.testing import assert_allclose

from gridadmit_tools.read.folder import open_readings
from gridadmit_tools.read.layout import blocks
from gridadmit_tools.read.series import ordering, spool, survey
from gridadmit_tools.read.sheets.by_series import pivot, store, tracks
from gridadmit_tools.read.site import load_site

from .support import MAY_1, read, refusal, table, write

ONE_PHASE = "meter,node,phases\nM1,A,a\nM2,B,a\n"
HISTORY = "entity_id,state,last_changed\n"


def rows(pattern, count=20, step=60, start=0):
    """`pattern` may hold {t}, the time, and {n}, a digit that changes from row to row."""
    return "".join(pattern.format(t=MAY_1 + start + step * n, n=n % 10) + "\n" for n in range(count))


def v_and_p(folder, *content, **options):
    found = read(folder, *content, meters=ONE_PHASE, **options)
    return [time - MAY_1 for time in found.times], found.values[:, 0].tolist(), found.values[:, 3].tolist()


def test_a_state_holds_until_the_next_and_unavailable_ends_it(tmp_path):
    volts = [(0, 230), (60, 231), (180, 232), (240, 233), (300, 234), (360, 235)]
    watts = [(1, 500), (119, 700), (240, "unavailable"), (301, 900)]
    text = HISTORY + "".join(
        f"sensor.plug_{name},{state},{MAY_1 + time}\n"
        for name, states in (("voltage", volts), ("power", watts))
        for time, state in states
    )
    times, v, p = v_and_p(tmp_path, text)
    assert (times, v) == ([0, 60, 120, 180, 240, 300, 360], [230, 231, 231, 232, 233, 234, 235])
    assert_allclose(p, [500, 500, 700, 700, math.nan, 900, 900])


def test_no_state_holds_while_the_logger_is_off_or_beyond_its_file(tmp_path):
    volts = rows("sensor.voltage,23{n},{t}") + rows("sensor.voltage,23{n},{t}", start=2400)
    files = {"M1 v.csv": HISTORY + volts, "M1 p.csv": HISTORY + rows("sensor.power,50{n},{t}", 10)}
    times, _, p = v_and_p(tmp_path, files)
    assert not [time for time in times if 1140 + 4 * 60 < time < 2400]
    assert p[9] == 509 and all(map(math.isnan, p[10:]))


def test_a_sampled_value_does_not_hold(tmp_path):
    text = (
        "Series,Time,Value\n"
        + rows("voltage,{t},230")
        + rows("power,{t},50{n}", start=-7).replace(",503", ",null")
    )
    assert_allclose(v_and_p(tmp_path, text)[2][2:5], [502, math.nan, 504])


def test_series_that_are_written_on_change_need_the_setting(tmp_path):
    text = "Series,Time,Value\n" + rows("voltage,{t},23{n}") + rows("power,{t},50{n}", 3, 300)
    text += rows("power,{t},600", 1, start=1500)
    message = refusal(tmp_path, text, meters=ONE_PHASE)
    assert "'power' comes every 5 min, but 'voltage' every 60 s" in message and "hold = true" in message
    assert v_and_p(tmp_path, text, "hold = true")[2][4:6] == [500, 501]
    assert "one interval" in refusal(
        tmp_path, text.replace("power", "energy"), "hold = true", meters=ONE_PHASE
    )


def test_columns_joined_by_time_may_hold_too(tmp_path):
    text = table("Time,voltage,power", lambda n: f"23{n % 10},{'' if n % 5 else 500 + n}")
    assert v_and_p(tmp_path, text, "hold = true")[2][3:7] == [500, 500, 505, 505]


@pytest.mark.parametrize(
    ("header", "volts", "watts"),
    [
        ("name,tags,time,value", "V,entity_id=M1,{t},230", "kW,entity_id=M1,{t},0.5"),
        (
            "_time,_value,_field,_measurement,entity_id",
            "{t},230,value,V,m1_voltage",
            "{t},0.5,value,kW,m1_power",
        ),
        ("Time,metric,Value", '{t},"voltage{{meter=""M1""}}",230', '{t},"power{{meter=""M1""}}",500'),
        ("Punkt,Zeit,Was,Zahl", "M1,{t},Spannung,230", "M1,{t},Leistung,500"),
        ("meter,time,register,direction,uom,value", "M1,{t},U,,V,230", "M1,{t},P,import,kW,0.5"),
        ("statistic_id,start,mean,max", "sensor.m1_voltage,{t},230,240", "sensor.m1_power,{t},500,900"),
    ],
)
def test_ways_to_name_a_series(tmp_path, header, volts, watts):
    assert {*zip(*v_and_p(tmp_path, {"all.csv": f"{header}\n{rows(volts)}{rows(watts)}"})[1:])} == {
        (230, 500)
    }


def test_a_series_goes_on_under_another_name_or_unit(tmp_path):
    header = "Series,Time,Value,Unit\n"
    files = {
        "M1 may.csv": header + rows("voltage,{t},230,V") + rows("power,{t},500,W").replace(",W", ",w", 3),
        "M1 june.csv": header + rows("U,{t},230,V", start=1200) + rows("P,{t},0.5,kW", start=1200),
    }
    assert v_and_p(tmp_path, files)[1:] == ([230] * 40, [500] * 40)


def test_the_unit_in_the_name_of_the_values(tmp_path):
    files = {
        "M1 u.csv": "Kanal,Zeit,Wert [V]\n,,[V]\n" + rows("Spannung,{t},230"),
        "M1 p.csv": "Kanal,Zeit,Wert [kW]\n" + rows("Leistung,{t},0.5"),
    }
    assert v_and_p(tmp_path, files)[1:] == ([230] * 20, [500] * 20)


def test_the_column_map_names_series_their_meters_and_factors(tmp_path):
    text = "Wann,Was,Zahl,Rang\n" + rows("{t},K7,2301,1") + rows("{t},K8,5,1") + rows("{t},K9,1,1")
    stated = (
        '[columns]\nWann = "time"\nWas = "series"\nZahl = "value"\nK7 = "M2: v * 0.1"\nK8 = "M2: p [kW]"\n'
    )
    _, v, p = v_and_p(tmp_path, {"all.csv": text}, stated, name="M2")
    assert (v[0], p[0]) == pytest.approx((230.1, 5000))
    assert "'M3', which is not in meters.csv" in refusal(tmp_path, {}, stated.replace("M2", "M3"))


def test_a_device_s_name_is_passed_over_but_not_what_changes_the_meaning(tmp_path):
    names = {
        "voltage": 230,
        "power": 500,
        "solar_power": 7,
        "apparent_power": 8,
        "max_voltage": 9,
        "max_power": 9,
    }
    text = HISTORY + "".join(rows(f"sensor.em_7f_{name},{value},{{t}}") for name, value in names.items())
    found = read(tmp_path, text, meters=ONE_PHASE)
    assert found.values[0, [0, 3]].tolist() == [230, 500] and "'em_7f'" in found.notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Series,Time,Value\n" + rows("K7,{t},230") + rows("K8,{t},5"), "is known among 'K7' and 'K8'"),
        (
            HISTORY
            + "".join(
                rows(f"sensor.{one}_{name},230,{{t}}") for one in "xy" for name in ("voltage", "power")
            ),
            "it holds devices 'x' and 'y'",
        ),
        (
            "device,Series,Time,Value\n" + rows("x,voltage,{t},230") + rows("y,voltage,{t},231", start=9),
            "'x' and 'y'",
        ),
        (
            "kind,Series,Time,Value\n" + rows("x,voltage,{t},230") + rows("y,voltage,{t},240"),
            "another column tells",
        ),
        (
            "_time,_value,_field\n"
            + rows("{t},230,voltage")
            + "\n_time,_field,_value\n"
            + rows("{t},power,5"),
            "another table with other columns",
        ),
    ],
    ids=range(5),
)
def test_refused_with_the_cause(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text, meters=ONE_PHASE)


def test_meters_that_are_not_listed_are_named(tmp_path):
    long = "meter,channel,time,value\n" + "".join(
        rows(f"{meter},voltage,{{t}},230") for meter in ("M7", "M1", "M8")
    )
    assert (
        "its rows for 'M8' and 'M7' are not used" in read(tmp_path, {"all.csv": long}, meters=ONE_PHASE).notes
    )
    wide = table("time,M1 voltage,M1 power,M7 voltage,M7 power", "230,500,231,600")
    found = read(tmp_path, {"all.csv": wide}, meters=ONE_PHASE)
    assert found.values[0, [0, 3]].tolist() == [230, 500] and "device 'm7' are not used" in found.notes


@pytest.mark.parametrize("names", ["12", "AB", ("grid", "net")])
def test_meters_side_by_side_whose_names_are_words_of_ours(tmp_path, names):
    header = ",".join(
        f"{meter} {what} L{phase}" for meter in names for what in ("Voltage", "Power") for phase in "123"
    )
    files = {"all.csv": table(f"time,{header}", "230,231,232,500,600,700,233,234,235,800,900,1000")}
    found = read(tmp_path, files, meters="meter,node\n{},A\n{},B".format(*names), name=names[1])
    assert found.values[0, :6].tolist() == [233, 234, 235, 800, 900, 1000]


def test_a_longer_period_takes_no_more_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MEMORY_BYTES", 50_000)
    monkeypatch.setattr(blocks, "BLOCK_CHARS", 50_000)
    monkeypatch.setattr(tracks, "BUFFERED_ROWS", 4000)
    for module in (ordering, survey, pivot, store):
        monkeypatch.setattr(module, "BLOCK_ROWS", 1024)
    peaks = []
    for count in (8000, 8000, 40_000):  # the first run imports
        text = (
            "Series,Time,Value\n"
            + rows("voltage,{t},23{n}", count, -60)
            + rows("power,{t},50{n}", count, -60)
        )
        site = load_site(write(tmp_path, text, meters=ONE_PHASE))
        tracemalloc.start()
        with open_readings(site) as readings:
            assert readings["M1"].count == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
