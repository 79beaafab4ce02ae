"""A meter's voltage and power each keep their own times, in whatever tables they come."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridadmit_tools.read.site import load_site
from gridadmit_tools.read.site.write import write_site

from .support import MAY_1, read, refusal, table, write

HOME = "meter,node,measures,phases\nM1,A,load,b"
THREE_PHASE_HOME = "meter,node,measures\nM1,A,load"
HOURS = 12


def ends(interval_s, shift_s=0):
    return list(range(MAY_1 + interval_s + shift_s, MAY_1 + 3600 * HOURS + 1, interval_s))


def in_one_table(series, time):
    rows = sorted({when for values in series.values() for when in values})
    cells = (",".join(str(values.get(when, "")) for values in series.values()) for when in rows)
    return f"{time},{','.join(series)}\n" + "".join(f"{when},{row}\n" for when, row in zip(rows, cells))


def with_a_meter_column(series, time):
    header, *rows = in_one_table(series, time).splitlines(keepends=True)
    return {"all.csv": f"meter,{header}" + "".join(f"M1,{row}" for row in rows)}


def in_a_file_each(series, time):
    return {f"M1 {at}.csv": in_one_table({name: series[name]}, time) for at, name in enumerate(series)}


def in_a_row_each(series, time):
    rows = (f"{when},{name},{value}\n" for name in series for when, value in series[name].items())
    return f"{time},channel,value\n" + "".join(rows)


ARRANGEMENTS = [in_one_table, with_a_meter_column, in_a_file_each, in_a_row_each]


def own_rows(found, column):
    is_read = ~np.isnan(found.values[:, column])
    return np.array(found.times)[is_read].tolist(), found.values[is_read, column]


@pytest.mark.parametrize("arrange", ARRANGEMENTS)
@pytest.mark.parametrize("kind", ["power", "energy", "counter"])
@pytest.mark.parametrize(
    ("volts_s", "shift_s", "power_s"), [(600, 0, 900), (1800, 420, 1800), (1800, -60, 1800), (3600, 0, 900)]
)
@pytest.mark.parametrize("time", ["time", "interval start"])
def test_each_quantity_goes_by_its_own_rows(tmp_path, arrange, kind, volts_s, shift_s, power_s, time):
    at_start = time != "time"
    volts = {end: 230 + n % 7 for n, end in enumerate(ends(volts_s, shift_s))}
    watts = {end: 400 * (1 + n % 3) for n, end in enumerate(ends(power_s))}
    energies = np.array(list(watts.values())) * power_s // 3600
    cells = {"power": watts.values(), "energy": energies, "counter": 90_000 + energies.cumsum()}[kind]
    series = {
        "voltage": {end - at_start * volts_s: value for end, value in volts.items()},
        "power" if kind == "power" else "energy [Wh]": {
            end - at_start * power_s: value for end, value in zip(watts, cells)
        },
    }
    found = read(tmp_path, arrange(series, time), meters=HOME)
    meter, first = found.meter, int(kind == "counter")
    assert (meter.volts_apart, meter.interval_s, meter.phases) == (True, power_s, "b")
    assert meter.volts_interval_s == (None if volts_s == power_s else volts_s)
    assert own_rows(found, 1)[0] == list(volts) and own_rows(found, 4)[0] == list(watts)[first:]
    assert_allclose(own_rows(found, 1)[1], list(volts.values()))
    assert_allclose(own_rows(found, 4)[1], list(watts.values())[first:])
    assert "steady" not in found.notes and not found.dropped


@pytest.mark.parametrize("arrange", ARRANGEMENTS)
def test_readings_that_are_lost_make_no_beat(tmp_path, arrange):
    times = ends(300)
    is_kept = np.random.default_rng(1).random((2, len(times))) > 0.3
    series = {
        name: {time: value for time, kept in zip(times, some) if kept or time == times[0]}
        for name, value, some in zip(("voltage", "energy [Wh]"), (231, 50), is_kept)
    }
    found = read(tmp_path, arrange(series, "time"), meters=HOME)
    assert (found.meter.volts_apart, found.meter.interval_s) == (False, 300)
    assert_allclose(own_rows(found, 4)[1], 600)


@pytest.mark.parametrize("arrange", ARRANGEMENTS)
@pytest.mark.parametrize("volts_s", [600, 1800])
def test_a_total_is_shared_between_the_phases_that_have_a_voltage(tmp_path, arrange, volts_s):
    series = {f"U L{phase}": dict.fromkeys(ends(volts_s), 230) for phase in (1, 2, 3)}
    series["1.8.0 [Wh]"] = {end: 5000 + 450 * n for n, end in enumerate(ends(1800))}
    found = read(tmp_path, arrange(series, "time"), meters=THREE_PHASE_HOME)
    assert (found.meter.has_totals, found.meter.phases) == (True, "abc")
    assert "one power for all its phases" in found.notes
    for column in (3, 4, 5):
        assert own_rows(found, column)[0] == ends(1800)[1:]
        assert_allclose(own_rows(found, column)[1], 300)


def test_a_total_in_another_file_gives_way_to_the_phases_own(tmp_path):
    files = {"M1 a.csv": table("time,P total", "0"), "M1 b.csv": table()}
    found = read(tmp_path, files, meters=THREE_PHASE_HOME)
    assert found.values[0, 3:6].tolist() == [1000, 2000, -3000] and not found.meter.has_totals
    assert "totals in others are not used" in found.notes


@pytest.mark.parametrize("arrange", ARRANGEMENTS)
def test_q_of_another_interval_is_not_paired_with_p(tmp_path, arrange):
    series = {name: dict.fromkeys(ends(900), value) for name, value in (("v", 230), ("p", 500))}
    series["reactive power"] = dict.fromkeys(ends(1800), 100)
    found = read(tmp_path, arrange(series, "time"), meters=HOME)
    assert not found.meter.has_q and not found.meter.volts_apart and "at other times" in found.notes


def test_a_voltage_meter_has_the_timing_of_its_voltage(tmp_path):
    series = {"v": dict.fromkeys(ends(600), 230), "p": dict.fromkeys(ends(900), 500)}
    found = read(tmp_path, in_one_table(series, "time"), meters=HOME.replace("load", "voltage"))
    assert (found.meter.interval_s, found.meter.volts_apart, found.times) == (600, False, ends(600))


@pytest.mark.parametrize(
    ("names", "sampling"),
    [
        ("32.7.0,21.4.0 [W]", "snapshot"),
        ("32.7.0,1.29.0 [Wh]", "snapshot"),
        ("Instantaneous voltage,Active power", "snapshot"),
        ("32.24.0,21.4.0 [W]", "average"),
        ("Average voltage,Active power", "average"),
        ("32.7.0,21.7.0 [W]", None),
        ("v,p", None),
    ],
)
def test_names_say_whether_voltages_are_instants(tmp_path, names, sampling):
    assert read(tmp_path, table(f"time,{names}", "230,500"), meters=HOME).meter.volts_sampling == sampling


def test_meters_csv_outranks_the_names_and_is_written_back(tmp_path):
    meters = "meter,node,phases,volts_sampling,volts_interval_s\nM1,A,a,mean,10 min"
    meter = read(tmp_path, table("time,32.7.0,21.4.0 [W]", "230,500", step=900), meters=meters).meter
    assert (meter.volts_sampling, meter.volts_interval_s, meter.volts_apart) == ("average", 600, False)
    site = load_site(write(tmp_path, {}, meters=meters))
    write_site(site, tmp_path / "copy")
    assert load_site(tmp_path / "copy").meters == site.meters


@pytest.mark.parametrize("names", ["U12,U23,U31", "v_ab,v_bc,v_ca", "U L1-L2,U L2-L3,U L3-L1"])
def test_three_wires_have_their_voltages_between_phases(tmp_path, names):
    text = table(f"time,{names},P total", "229,230,231,900")
    assert read(tmp_path, text, 'system = "three-wire"').values[0, :6].tolist() == [
        229,
        230,
        231,
        300,
        300,
        300,
    ]
    assert 'system = "three-wire"' in refusal(tmp_path, text)
    with_star = table(f"time,U L1,U L2,U L3,{names},P total", "133,133,133,229,230,231,900")
    assert read(tmp_path, with_star, 'system = "three-wire"').values[0, :3].tolist() == [229, 230, 231]


@pytest.mark.parametrize(("cell", "phases"), [("L1-L2", "a"), ("L3/L2", "b"), ("TR", "c"), ("b", "b")])
def test_a_home_of_three_wires_lies_between_two_conductors(tmp_path, cell, phases):
    meters = f"meter,node,phases\nM1,A,{cell}"
    found = read(tmp_path, table("time,v,p", "230,500"), 'system = "three-wire"', meters=meters)
    assert found.meter.phases == phases
