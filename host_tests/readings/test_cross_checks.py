"""A file that holds more than is needed is checked against itself. The values are worked by hand.

At 250 V, 4 A is 1000 VA: 800 W and 600 var, at a power factor of 0.8.
"""

import math

import pytest
from numpy.testing import assert_allclose

from gridadmit_tools.read.names.recognising import recognise

from .support import HEADER, MAY_1, at_times, read, refusal, table
from .test_pitfalls import spelt

CAPACITIVE = [250, 800, -600]
HOME = "meter,node,phases\nM1,A,a"


def phase_a(folder, header, cells, settings=""):
    """V, P and Q of the first row, and the notes."""
    found = read(folder, table(f"time,{header}", cells), settings, meters=HOME)
    return found.values[0, ::3].round(6).tolist(), found.notes


@pytest.mark.parametrize(
    ("name", "meaning"),
    {
        "voltage_l1_dV": ("v", 0, 0, None, 0.1),
        "P1 L3 [kW]": ("p", 2, 0, 1e3, 1),
        "'QV_L1_[Var]'": ("q", 0, 0, 1, 1),
        "IPRN_L3": ("q", 2, -1, None, 1),
        "A- L2 [kWh]": ("ep", 1, -1, 1e3, 1),
        "R+ L1 [kvarh]": ("eq", 0, 1, 1e3, 1),
        "L2PhaseVoltage_Vx10": ("v", 1, 0, None, 0.1),
        "U L1 [0,01 V]": ("v", 0, 0, 1, 0.01),
        "P L1 (10 W)": ("p", 0, 0, 1, 10),
    }.items(),
)
def test_name(name, meaning):
    channel = recognise(name)
    assert (channel.quantity, channel.phase, channel.direction, channel.scale, channel.factor) == meaning


@pytest.mark.parametrize(
    ("header", "cells", "said"),
    [
        ("U L1,I L1 [A],P L1 [kW],Q L1 [kvar]", "250,4,800,-600", "'P L1 [kW]' is in W, a factor of 1,000"),
        ("U L1,I L1 [A],P L1 [W],Q L1 [var]", "250,4,0.8,-0.6", "'Q L1 [var]' is in kvar"),
        ("U L1,I L1 [A],P L1 [kW],Q L1 [kvar]", "250,4,0.8,-600", "'Q L1 [kvar]' is in var"),
        ("U L1,I L1,P L1 [kW],Q L1", "250,4,0.8,-600", ""),
        ("U L1,I L1,P L1 [W],Q L1 [var]", "250,4000,800,-600", ""),
        ("U L1,I L1,P L1,Q L1", "2500,4,800,-600", "multiplied by 0.1"),
        ("U L1,P L1,Q L1,P total [W]", "250,0.8,-0.6,800", ""),
        ("U L1,P L1,Q L1,P total [kW]", "250,800,-600,0.8", ""),
        ("U L1 x10,P L1 Wx10,Q L1 [0.1 var]", "2500,8000,-6000", "multiplied by 0.1, going by their names"),
    ],
)
def test_units_and_factors(tmp_path, header, cells, said):
    values, notes = phase_a(tmp_path, header, cells)
    assert values == CAPACITIVE
    assert said in notes if said else not notes


def test_the_users_unit_outranks_the_currents(tmp_path):
    values, notes = phase_a(tmp_path, "U L1,I L1 [A],Wl", "250,4,800", '[columns]\nWl = "p_a [kW]"')
    assert values[1] == 800_000 and "is in W, but site.toml says otherwise" in notes


def test_what_no_unit_explains_is_noted(tmp_path):
    assert "is 10 times V times I" in phase_a(tmp_path, "U L1,I L1,P L1,Q L1", "250,4,8000,6000")[1]
    values, notes = phase_a(tmp_path, "U L1,I L1 [A],P L1 [kW],Q L1 [kvar]", "250,4,320,240")  # 2000/5 A
    assert values[1] == 320_000 and "is 400 times V times I" in notes
    unsigned = table(f"{HEADER},P total", "230,230,230,500,500,500,0,0,0,-1500")
    assert "do not add up to 'P total'" in read(tmp_path, unsigned).notes


def test_a_total_is_not_one_phase(tmp_path):
    text = table("time,voltage,current,power", "250,4,2850")
    assert "the total of three phases" in refusal(tmp_path, text, meters=HOME)


def test_tenths_of_a_volt_are_not_another_nominal_voltage(tmp_path):
    text = table("time,U L1,P L1", "2301,8000")
    message = refusal(tmp_path, text)
    assert '"v_a * 0.1"' in message and "nominal_v" not in message
    found = read(tmp_path, text, '[columns]\n"U L1" = "v_a * 0.1"\n"P L1" = "p_a [W] * -0.1"')
    assert_allclose(found.values[0, [0, 3]], [230.1, -800])


@pytest.mark.parametrize(
    ("header", "cells", "said"),
    [
        ("U L1,I L1,P L1,PF L1,Q1 L1 [kvar]", "250,4,800,0.8,-0.6", ""),
        ("U L1,I L1,P L1,PF L1,Bierna L1 [var]", "250,4,800,0.8,-600", "as Q since V times I"),
        ("U L1,P L1 [kW],PF L1,Jalova L1,Teplota L1", "250,0.8,0.8,-0.6,21", "as Q since the power factor"),
        ("U L1,I L1,P L1,N L1 [var],Qx L1 [var],D L1 [var]", "250,4,800,600,-600,5", "'Qx L1 [var]'"),
        ("U L1,P L1,Bierna L1 [var],Bierna L1 max [var]", "250,800,-600,100", "for their unit"),
        ("U L1,I L1,Czynna L1 [W],Q L1", "250,4,800,-600", "as P since V times I"),
        ("U L1,P L1,PF L1,Q1 L1,Q2 L1,Q3 L1,Q4 L1", "250,800,0.8,50,,0,650", ""),
        ("32.7.0,21.7.0 [W],25.7.0,28.7.0", "250,800,0,600", ""),
        ("U L1,P L1,PF L1,Q total", "250,800,0.8,-600", "sign of the total Q"),
    ],
)
def test_a_signed_q_or_p_under_another_name_is_not_passed_over(tmp_path, header, cells, said):
    values, notes = phase_a(tmp_path, header, cells)
    assert values == CAPACITIVE and said in notes


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("U L1,I L1,P L1,PF L1,Inna L1 [var]", "250,4,800,0.8,20"),
        ("U L1,P L1,Inna L1 [var],Druga L1 [var]", "250,800,600,0"),
        ("U L1,I L1,PF L1,Inna L1 [W]", "250,4,0.8,77"),
    ],
)
def test_a_column_that_nothing_bears_out_is_named(tmp_path, header, cells):
    values, notes = phase_a(tmp_path, header, cells)
    assert values[1] == 800 and (values[2] == 600 or math.isnan(values[2]))
    assert "'Inna L1 [" in notes and "not known and not used" in notes


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("U1 avg,V1,P1,Q1", "433,250,800,-600"),
        ("U L1,P L1 [kW],P L1 [W],Q L1 [var]", "250,0.8,800,-600"),
        ("U L1,P L1 avg,P L1,Q L1", "250,,800,-600"),
        ("U L1,P L1,Q L1,Q1 L1", "250,800,640,-600"),
        ("U L1,I L1,Power L1,P L1,Q L1", "250,4,300,800,-600"),
        ("'P',U L1,P L1,Q L1", "1,250,800,-600"),
    ],
)
def test_rival_columns(tmp_path, header, cells):
    assert phase_a(tmp_path, header, cells) == (CAPACITIVE, "")


def test_a_counter_is_differenced_before_it_is_split(tmp_path):
    header = "time,v_a,v_b,v_c,i_a,i_b,i_c,Total energy [kWh],Total reactive energy [kvarh]"
    text = table(
        header, lambda n: f"230,230,230,{('5,10,15', '15,10,5')[n % 2]},{9000 + 1.5 * n},0", step=900
    )
    found = read(tmp_path, text, 'totals = "split"')
    assert_allclose(found.values[1:3, 3:], [[3000, 2000, 1000, 0, 0, 0], [1000, 2000, 3000, 0, 0, 0]])


def test_shelly_stamps_the_start_unless_the_user_says_otherwise(tmp_path):
    text = table("timestamp,a_avg_voltage,a_total_act_energy", lambda n: f"230,{10 + n % 2}")
    assert read(tmp_path, text).times[0] == MAY_1 + 60
    assert read(tmp_path, text, 'stamp = "end"').times[0] == MAY_1


TIMES = [MAY_1 + 5 * n for n in range(1, 31)]


@pytest.mark.parametrize(
    ("header", "spelling", "cause"),
    [
        (f"date,{HEADER}", "%Y-%m-%d,%M:%S.1", "has cut the hours off"),
        (HEADER, "%M:%S.10", "has cut the hours off"),
        (HEADER, "1.77759E+12", "rounded to a few digits"),
    ],
)
def test_times_that_a_spreadsheet_has_spoilt(tmp_path, header, spelling, cause):
    assert cause in refusal(tmp_path, at_times((spelt(time, spelling) for time in TIMES), header))


@pytest.mark.parametrize(
    ("names", "spelling"),
    [
        ("serial,timestamp,date", "565768737942,1.77759E+12,%F,%T"),
        ("timestamp utc,date", "%FT%H:00:00Z,%F,%T"),
        ("clock", "%M:%S.0,%F %T"),
        ("created_at", "2026-06-01 %H:%M:%S.5Z,%F %T"),
    ],
)
def test_the_better_of_two_times(tmp_path, names, spelling):
    found = read(tmp_path, at_times((spelt(time, spelling) for time in TIMES), f"{names},{HEADER}"))
    assert found.times == TIMES


def test_two_times_at_different_paces_are_noted(tmp_path):
    texts = (f"{MAY_1 + 60 * (time - MAY_1)},{spelt(time, '%F %T')}" for time in TIMES)
    assert "run at different paces" in read(tmp_path, at_times(texts, f"timestamp,{HEADER}")).notes


@pytest.mark.parametrize("flag", [" ", "P", "0"])
def test_a_flag_called_p_is_no_power(tmp_path, flag):
    files = {"M1.csv": table(), "M1 harmonics.csv": table("time,'P',THD U L1 [%]", f"{flag},2.1")}
    assert "Not used: 'readings/M1 harmonics.csv'" in read(tmp_path, files).notes


@pytest.mark.parametrize("known", ["I L1", "P total"])
def test_a_refusal_lists_what_is_not_known_and_denies_nothing(tmp_path, known):
    message = refusal(tmp_path, table(f"time,U L1,{known},XPA_L1,XPB_L1", "230,4,1,2"))
    assert "'XPA_L1' and 'XPB_L1'" in message and "[columns]" in message and "no power" not in message


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (table(cells="230,230,230,3e6,3e6,3e6,0,0,0"), "beyond the limit of 2 MW"),
        (table(cells="0,0,0,500,500,500,0,0,0"), "its voltages are all empty or zero"),
        (table(cells="23000,23000,23000,500,500,500,0,0,0"), "steps of 0.01 V"),
        (table(cells="230,230,230,500,500,,0,0,0"), "phase c never has a possible P"),
        (
            {
                "M1 v.csv": table("time,v_a,v_b,v_c", "230,230,230"),
                "M1 p.csv": table("time,p_a,p_b,p_c", "500,500,500", start=MAY_1 + 7200),
            },
            "no row has all of V, P at one time",
        ),
    ],
    ids=range(5),
)
def test_a_meter_whose_every_reading_is_impossible_is_an_error(tmp_path, files, cause):
    files = (files if isinstance(files, dict) else {"M1.csv": files}) | {"M2.csv": table()}
    message = refusal(tmp_path, files, meters="meter,node,phases\nM1,A,abc\nM2,B,abc")
    assert "no reading of meter 'M1' can be used" in message and cause in message
