"""The names, codes and marks in utilities' exports."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site import load_site

from .support import MAY_1, read, refusal, table, write

HOME = "meter,node,measures,phases\nM1,A,load,b"
NAN = np.nan


def home(tmp_path, *content, **options):
    """V, P and Q of a single-phase home's last reading."""
    return read(tmp_path, *content, **{"meters": HOME} | options).values[-1, 1::3]


def long_table(series, header="time,channel,value", count=20):
    rows = (f"{MAY_1 + 900 * n},{name},{value}\n" for n in range(count) for name, value in series.items())
    return f"{header}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("header", "cells", "watts"),
    [
        ("apower,apower_ph1,apower_ph2,apower_ph3", "600,100,200,300", [100, 200, 300]),
        ("A Power,A Power L1,A Power L2,A Power L3", "600,100,200,300", [100, 200, 300]),
        ("aPower,bPower,cPower", "100,200,300", [100, 200, 300]),
        ("a_power,b_power,c_power", "100,200,300", [100, 200, 300]),
    ],
)
def test_an_a_before_power_is_a_phase_only_among_phases(tmp_path, header, cells, watts):
    found = read(tmp_path, table(f"time,v_a,v_b,v_c,{header}", f"230,230,230,{cells}"))
    assert found.values[0, 3:6].tolist() == watts


def test_apower_alone_is_a_total(tmp_path):
    assert read(tmp_path, table("time,v_a,v_b,v_c,apower", "230,230,230,600")).meter.has_totals
    assert_allclose(home(tmp_path, table("time,voltage,apower,rpower", "230,600,-90")), [230, 600, -90])


@pytest.mark.parametrize(
    "header",
    [
        "P.Inductiva L1 (kvarL),P.Capacitiva L1 (kvarC)",
        "Potencia inductiva L1,Potencia capacitiva L1",
        "Q L1 [kvarL],Q L1 [kvarC]",
        "QL L1,QC L1",
        "Potenza reattiva induttiva L1,Potenza reattiva capacitiva L1",
        "P ind L1,P cap L1",
    ],
)
def test_q_is_inductive_less_capacitive(tmp_path, header):
    text = table(f"time,U L1,P L1 [kW],{header}", lambda n: "230,1.5," + ("0.4,0", "0,0.3")[n % 2])
    assert_allclose(read(tmp_path, text).values[:2, ::3], [[230, 1500, 400], [230, 1500, -300]])


@pytest.mark.parametrize(
    ("cells", "phases"),
    [
        ("abc R Y B", "abc a b c"),
        ("B R", "c a"),
        ("RYB B", "abc c"),
        ("A B C", "a b c"),
        ("B", "b"),
        ("R S T RST", "a b c abc"),
        ("U V W", "a b c"),
        ("R W B", "a b c"),
        ("Red Yellow Blue", "a b c"),
        ("brown black gray", "a b c"),
        ("RN YN BN R-Y L2", "a b c ab b"),
    ],
)
def test_phase_letters_go_by_their_column(tmp_path, cells, phases):
    rows = "".join(f"M{n},A,load,{cell}\n" for n, cell in enumerate(cells.split()))
    site = load_site(write(tmp_path, {}, meters=f"meter,node,measures,phases\n{rows}"))
    assert [meter.phases for meter in site.meters] == phases.split()


@pytest.mark.parametrize("cells", ["A R B", "W"])
def test_an_unclear_phase_letter_is_refused(tmp_path, cells):
    rows = "".join(f"M{n},A,load,{cell}\n" for n, cell in enumerate(cells.split()))
    with pytest.raises(InputError, match=f"'{cells[-1]}' is unclear"):
        load_site(write(tmp_path, {}, meters=f"meter,node,measures,phases\n{rows}"))


@pytest.mark.parametrize(
    "header",
    [
        "VB,VR,VY,PB,PR,PY",
        "V_BN,V_RN,V_YN,B Phase Power,R Phase Power,Y Phase Power",
        "U T,U R,U S,P T [W],P R [W],P S [W]",
        "Voltage Blue,Voltage Red,Voltage White,Power Blue,Power Red,Power White",
    ],
)
def test_phase_letters_in_names(tmp_path, header):
    found = read(tmp_path, table(f"time,{header}", "233,231,232,300,100,200"))
    assert found.values[0, :6].tolist() == [231, 232, 233, 100, 200, 300]


def test_phase_letters_in_a_column_of_the_readings(tmp_path):
    wide = long_table({"B": "233,300", "R": "231,100", "Y": "232,200"}, "time,phase,voltage,power")
    series = {"B,V": 233, "R,V": 231, "Y,V": 232, "B,W": 300, "R,W": 100, "Y,W": 200}
    for text in (wide, long_table(series, "time,phase,unit,value")):
        assert read(tmp_path, text).values[0, :6].tolist() == [231, 232, 233, 100, 200, 300]


def test_letters_that_only_sort_the_columns(tmp_path):
    text = table("x_Timestamp,t_kWh,z_Avg Voltage (Volt),y_Freq (Hz)", "0.05,231,50", step=180)
    assert_allclose(home(tmp_path, text), [231, 1000, NAN])


def test_an_id_for_each_measuring_element(tmp_path):
    meters = "meter,node,measures,phases\nM1,A,load,abc\nM2,B,load,c"
    rows = {"M1_a": "231,100", "M1_b": "232,200", "M1_c": "233,300", "M2_a": "229,400"}
    series = {
        f"{key},{unit}": value for key, cells in rows.items() for unit, value in zip("VW", cells.split(","))
    }
    for text in (
        long_table(rows, "time,channel_id,voltage,power"),
        long_table(series, "time,meter,unit,value"),
    ):
        files = {"all.csv": text}
        assert read(tmp_path, files, meters=meters).values[0, :6].tolist() == [231, 232, 233, 100, 200, 300]
        assert read(tmp_path, files, meters=meters, name="M2").values[0, 2:6:3].tolist() == [229, 400]


@pytest.mark.parametrize(
    "header",
    [
        "0:0:1:0:0:255,1:0:12:27:0:255,1:0:1:29:0:255,1:0:2:29:0:255,1:0:9:29:0:255",
        "0.0.1.0.0.255,1.0.32.24.0.255,1.0.1.29.0.255,1.0.2.29.0.255,1.0.1.29.1.255",
        "clock,1-0:32.7.0*255,1-0:21.29.0*255,1-0:22.29.0*255,7-0:1.29.0*255",
        "0000010000FF,01000C1B00FF,0100011D00FF,0100021D00FF,0100091D00FF",
    ],
)
def test_obis_codes(tmp_path, header):
    rows = "".join(f"2026-05-01 {n // 4:02}:{n % 4 * 15:02},231,250,50,999\n" for n in range(20))
    assert_allclose(home(tmp_path, f"{header}\n{rows}"), [231, 800, NAN])


def test_cim_reading_types(tmp_path):
    series = {
        "0.2.2.0.0.1.54.0.0.0.0.0.0.0.128.-1.29.0": 2315,  # mean volts of phase A, in tenths
        "0.8.2.0.0.1.54.0.0.0.0.0.0.0.128.0.29.0": 250,  # their maximum
        "0.0.2.4.1.1.12.0.0.0.0.0.0.0.0.3.72.0": 0.5,  # forward kWh
        "0.0.2.4.19.1.12.0.0.0.0.0.0.0.0.0.72.0": 100,  # reverse Wh
        "0.0.2.4.1.1.12.0.0.0.0.1.0.0.0.3.72.0": 9,  # of one tariff
        "0.0.2.4.15.1.12.0.0.0.0.0.0.0.0.3.73.0": 0.1,  # kvarh in quadrant 1
        "0.0.2.4.18.1.12.0.0.0.0.0.0.0.0.3.73.0": 0.025,  # and in quadrant 4
        "0.0.2.4.1.7.58.0.0.0.0.0.0.0.0.0.72.0": 7,  # gas
    }
    assert_allclose(home(tmp_path, long_table(series, "time,reading_type,value")), [231.5, 1600, 300])


@pytest.mark.parametrize(
    ("listed", "exported"), [("48210", '="0048210"'), ("0048210", "48210.0"), ('="0048210"', "'048210")]
)
def test_ids_that_lost_their_zeros(tmp_path, listed, exported):
    files = {"all.csv": table("time,meter,v,p", f"{exported},231,500")}
    meters, name = f"meter,node,measures,phases\n{listed},A,load,b", listed.strip('="')
    assert_allclose(home(tmp_path, files, meters=meters, name=name), [231, 500, NAN])


def test_a_file_keeps_the_zeros_that_the_list_lost(tmp_path):
    files = {"0048210_may.csv": table("time,v,p", "231,500")}
    assert home(tmp_path, files, meters=HOME.replace("M1", "48210"), name="48210")[0] == 231


def test_a_rounded_id_is_named(tmp_path):
    assert "a spreadsheet has rounded" in refusal(tmp_path, {}, meters="meter,node\n8.71687E+17,A")


def test_units_of_columns_that_are_not_read(tmp_path):
    write(tmp_path, {})
    (tmp_path / "lines.csv").write_text(
        "line,from,to,Length,R,Faults\n,,,km,Ohm,/km/year\nL1,A,B,0.3,0.11,2\n"
    )
    (line,) = load_site(tmp_path).lines
    assert (line.length_m, line.r_ohm) == (300, 0.11)


def test_a_single_phase_meters_total_is_its_phases(tmp_path):
    text = table("time,U L1,U L2,U L3,P total,Q total", "231,,,900,-200")
    found = read(tmp_path, text, meters=HOME)
    assert found.values[0, 1::3].tolist() == [231, 900, -200] and found.notes == ""
    counter = table("time,32.7.0,1.8.0 [kWh]", lambda n: f"231,{5000 + n * 0.25}", step=900)
    assert_allclose(home(tmp_path, counter), [231, 1000, NAN])


def test_the_total_of_several_phases_is_no_phases(tmp_path):
    found = read(tmp_path, table("time,U L1,U L2,U L3,P total", "231,232,233,900"), meters=HOME)
    assert found.meter.has_totals and found.values[0, 4] == 300
    assert "totals only" in refusal(tmp_path, table("time,U L1,P total", "231,900"), meters=HOME[:-1] + "abc")


def test_a_counter_in_shuffled_rows_is_a_counter(tmp_path):
    header, *rows = table(
        "time,v,Energy [kWh]", lambda n: f"231,{5000 + n * 0.25}", 40, step=900
    ).splitlines()
    text = "\n".join([header, *np.random.default_rng(0).permutation(rows), ""])
    assert_allclose(home(tmp_path, text), [231, 1000, NAN])


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Quality", "Actual", "Estimated"),
        ("Status", "OK", "invalid"),
        ("Status", "phase missing", "missing"),
        ("Status", "not estimated", "E"),
        ("QualityMethod", "A", "S14"),
        ("reading_quality", "1.0.0", "3.8.0"),
        ("quality", "A04", "A03"),
        ("Qualität", "Wahrer Wert", "Ersatzwert"),
        ("Metodo_obtencion", "R", "E"),
        ("is_estimated", "false", "true"),
        ("valid", "1", "0"),
        ("origin", "measured", "interpolated"),
        ("Flag", "A", "I"),
        ("Real/Estimado", "R", "E"),
        ("Status", "220", "67"),
        ("Quality", "Good", "Uncertain"),
        ("Quality", "Measured", "Not measured"),
        ("Comment", "", "substituted value"),
        ("Geschätzt", "nein", "ja"),
    ],
)
def test_rows_that_nobody_measured_are_left_out(tmp_path, heading, good, bad):
    text = table(f"time,v,p,{heading}", lambda n: f"231,{100 + n},{bad if n in (3, 38) else good}", 40)
    found = read(tmp_path, text, meters=HOME)
    assert found.values[:, 4].tolist() == [100 + n for n in range(40) if n not in (3, 38)]
    assert f"2 rows left out as not measured: column '{heading}' has '{bad}'" in found.notes
    assert len(read(tmp_path, text, f'[columns]\n"{heading}" = "ignore"', meters=HOME).times) == 40


def test_unknown_qualities_are_named_and_a_devices_status_spoils_nothing(tmp_path):
    found = read(
        tmp_path, table("time,v,p,Quality", lambda n: f"231,500,{'Z' if n % 2 else 'Good'}"), meters=HOME
    )
    assert len(found.times) == 20 and "has mark 'Z', of unknown meaning" in found.notes
    found = read(
        tmp_path, table("time,v,p,Status", lambda n: f"271,500,{'Error' if n % 2 else 'S'}"), meters=HOME
    )
    assert len(found.times) == 20


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("kWh,kvarhL,kvarhC", "0.1,0.03,0.005"),
        ("kWh,E.Inductiva (kvarLh),E.Capacitiva (kvarCh)", "0.1,0.03,0.005"),
        ("P [W],QL,QC", "400,130,30"),
        ("P [W],Q1 [var],Q2 [var],Q3 [var],Q4 [var]", "400,100,30,10,20"),
        ("P [W],QI [var],QIV [var]", "400,130,30"),
        ("P [W],Reactive quadrant I [var],Reactive quadrant IV [var]", "400,130,30"),
        ("AI [Wh],AE [Wh],R1 [varh],R2 [varh],R3 [varh],R4 [varh]", "125,25,30,0,0,5"),
        (
            "AE_kWh,AS_kWh,Ri+ [kvarh],Rc+ [kvarh],Ri- [kvarh],Rc- [kvarh]",
            "0.125,0.025,0.02,0.01,0.004,0.001",
        ),
        ("1-0-1-29-0-255,1:0:3:29:0", "100,25"),
    ],
)
def test_short_names_are_known_by_their_siblings(tmp_path, names, cells):
    assert_allclose(home(tmp_path, table(f"time,Voltage,{names}", f"231,{cells}", step=900)), [231, 400, 100])


def test_q1_is_a_quadrant_beside_q4_but_for_a_fourth_channel(tmp_path):
    text = table("time,U1,U2,U3,P total,Q1,Q2,Q3,Q4", "230,230,230,900,330,0,0,30")
    assert_allclose(read(tmp_path, text).values[0, 6:], [100, 100, 100])
    text = table("time,U1,U2,U3,P1,P2,P3,P4,Q1,Q2,Q3,Q4", "230,230,230,1,2,3,4,5,6,7,8")
    assert_allclose(read(tmp_path, text).values[0, 6:], [5, 6, 7])


def test_registers_of_tariffs_add_up(tmp_path):
    def cells(n):
        return f"231,{100 + min(n, 10) / 10},{200 + max(n - 10, 0) / 10},7.5,8.5"

    found = read(tmp_path, table("time,32.7.0,1.8.1,1.8.2,2.8.1,2.8.2", cells, step=900), meters=HOME)
    assert_allclose(found.values[1:, 4], 400)
    assert "'1.8.1'" in refusal(tmp_path, table("time,32.7.0,1.8.1", "231,5"), meters=HOME)


def test_whole_watt_hours_stay_so_when_currents_split_them(tmp_path):
    text = table(
        "time,32.27.0,52.27.0,72.27.0,31.27.0,51.27.0,71.27.0,1.29.0", "230,230,230,1,1,1,50", step=900
    )
    assert_allclose(read(tmp_path, text).values[0, 3:6], 200 / 3)


def test_a_serial_number_within_a_files_name(tmp_path):
    files = {"export_0048210_2026-05.csv": table()}
    assert len(read(tmp_path, files, meters="meter,node\n48210,A", name="48210").times) == 20


def test_a_mark_beside_each_value_holds_for_that_value(tmp_path):
    text = table("time,v,status,p,status", lambda n: f"231,A,500,{'E' if n == 1 else 'A'}")
    assert_allclose(read(tmp_path, text, meters=HOME).values[:2, 1:6:3], [[231, 500], [231, NAN]])


def test_an_estimated_value_of_a_series_is_left_out(tmp_path):
    text = long_table({"voltage": "231,A", "power": "500,A"}, "time,channel,value,quality")
    text = text.replace(f"{MAY_1 + 900},power,500,A", f"{MAY_1 + 900},power,500,E")
    assert_allclose(read(tmp_path, text, meters=HOME).values[:3, 4], [500, NAN, 500])


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("CNC1_S02_20260501", '<Report IdRpt="S02" Version="3.1">\n<Cnc Id="1"/></Report>', "an STG report"),
        ("usage.xml", '<?xml version="1.0"?>\n<feed xmlns:espi="http://naesb.org/espi">', "a Green Button"),
        ("M1.txt", "UNA:+.? 'UNB+UNOC:3+1+2'UNH+1+MSCONS:D:04B:UN'", "an EDIFACT MSCONS message"),
        ("M1.csv", "100,NEM13,202605010000,A,B\n250,1,11\n900\n", "NEM13"),
        ("M1.log", "/ISK5\\2M550T\r\n\r\n1-0:32.7.0(231.0*V)\r\n!0000", "a log of P1 telegrams"),
        ("NEM12#1#A#B", "100,NEM12,202605010000,A,B\n900\n", "NEM12"),
        ("M1.json", '[{"time": 1, "v": 230}]', "JSON"),
    ],
    ids=range(7),
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, text, said):
    assert f"this is {said}" in refusal(tmp_path, {name: text})
