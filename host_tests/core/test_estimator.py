import json

from .cable import R0, START, X0, R, X, fed, readings, section
from .support import Random, assert_close, raises

V, P, Q = (230.0, 231.0, 229.0), (1000.0, 900.0, 800.0), (100.0, 90.0, 80.0)
NAN, INFINITY = float("nan"), float("inf")


def flags(estimator):
    return [meter["flags"] for meter in estimator.solve().meters()]


def test_finds_all_four_impedances_despite_gain_errors_and_wrong_records():
    estimator = fed(readings())
    found = section(estimator)
    assert_close([found["r_ohm"], found["r0_ohm"]], [R, R0], rel=0.02)
    assert_close([found["x_ohm"], found["x0_ohm"]], [X, X0], rel=0.07)
    assert found["r_ci"][0] < R < found["r_ci"][1] and found["x_ci"][0] < X < found["x_ci"][1]
    assert (found["r_basis"], found["x_basis"]) == ("measured", "measured")
    assert (found["flags"], found["missing"], flags(estimator)) == (["differs_from_records"], [], [[], []])
    entries = {entry[:2]: entry[2:] for entry in estimator.solve().admittance()}
    assert_close(entries[0, 1], (-R / 0.0029, X / 0.0029), rel=0.05)
    # Between two phases of one node: (Y0 - Y1) / 3, with |Z0|² = 0.0338.
    entries = {entry[:2]: entry[2:] for entry in estimator.solve().admittance_abc()}
    assert_close(entries[0, 1], ((R0 / 0.0338 - R / 0.0029) / 3, (X / 0.0029 - X0 / 0.0338) / 3), rel=0.06)


def test_without_readings_the_records_stand_and_the_json_is_whole():
    pieces = []
    fed([]).solve().write_json(pieces.append)
    result = json.loads("".join(pieces))
    line = result["lines"][0]
    assert_close([line["r_ohm"], line["x_ohm"], line["r0_ohm"]], [0.08, 0.016, None])
    assert (result["format"], line["r_basis"], line["missing"]) == (1, "records", ["readings"])
    assert [meter["flags"] for meter in result["meters"]] == [["silent"], ["silent"]]


def test_impossible_values_are_counted_and_reach_no_mean():
    estimator = fed([(1, START, V, P, Q)])
    bad = [(NAN, 230.0, 230.0), (230.0, 0.0, 230.0), (230.0, 230.0, 400.0), (6553.5,) * 3, (None,) * 3]
    for step, volts in enumerate(bad, 1):
        assert not estimator.add(1, START + 150 * step, volts, P, Q)
    for step, code in enumerate((NAN, INFINITY, -INFINITY, 214748364.7, 9.9e37, 32767, -32768, 65535), 10):
        assert not estimator.add(1, START + 150 * step, V, (0.0, code, 0.0), Q)
        assert not estimator.add(1, START + 150 * step, V, P, (0.0, 0.0, code))
    assert not estimator.add(1, START * 1000, V, P, Q)  # milliseconds
    assert not estimator.add(1, START + 9000, V)
    health = estimator.meter_health(1)
    assert (health["used"], health["rejected"]) == (1, 23)
    # |S| / V = 1004.99 / 230, and atan(100 / 1000)
    assert_close(estimator.learnt.mean(1, 0), (230.0, 4.36951, 0.0996687, 1000.0, 100.0))


def test_means_hold_across_folds_and_ignore_the_angle_of_no_current():
    powers = [(2300.0, 0.0, -460.0), (0.0, 0.0, -920.0), (4600.0, 0.0, -1380.0)]
    estimator = fed((0, START + 150 * k, (230.0,) * 3, powers[k % 3], powers[k % 3]) for k in range(600))
    assert_close(estimator.learnt.mean(0, 0), (230.0, 10 * 2**0.5, 0.785398, 2300.0, 2300.0))
    assert_close(estimator.learnt.mean(0, 1), (230.0, 0.0, 0.0, 0.0, 0.0))
    assert_close(estimator.learnt.mean(0, 2), (230.0, -4 * 2**0.5, 0.785398, -920.0, -920.0))


def test_a_meter_is_named_or_numbered_and_time_is_an_integer():
    estimator = fed([])
    assert estimator.add("end", START, V, P, Q) and estimator.meter_health(1)["used"] == 1
    with raises(ValueError, "no meter 'nobody'"):
        estimator.add("nobody", START, V, P, Q)
    for index in (-1, 2):
        with raises(IndexError):
            estimator.add(index, START, V, P, Q)
    with raises(TypeError, "integer"):
        estimator.add(0, float(START), V, P, Q)


def test_repeats_and_slight_disorder_change_nothing():
    ordered, draw = list(readings(600)), Random(3)
    keys = [index + draw.uniform(0, 4) for index in range(len(ordered))]
    shuffled = [ordered[index] for index in sorted(range(len(ordered)), key=lambda index: keys[index])]
    doubled = [reading for k in range(0, 600, 4) for reading in shuffled[k : k + 4] + shuffled[k : k + 2]]
    estimator = fed(doubled)
    assert_close(section(estimator)["r_ohm"], section(fed(ordered))["r_ohm"], rel=1e-3)
    meters = list(estimator.solve().meters())
    assert [meter["used"] for meter in meters] == [300, 300]
    assert sum(meter["rejected"] for meter in meters) == 300


def test_any_epoch_gives_the_same_estimate():
    days = START // 86400
    found = [
        section(fed(readings(400, START - 86400 * back)))["r_ohm"] for back in (0, 10957, days, days + 9)
    ]
    assert_close(found[1:], found[:1] * 3, rel=1e-3)


def test_jumps_of_the_clock_and_one_wild_time_cost_only_a_few_windows():
    stream = list(readings())
    stream[201][1] += 10**8
    for reading in stream[500:]:
        reading[1] -= 9 * 10**8
    for reading in stream[1000:]:
        reading[1] += 30 * 86400
    estimator = fed(stream)
    found = section(estimator)
    assert_close(found["r_ohm"], R, rel=0.02)
    assert found["windows"] > 215 and flags(estimator) == [[], []]


def test_a_spike_spoils_nothing():
    stream = list(readings())
    stream[21][3] = (90000.0,) + stream[21][3][1:]  # in the warm-up
    stream[900][2] = (260.0,) + stream[900][2][1:]
    stream[1101][3] = (-60000.0,) + stream[1101][3][1:]
    stream[1301][4] = (50000.0,) + stream[1301][4][1:]
    found = section(fed(stream))
    assert_close(found["r_ohm"], R, rel=0.02)
    assert_close(found["x_ohm"], X, rel=0.07)


def spoilt(change):
    for reading in readings():
        if reading[0]:
            change(reading)
        yield reading


def test_a_reversed_ct_is_flagged_and_gives_no_negative_resistance():
    def reverse(reading):
        reading[3:] = [[-value for value in part] for part in reading[3:]]

    estimator = fed(spoilt(reverse))
    found = section(estimator)
    assert flags(estimator) == [[], ["reversed_ct"]]
    assert (found["r_basis"], found["missing"]) == ("records", ["consistent_readings"])
    assert_close(found["r_ohm"], 0.08)


def test_a_frozen_meter_is_flagged_and_left_out():
    frozen = []

    def freeze(reading):
        if reading[1] >= START + 75000:
            frozen.append(reading[2:])
            reading[2:] = frozen[0]

    estimator = fed(spoilt(freeze))
    assert flags(estimator) == [[], ["stuck"]]
    assert estimator.meter_health(1)["rejected"] == len(frozen) - 12
    assert_close(section(estimator)["r_ohm"], R, rel=0.02)


def holding(values):
    """From reading 400 on, and for 200 readings. `values` has one for some of the nine registers."""

    def hold(reading):
        if 400 <= (reading[1] - START) // 150 < 600:
            nine = [values.get(k, reading[2 + k // 3][k % 3]) for k in range(9)]
            reading[2:] = nine[:3], nine[3:6], nine[6:]

    return fed(spoilt(hold))


def test_one_frozen_register_is_flagged_after_six_hours_and_left_out_until_it_moves():
    for values in ({1: 229.7}, {5: 1234.0, 8: 55.0}, {6: -321.0}):
        estimator = holding(values)
        assert "stuck" in flags(estimator)[1] and "stuck" not in flags(estimator)[0]
        assert 200 - 144 - 16 <= estimator.meter_health(1)["rejected"] <= 200 - 144


def test_whole_volts_an_idle_phase_and_a_heater_may_rest():
    for values in ({1: 230.0}, {3: 0.0, 6: 0.0}, {3: 43.0, 6: -17.0}, {4: 2013.0, 7: 3.0}):
        assert holding(values).meter_health(1)["rejected"] == 0


def test_the_tables_corrections_undo_the_faults():
    def miswire(reading):
        time, (va, vb, vc), (pa, pb, pc), (qa, qb, qc) = reading[1:]
        reading[1:] = time + 3600, (vc, va, vb), (pc, -pa, pb / 1000), (qc, -qa, qb / 1000)

    found = section(fed(spoilt(miswire), "corrected"))
    assert_close([found["r_ohm"], found["r0_ohm"]], [R, R0], rel=0.02)


def test_solving_does_not_disturb_the_estimator_and_feeds_the_watchdog():
    estimator, ticks = fed([]), []
    estimator.tick = lambda: ticks.append(1)
    for index, reading in enumerate(readings(500)):
        estimator.add(*reading)
        if index % 100 == 50:
            section(estimator)
    before = len(ticks)
    assert_close(section(estimator)["r_ohm"], section(fed(readings(500)))["r_ohm"], rel=1e-6)
    assert len(ticks) > before > 0


def test_the_example_of_the_method_page():
    estimator = fed([])
    for step in range(600):
        watts, volts = ((2300.0, 230.417), (6900.0, 229.404))[step // 9 & 1]
        for meter, v in ((0, 230.0), (1, volts)):
            estimator.add(meter, START + 150 * step, (v,) * 3, (watts,) * 3, (0.0,) * 3)
    assert_close(section(estimator)["r_ohm"], 0.0502, rel=2e-3)


def test_readings_without_q_count_and_widen_the_interval():
    def width(found):
        return found["r_ci"][1] - found["r_ci"][0]

    whole, without = section(fed(readings(700))), section(fed(reading[:4] for reading in readings(700)))
    assert without["windows"] > 100 and without["r_ci"][0] < R < without["r_ci"][1]
    assert width(without) > 2 * width(whole)
