"""The search across sites, on voltages made by hand: the grid's, less drops that neighbours share."""

import numpy as np
import pytest

from gridadmit_tools.fleet.strays import find_strays
from gridadmit_tools.fleet.voltages import SPAN_S, Voltages, save_voltages

HOMES, STEPS = 10, SPAN_S // 900


@pytest.fixture(params=range(3))
def streets(request):
    """Volts and amps by [step, home], of five streets with their homes along one cable."""
    rng = np.random.default_rng(request.param)
    grid = 235 + rng.normal(0, 1, (STEPS, 1))
    shared_ohms = 0.02 + 0.015 * np.minimum.outer(range(HOMES), range(HOMES)) + 0.04 * np.eye(HOMES)
    amps = rng.exponential(3, (5, STEPS, HOMES))
    volts = grid - amps @ shared_ohms + rng.normal(0, 0.04, amps.shape)
    volts[rng.random(volts.shape) < 0.02] = np.nan
    return volts, amps


def found(tmp_path, streets, listed, step_of_first=1):
    """`listed` has each site's meters, as their true street and home."""
    for site, homes in enumerate(listed):
        volts, amps = (np.array([one[street, :, home] for street, home in homes], "f4").T for one in streets)
        every, meters = 1 if site else step_of_first, np.arange(len(homes))
        volts, amps = (one.reshape(-1, every, len(homes)).mean(axis=1) for one in (volts, amps + 0j))
        voltages = Voltages(0, 900 * every, meters, 0 * meters, meters < 0, volts, amps)
        save_voltages(tmp_path / f"{site}.npz", voltages)
    strays = find_strays([tmp_path / f"{site}.npz" for site in range(len(listed))])
    return {listed[one.site][one.meter]: one.host for one in strays}


def street(number, homes=range(HOMES)):
    return [(number, home) for home in homes]


def test_no_meter_is_moved_in_true_records_not_even_a_lone_one(tmp_path, streets):
    assert found(tmp_path, streets, [street(0), street(1), street(2, [0]), street(3, [0, 9])]) == {}
    assert found(tmp_path, streets, [street(0), street(1, [5])]) == {}


@pytest.mark.parametrize("step_of_first", [1, 2])
def test_a_whole_cable_that_was_switched_over_is_found(tmp_path, streets, step_of_first):
    listed = [street(0) + street(1, [7, 8, 9]), street(1, range(7)), street(2), street(3)]
    assert found(tmp_path, streets, listed, step_of_first) == dict.fromkeys(street(1, [7, 8, 9]), 1)


def test_a_meter_of_a_transformer_outside_the_town_is_sent_nowhere(tmp_path, streets):
    assert found(tmp_path, streets, [street(0) + street(4, [3]), street(1), street(2)]) == {}


def test_a_stray_does_not_draw_its_true_neighbours_after_it(tmp_path, streets):
    listed = [street(0, range(9)) + street(1, [9]), street(1, range(9)) + street(0, [9])]
    assert found(tmp_path, streets, listed) == {(1, 9): 1, (0, 9): 0}
    assert found(tmp_path, streets, [*listed, street(2), street(3)]) == {(1, 9): 1, (0, 9): 0}
