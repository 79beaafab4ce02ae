"""Short-circuit currents, against numbers worked by hand and against pandapower."""

from pathlib import Path

import pytest

from gridadmit_lite import Estimator, Table
from gridadmit_tools.conclude import result
from gridadmit_tools.conclude.fault_levels import fault_levels
from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.read.site.elements import SPLIT_PHASE, Line, Site, Transformer

MAIN = Line("main", "bar", "pillar", 300, 0.06, 0.024, 0.24, 0.096)
LINES = (MAIN, Line("service", "pillar", "house", 20, 0.023, 0.002), Line("unknown", "pillar", "barn"))


def levels(site, supply=()):
    solved = Estimator(Table(compile_table(site))).solve()
    lines = list(map(result.Line.from_json, solved.lines()))
    supplies = [result.Supply.from_json({"meter": "M"} | one) for one in supply]
    return {level.node: level.to_json() for level in fault_levels(site, [], lines, supplies)}


def test_nothing_without_a_supply():
    assert levels(Site(Path(), "bar", LINES, ())) == {}


def test_from_the_rating_as_pandapower_has_it():
    import pandapower as pp
    from pandapower.shortcircuit import calc_sc

    net = pp.create_empty_network()
    high, bar, pillar = (pp.create_bus(net, kv) for kv in (20, 0.4, 0.4))
    pp.create_ext_grid(net, high, s_sc_min_mva=1e6, rx_min=0.1, x0x_min=1, r0x0_min=0.1)
    zero = {"vk0_percent": 4, "vkr0_percent": 1.2, "mag0_percent": 1e6, "mag0_rx": 0, "si0_hv_partial": 0.9}
    pp.create_transformer_from_parameters(
        net, high, bar, 0.4, 20, 0.4, 1.2, 4, 0, 0, vector_group="Dyn", **zero
    )
    zero = {"r0_ohm_per_km": 0.24, "x0_ohm_per_km": 0.096, "c0_nf_per_km": 0, "endtemp_degree": 20}
    pp.create_line_from_parameters(net, bar, pillar, 1, 0.06, 0.024, 0, 1, **zero)
    found = levels(Site(Path(), "bar", LINES, (), 400 / 3**0.5, transformer=Transformer(400, 4, 1.2)))
    for fault, key in (("1ph", "short_circuit_a"), ("3ph", "three_phase_a")):
        calc_sc(net, fault=fault, case="min", lv_tol_percent=6)
        expected = net.res_bus_sc.ikss_ka[[bar, pillar]] * 1000 / 0.95  # without the standard's margin
        assert [found["bar"][key], found["pillar"][key]] == pytest.approx(list(expected), rel=0.005)
    assert "barn" not in found and found["house"]["measured_share"] == 0


def test_below_a_measured_supply():
    supply = {"node": "pillar", "r_loop_ohm": 0.154, "r_loop_ci": [0.15, 0.16]}
    supply |= {"x_loop_ohm": 0.146, "x_loop_ci": [0.13, 0.16]}
    found = levels(Site(Path(), "bar", LINES, ()), [supply])
    house = found["house"]  # 0.2 + j0.15 ohm
    assert list(found) == ["pillar", "house"] and house["three_phase_a"] is None
    assert (house["short_circuit_a"], house["rise_v_per_kw"]) == pytest.approx((920, 200 / 230))
    assert house["short_circuit_ci"][0] < 920 < house["short_circuit_ci"][1]
    assert house["measured_share"] == pytest.approx(0.77)


def test_a_meter_below_narrows_the_range_above_it():
    site = Site(Path(), "bar", LINES, (), transformer=Transformer(400))
    supply = {"node": "house", "r_loop_ohm": 0.17, "r_loop_ci": [0.168, 0.172]}
    supply |= {"x_loop_ohm": None, "x_loop_ci": [0, 0.2]}
    (low, high), (wide_low, wide_high) = (levels(site, one)["pillar"]["r_loop_ci"] for one in ([supply], []))
    assert wide_low <= low < 0.125 < high < 0.15 < wide_high


def test_one_leg_of_a_centre_tapped_transformer():
    site = Site(Path(), "pole", (), (), 120, system=SPLIT_PHASE, transformer=Transformer(25, 2, 1.2))
    # 208.3 A at 120 V, over 1.5 × 1.2 % and 1.2 × 1.6 %.
    assert levels(site)["pole"]["short_circuit_a"] == pytest.approx(7916, rel=0.001)
