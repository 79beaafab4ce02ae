import json

from gridadmit_lite.results.admittance import positive_sequence, three_phase
from gridadmit_lite.table import Table

from .support import assert_close, load


def matrix(form, name, impedances):
    entries = list(form(Table(load(name)), lambda node: impedances[node]))
    found = {(row, column): (g, b) for row, column, g, b in entries}
    assert len(found) == len(entries), "an entry came twice"
    return found


def assert_draws_the_loads(entries, voltages, loads, phases):
    """Y times power-grid-model's voltages must be the currents of its loads, at every node but the root."""
    voltages = [complex(*pair) for pair in voltages]
    currents = [0j] * len(voltages)
    for (row, column), y in entries.items():
        # Rows add up to zero, so the root's voltage may be taken out first: single precision needs that.
        currents[row] -= complex(*y) * (voltages[column] - voltages[column % phases])
    for row in range(phases, len(voltages)):
        power = voltages[row] * complex(currents[row].real, -currents[row].imag)
        assert_close((power.real, power.imag), loads[row], absolute=2)


def test_positive_sequence_by_hand():
    # 1 / (0.3 + 0.4j) = 1.2 - 1.6j, 1 / 0.5 = 2 and 1 / (0.1 + 0.1j) = 5 - 5j
    lines = [None, (0.3, 0.4, None, None), (0.5, None, None, None), (0.1, 0.1, 0.4, 0.4)]
    expected = {(0, 0): (1.2, -1.6), (1, 1): (8.2, -6.6), (2, 2): (2, 0), (3, 3): (5, -5)}
    for ends, y in (((0, 1), (-1.2, 1.6)), ((1, 2), (-2, 0)), ((1, 3), (-5, 5))):
        expected[ends] = expected[ends[1], ends[0]] = y
    found = matrix(positive_sequence, "fork", lines)
    assert sorted(found) == sorted(expected)
    for place in expected:
        assert_close(found[place], expected[place])


def test_positive_sequence_against_power_grid_model():
    flow = json.loads(load("flow"))
    entries = matrix(positive_sequence, "feeder", flow["impedance"])
    assert_draws_the_loads(entries, flow["balanced_voltage"], flow["balanced_load"], 1)


def test_three_phase_against_power_grid_model():
    flow = json.loads(load("flow"))
    entries = matrix(three_phase, "feeder", flow["impedance"])
    assert len(entries) == 9 * (15 + 2 * 14)
    assert_draws_the_loads(entries, sum(flow["voltage"], []), sum(flow["load"], []), 3)


def test_an_unknown_zero_sequence_is_that_of_a_four_wire_line():
    found = matrix(three_phase, "fork", [None, (0.5, 0.0, None, None), None, None])  # Y1 = 2, Y0 = 0.5
    assert_close(found[1, 1], (1.5, 0))
    assert_close(found[1, 2], (-0.5, 0))
    assert_close(found[1, 4], (-1.5, 0))
    assert_close(found[1, 3], (0.5, 0))


def test_an_unknown_line_is_left_out():
    found = matrix(positive_sequence, "fork", [None, None, (0.5, 0.0, None, None), None])
    assert sorted(found) == [(1, 1), (1, 2), (2, 1), (2, 2)]
    assert_close(found[1, 1], (2, 0))


def test_a_link_without_impedance_is_one_micro_ohm():
    lines = [None, (0.0, 0.0, 0.0, 0.0), None, None]
    assert_close(matrix(positive_sequence, "fork", lines)[0, 1], (-1e6, 0))
    assert_close(matrix(three_phase, "fork", lines)[0, 3], (-1e6, 0))
