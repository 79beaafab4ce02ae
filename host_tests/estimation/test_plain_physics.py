"""Sites as a bench or a spreadsheet would make them: a chain of like lines under very regular loads."""

import numpy as np
import pytest

from gridadmit_tools import estimate

R_OHM = 0.02  # of each phase and of the neutral, in every line; the records say 0.016
_TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))
_COUNT = 3000
_TIMES = 1_777_593_600 + 150 * np.arange(_COUNT)


def chain(folder, loads, meters, source=235.0, noise_v=0.02, gains=None):
    """`loads` are watts by node (0 is the root), time and phase. `meters` are (node, measures, phases)."""
    draw = np.random.default_rng(1)
    volts = np.broadcast_to(source * _TURNS, loads.shape)
    for _ in range(10):
        currents = np.cumsum((loads / volts).conj()[::-1], axis=0)[::-1]
        drops = R_OHM * (currents + currents.sum(axis=2, keepdims=True))
        volts = source * _TURNS - np.cumsum(drops, axis=0) + drops[0]
    (folder / "readings").mkdir()
    lines = [f"L{n},N{n - 1},N{n},100,0.16,0.001" for n in range(1, len(loads))]
    (folder / "lines.csv").write_text("\n".join(["line,from,to,length_m,r_ohm_per_km,x_ohm_per_km", *lines]))
    rows = [f"M{m},N{node},{measures},{phases}" for m, (node, measures, phases) in enumerate(meters)]
    (folder / "meters.csv").write_text("\n".join(["meter,node,measures,phases", *rows]))
    for m, (node, measures, _) in enumerate(meters):
        power = volts[node] * currents[node].conj() if measures == "inflow" else loads[node] + 0j
        read = abs(volts[node]) * (gains[m] if gains else 1) + draw.normal(0, noise_v, (_COUNT, 3))
        values = (_TIMES, read, power.real, power.imag)
        header = "time,v_a,v_b,v_c,p_a,p_b,p_c,q_a,q_b,q_c"
        path = folder / "readings" / f"M{m}.csv"
        np.savetxt(path, np.column_stack(values), "%d" + ",%.4f" * 9, header=header, comments="")
    result = estimate(folder)
    assert [meter["flags"] for meter in result["meters"]] == [[]] * len(meters)
    return result["sections"]


def wandering(nodes, seed=2):
    steps = np.random.default_rng(seed).normal(0, 250, (nodes, _COUNT + 7, 3))
    return 2000 + sum(steps[:, k : k + _COUNT] for k in range(8))


def inflows(*nodes):
    return [(node, "inflow", "abc") for node in nodes]


def test_voltage_gains_that_are_right_on_average_leave_no_error(tmp_path):
    """Left in, they would make the first line 1.6 % too long and the last 1.6 % too short."""
    found = []
    for name, gains in (("right", None), ("off", (1.008, 1.008, 0.992, 0.992))):
        (tmp_path / name).mkdir()
        sections = chain(tmp_path / name, wandering(4), inflows(0, 1, 2, 3), noise_v=0.005, gains=gains)
        found.append([section["r_ohm"] for section in sections])
    assert found[0] == pytest.approx([R_OHM] * 3, rel=0.005)
    assert found[1] == pytest.approx(found[0], rel=0.001)


def test_voltage_noise_under_a_steady_load_is_not_a_resistance(tmp_path):
    for section in chain(tmp_path, np.full((3, _COUNT, 3), 4000.0), inflows(0, 1, 2), noise_v=0.05):
        assert (section["r_basis"], section["missing"], section["flags"]) == ("records", ["load"], [])


@pytest.mark.parametrize("seed", range(4))
def test_smooth_loads_on_a_stiff_source_get_no_meter_flagged(tmp_path, seed):
    draw = np.random.default_rng(seed)
    periods, shifts = draw.uniform(3000, 30000, (5, 1, 3)), draw.uniform(0, 7, (5, 1, 3))
    loads = 3000 + 2000 * np.sin(2 * np.pi * (_TIMES - _TIMES[0])[:, None] / periods + shifts)
    sections = chain(tmp_path, loads, inflows(0, 1, 2, 3, 4), noise_v=0.0)
    assert [section["r_ohm"] for section in sections] == pytest.approx([R_OHM] * 4, rel=0.01)


def test_one_phase_alone_gives_the_loop_and_not_r1(tmp_path):
    (section,) = chain(tmp_path, wandering(2) * [1, 0, 0], [(0, "inflow", "a"), (1, "inflow", "a")])
    assert (section["r_basis"], section["missing"]) == ("records", ["unbalance"])
    assert section["r_loop_ohm"] == pytest.approx(2 * R_OHM, rel=0.01)


def test_a_street_of_single_phase_smart_meters(tmp_path):
    loads = wandering(10) * np.eye(3)[np.arange(10) % 3, None]
    loads[0] = 0
    meters = inflows(0) + [(node, "load", "abc"[node % 3]) for node in range(1, 10)]
    source = 235 + wandering(1, seed=3)[0, :, :1] / 1000
    # The usual noise alone would scatter these lines by 3 %, which leaves the bound to chance.
    sections = chain(tmp_path, loads, meters, source, noise_v=0.005)
    assert [section["r_ohm"] for section in sections[:6]] == pytest.approx([R_OHM] * 6, rel=0.05)
    assert all(section["r_ci"][0] < R_OHM < section["r_ci"][1] for section in sections)


def test_load_that_no_meter_sees_widens_the_interval(tmp_path):
    loads = wandering(5) + 0.4 * wandering(1, seed=4)  # they move partly together
    sections = chain(tmp_path, loads, [(0, "voltage", "abc"), *inflows(4)])
    assert sections[0]["r_ci"][0] < 4 * R_OHM < sections[0]["r_ci"][1]


def test_a_voltage_meter_at_the_only_load_gives_its_line(tmp_path):
    loads = wandering(2)
    loads[0] = 0
    (section,) = chain(tmp_path, loads, [*inflows(0), (1, "voltage", "abc")])
    assert section["r_basis"] == "measured"
    # The root might draw load too, so the records keep a little weight.
    assert section["r_ohm"] == pytest.approx(R_OHM, rel=0.04)
