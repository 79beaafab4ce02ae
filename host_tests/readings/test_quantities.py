"""From a file's columns to V, P and Q. The expected values are worked by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridadmit_tools.read.names.recognising import recognise

from .support import HEADER, MAY_1, VALUES, read, refusal, table

NAN = math.nan
VOLTS = "time,v_a,v_b,v_c"
WITH_FACTOR = f"{VOLTS},i_a,i_b,i_c,pf_a,pf_b,pf_c"


@pytest.mark.parametrize(
    ("name", "meaning"),
    {
        "V A": ("v", 0, 0, None),
        "Va": ("v", 0, 0, None),
        "UL2N": ("v", 1, 0, None),
        "Phase C Voltage (kV)": ("v", 2, 0, 1e3),
        "Voltage L2-N": ("v", 1, 0, None),
        "Spannung L1 in V": ("v", 0, 0, None),
        "U L2-L3 [V]": ("vll", 1, 0, 1),
        "Vca": ("vll", 2, 0, None),
        "Vrms ph-ph AB Avg": ("vll", 0, 0, None),
        "I L2 A": ("i", 1, 0, 1),
        "Current A Avg": ("i", 0, 0, None),
        "activePowerL3": ("p", 2, 0, None),
        "kW2": ("p", 1, 0, 1e3),
        "p_a_kw": ("p", 0, 0, 1e3),
        "P-L1 (MW)": ("p", 0, 0, 1e6),
        "P- L1 (kW)": ("p", 0, -1, 1e3),
        "P+ L1/kW": ("p", 0, 1, 1e3),
        "Power L1 [var]": ("q", 0, 0, 1),
        "Blindleistung L3 kapazitiv [kVAr]": ("q", 2, -1, 1e3),
        "Ｐ Ｌ１（ｋＷ）": ("p", 0, 0, 1e3),
        "1-0:42.7.0": ("p", 1, -1, None),
        "1.0.61.8.0.255 [kWh]": ("ep", 2, 1, 1e3),
        "b_total_act_ret_energy": ("ep", 1, -1, None),
        "Active Power Total Avg": ("p", None, 0, None),
        "cos φ L2": ("pf", 1, 0, None),
        "Power Factor L1 [%]": ("pf", 0, 0, 0.01),
        "Phase angle L3 [°]": ("angle", 2, 0, 1),
    }.items(),
)
def test_name(name, meaning):
    channel = recognise(name)
    assert (channel.quantity, channel.phase, channel.direction, channel.scale) == meaning


@pytest.mark.parametrize(
    "name",
    ["THD U L1", "Vrms AN Max", "Udc1", "S L1", "VA L2", "kVA", "Power L1 [VA]", "U L1 [%]", "Current N"]
    + ["Vrms ph-n NG Avg", "P L1 [hp]", "PV1", "Voltage angle L1", "1-0:32.32.0", "1 kW", "U H3 L1"],
)
def test_name_of_something_else(name):
    assert recognise(name) is None


@pytest.mark.parametrize(
    ("header", "cells", "settings"),
    [
        (HEADER, "0.2301,0.2312,0.2323,1000,2000,-3000,100,-200,300", ""),
        (HEADER, "230.1,231.2,232.3,1,2,-3,0.1,-0.2,0.3", 'power_unit = "kW"'),
        (HEADER, "230.1 V,231.2V,232.3*V,1 kW,2000 W,-3*kW,0.1 kvar,(200),300", ""),
        (HEADER, "230.1,231.2,232.3,1000,2000,3000-,-100,200,−300", 'inductive = "negative"'),
        (HEADER, "230.1,231.2,232.3,-1000,-2000,3000,-100,200,-300", 'positive = "generation"'),
        (HEADER + ",I1,I2,I3", "230.1,231.2,232.3,1,2,-3,0.1,-0.2,0.3,4.4,8.7,13", ""),
        (HEADER.replace("p_a", "p_a [kW]"), "230.1,231.2,232.3,1,2,-3,0.1,-0.2,0.3", ""),
    ],
)
def test_units_and_signs(tmp_path, header, cells, settings):
    assert_allclose(read(tmp_path, table(header, cells), settings).values, [VALUES] * 20)


def test_powers_that_look_like_kw_are_pointed_out(tmp_path):
    assert 'power_unit = "kW"' in read(tmp_path, table(cells="230,230,230,1.5,2,3,0,0,0")).notes


def test_an_empty_side_is_zero_only_beside_a_flow(tmp_path):
    sides = ["1.5,", ",0.5", "0,0", ",0", ",", "2,0.5", "0,-0.5"]
    text = table("time,U L1,Import L1 [kW],Export L1 [kW]", lambda n: f"230,{sides[n]}", len(sides))
    assert_allclose(read(tmp_path, text).values[:, 3], [1500, -500, 0, NAN, NAN, 1500, -500])


def test_energy_of_the_interval_ignores_a_gap(tmp_path):
    lines = table("time,U L1,Energy L1 [kWh]", lambda n: f"230,{0.25 + n % 2}", step=900).splitlines()
    assert_allclose(read(tmp_path, "\n".join(lines[:3] + lines[5:])).values[:4, 3], [1000, 5000, 1000, 5000])


def test_an_energy_counter_gives_no_power_across_a_gap(tmp_path):
    lines = table("time,U L1,Energy L1 [kWh]", lambda n: f"230,{8000 + n * n / 4}", step=900).splitlines()
    assert_allclose(
        read(tmp_path, "\n".join(lines[:4] + lines[5:])).values[:5, 3], [NAN, 1000, 3000, NAN, 9000]
    )


def test_a_factor_that_passes_through_one_tells_lead_from_lag(tmp_path):
    factors = [0.8, 0.96, -0.96, -0.8, -0.96, 0.96] * 6
    text = table(WITH_FACTOR, lambda n: f"250,250,250,4,4,4,{factors[n]},0.8,0.8", 36)
    assert_allclose(
        read(tmp_path, text).values[:4, [3, 6]], [[800, 600], [960, 280], [960, -280], [800, -600]]
    )


def test_any_other_signed_factor_needs_the_setting(tmp_path):
    text = table(WITH_FACTOR, lambda n: f"250,250,250,4,4,4,{0.6 * (-1) ** n},0.8,0.8")
    assert "pf_sign" in refusal(tmp_path, text)
    assert_allclose(read(tmp_path, text, 'pf_sign = "active"').values[1, [3, 6]], [-600, 800])
    assert_allclose(read(tmp_path, text, 'pf_sign = "reactive"').values[1, [3, 6]], [600, -800])


def test_q_from_p_and_a_factor(tmp_path):
    header = f"{VOLTS},p_a,p_b,p_c,cos phi L1,cos phi L2,cos phi L3"
    found = read(tmp_path, table(header, "230,230,230,800,800,-800,0.8 ind,0.8 cap,0.8"))
    assert_allclose(found.values[0, 3:], [800, 800, -800, 600, -600, 600])
    unsigned = read(tmp_path, table(header, "230,230,230,800,800,800,0.8,0.8,1"))
    assert_allclose(unsigned.values[0, 6:], [600, 600, 0])
    assert "taken as inductive" in unsigned.notes


def test_the_sign_of_a_current_angle_comes_from_the_total_or_the_setting(tmp_path):
    header = f"{VOLTS},i_a,i_b,i_c,Current angle A,Current angle B,Current angle C"
    cells = "250,250,250,4,4,4,-30,-30,-30"
    assert "inductive = " in refusal(tmp_path, table(header, cells))
    assert_allclose(read(tmp_path, table(header, cells), 'inductive = "negative"').values[0, 6:], [500] * 3)
    assert_allclose(read(tmp_path, table(header + ",Q total", cells + ",1500")).values[0, 6:], [500] * 3)


def test_an_angle_averaged_across_zero_is_mended_from_the_total(tmp_path):
    header = f"{VOLTS},i_a,i_b,i_c,Current Phi AN,Current Phi BN,Current Phi CN,pf_a,pf_b,pf_c,Q total"
    odd = {5: "-140", 6: "-180.5", 7: "655.34"}
    text = table(header, lambda n: f"250,250,250,4,4,4,{odd.get(n, -1)},-150,-270,1,0.87,0.87,1017.452")
    found = read(tmp_path, text)
    assert_allclose(np.delete(found.values[:, [3, 6]], 7, 0), [[999.848, 17.452]] * 19, atol=0.01)
    assert np.isnan(found.values[7, 3])
    assert "0°/360°" in found.notes


@pytest.mark.parametrize("names", ["v_a,v_b,v_c", "U12,U23,U31"])
def test_line_to_line_volts_need_the_setting(tmp_path, names):
    text = table(f"time,{names},p_a,p_b,p_c", "400,400,400,500,500,500")
    assert 'voltage = "line-to-line"' in refusal(tmp_path, text)
    assert_allclose(read(tmp_path, text, 'voltage = "line-to-line"').values[0, :3], [230.94] * 3, atol=0.01)


def test_unequal_line_voltages_give_the_star_without_a_zero_sequence(tmp_path):
    star = np.array([235, 228 * np.exp(-2.1j), 0])
    star[2] = -star.sum()
    cells = ",".join(map(str, abs(star - np.roll(star, -1))))
    found = read(tmp_path, table("time,Uab,Ubc,Uca", cells), 'voltage = "line-to-line"')
    assert_allclose(found.values[0, :3], abs(star))


@pytest.mark.parametrize("volts", [120, 400])
def test_another_nominal_voltage_needs_the_setting(tmp_path, volts):
    text = table(cells=f"{volts},{volts},{volts},500,500,500,0,0,0")
    assert "nominal_v" in refusal(tmp_path, text)
    assert read(tmp_path, text, f"nominal_v = {volts}").values[0, 0] == volts


def test_totals_are_split_equally_or_by_the_currents(tmp_path):
    text = table(f"{VOLTS},P total [kW],Q total [kvar]", "230,230,230,6,3")
    for settings in ("", 'totals = "split"'):
        found = read(tmp_path, text, settings)
        assert_allclose(found.values[0, 3:], [2000] * 3 + [1000] * 3)
        assert found.meter.has_totals
    assert read(tmp_path, text, meters="meter,node,measures\nM1,A,voltage").notes == ""
    by_current = table(f"{VOLTS},I1,I2,I3,P total [kW]", "230,230,230,5,10,15,6")
    assert_allclose(read(tmp_path, by_current).values[0, 3:6], [1000, 2000, 3000])


def test_without_q(tmp_path):
    found = read(tmp_path, table(f"{VOLTS},p_a,p_b,p_c", "230,230,230,500,500,500"))
    assert not found.meter.has_q and found.meter.phases == "abc"
    assert "no reactive power" in found.notes


def test_voltage_alone(tmp_path):
    found = read(tmp_path, table(VOLTS, "230,231,232"))
    assert found.meter.measures == "voltage"
    assert "counts as a voltage meter" in found.notes
    assert "'Wl R'" in refusal(tmp_path, table(f"{VOLTS},Wl R", "230,231,232,500"))


@pytest.mark.parametrize("header", ["time,voltage,power,reactive power", "time,U L1,P L1,Q L1"])
def test_a_single_phase_meter_goes_on_its_stated_phase(tmp_path, header):
    found = read(tmp_path, table(header, "230,500,50"), meters="meter,node,phases\nM1,A,L3")
    assert_allclose(found.values[0], [NAN, NAN, 230, NAN, NAN, 500, NAN, NAN, 50])


def test_columns_without_a_phase_are_one_phase_s_unless_they_may_be_totals(tmp_path):
    text, home = table("time,voltage,power", "230,500"), "meter,node,measures\nM1,A,load"
    found = read(tmp_path, text, meters=home)
    assert (found.meter.phases, found.meter.phase_listed, found.values[0, 3]) == ("a", False, 500)
    assert read(tmp_path, text, 'system = "two-wire"').meter.phases == "a"
    assert "'phases' in meters.csv" in refusal(tmp_path, text)
    assert "'phases' in meters.csv" in refusal(tmp_path, text.replace("power", "total power"), meters=home)


@pytest.mark.parametrize("header", ["time,v,p", "Home 7,May\ntime,V,P", "time,V,W"])
def test_single_letters_are_names_rather_than_units(tmp_path, header):
    found = read(tmp_path, table(header, "230,500"), meters="meter,node,phases\nM1,A,a")
    assert found.values[0, [0, 3]].tolist() == [230, 500]


def test_an_inverter_generates_and_its_dead_phases_do_not_count(tmp_path):
    text = table("time,Pac1,Pac2,Pac3,Uac1,Uac2,Uac3", lambda n: f"{max(n - 5, 0) * 100},0,0,230,0,0")
    found = read(tmp_path, text)
    assert (found.values[-1, 3], found.meter.phases) == (-1400, "a")
    assert "taken as generation" in found.notes


def test_the_blue_phase_is_not_phase_b(tmp_path):
    assert "[columns]" in refusal(tmp_path, table("time,V_R,V_B,P_R,P_B", "230,230,500,500"))


def test_two_columns_for_one_quantity(tmp_path):
    text = table(HEADER + ",U L1", lambda n: ",".join(map(str, VALUES)) + ",229")
    assert "'v_a' and 'U L1' hold the same" in refusal(tmp_path, text)
    assert read(tmp_path, text, '[columns]\nv_a = "ignore"').values[0, 0] == 229


def test_q_on_some_phases_only_is_no_q(tmp_path):
    files = dict.fromkeys(["M1.csv", "M2.csv"], table(cells="230,230,230,500,500,500,50,50,"))
    found = read(tmp_path, files, meters="meter,node\nM1,A\nM2,B")
    assert not found.meter.has_q
    assert found.notes.startswith("Meter 'M1', like 'M2', has reactive power (Q) only in part")


def test_each_files_energy_goes_by_its_own_interval(tmp_path):
    header = "time,U L1,Energy L1 [Wh]"
    files = {
        "M1 a.csv": table(header, lambda n: f"230,{250 + n % 2}", step=900),
        "M1 b.csv": table(header, lambda n: f"230,{50 + n % 2}", start=MAY_1 + 18_000, step=180),
    }
    found = read(tmp_path, files)
    assert_allclose(found.values[::2, 3], [1000] * 20)
    assert "no steady interval" in found.notes


def test_p1_cells_with_their_unit_are_not_scaled_again(tmp_path):
    text = table("time,1-0:32.7.0,1-0:21.7.0", "230.0*V,00.057*kW")
    assert read(tmp_path, text).values[0, 3] == pytest.approx(57)
    assert read(tmp_path, text.replace("*kW", "")).values[0, 3] == pytest.approx(57)


def test_a_factor_that_passes_through_zero_tells_import_from_export(tmp_path):
    factors = [0.96, 0.28, -0.28, -0.96, -0.28, 0.28] * 6
    found = read(tmp_path, table(WITH_FACTOR, lambda n: f"250,250,250,4,4,4,{factors[n]},0.8,0.8", 36))
    assert_allclose(found.values[:4, 3], [960, 280, -280, -960])
    assert "taken as inductive" in found.notes


def test_an_export_column_is_not_lost(tmp_path):
    assert read(tmp_path, table("time,U L1,Power + L1,Power - L1", "230,0,500")).values[0, 3] == -500
    assert "'P L1 Rück'" in read(tmp_path, table("time,U L1,P L1 Bezug,P L1 Rück", "230,0,500")).notes


def test_the_column_map_takes_directions_units_and_energy(tmp_path):
    stated = """[columns]
"Spannung R" = "v_a"
"Leistung R" = "p_a [kW]"
"Rück R" = "p_a export [kW]"
"Blind R" = "reactive energy_a [varh]"
"""
    text = table("time,Spannung R,Leistung R,Rück R,Blind R", lambda n: f"230,0.25,1,{5 + n % 2}")
    assert_allclose(read(tmp_path, text, stated).values[0, ::3], [230, -750, 300])
    assert "'volts_r', which is not a name" in refusal(tmp_path, text, stated.replace("v_a", "volts_r"))


@pytest.mark.parametrize(("unit", "cell"), [("mW", "1500000"), ("MW", "0.0015"), ("mw", "0.0015")])
def test_milliwatts_are_not_megawatts(tmp_path, unit, cell):
    header = "time,v_a,v_b,v_c," + ",".join(f"P L{phase} [{unit}]" for phase in "123")
    found = read(tmp_path, table(header, f"230,230,230,{cell},{cell},{cell}"))
    assert found.values[0, 3:6] == pytest.approx([1500] * 3)
