"""Series of different timings, on numbers worked by hand and on random loads."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from gridadmit_tools.align.grid import Grid, Resampler
from gridadmit_tools.align.overlap import overlaps
from gridadmit_tools.align.schedule import ReadingTimes, Schedule, schedule_for
from gridadmit_tools.align.screen import Block
from gridadmit_tools.align.timing import Timing, retimed
from gridadmit_tools.align.voltage_timing import _ALONE_Z, _TOGETHER_Z, _Lead

NAN = float("nan")


def series(interval_s, is_mean=True, offset_s=0):
    return ReadingTimes(Timing(interval_s, is_mean), offset_s + interval_s * np.arange(4, 104))


def on_grid(grid, timing, stamps, values):
    resampler = Resampler(grid, timing, smooth=True)
    resampler.add(Block(stamps, np.outer(values, np.ones(9))))
    return resampler.means()[0]


@pytest.mark.parametrize(
    "timing, stamps, expected",
    [
        (Timing(600, True), [600, 1200, 1800], [(2 * 3 + 6) / 3, (6 + 2 * 12) / 3]),
        (Timing(900, False), [0, 900, 1800], [4.5, 9]),
        (Timing(900, True, shift_s=900), [0, 900, 1800], [3, 6]),
        (Timing(300, True), [300, 600, 900], [7, NAN]),
    ],
)
def test_values_at_the_quarter_hours(timing, stamps, expected):
    values, quarters = np.array([[3.0], [6], [12]]), np.array([900, 1800])
    found = retimed(np.array(stamps), values, timing, quarters, Timing(900, True))
    assert found[:, 0].tolist() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    "some, plain_step_s",
    [
        ([series(900), series(900, offset_s=20), series(10, False, 3)], 900),
        ([series(600), series(900)], 1800),
        ([series(300, False), series(300, False, 1)], 300),
        ([series(900), series(900, offset_s=60)], None),
        ([series(900), series(900, False)], None),
        ([series(300, False), series(300, False, 20)], None),
        ([series(420), series(900)], None),
    ],
)
def test_plain_means_are_taken_only_where_they_are_exact(some, plain_step_s):
    schedule = schedule_for(some)
    assert (None if schedule.spread_s else schedule.step_s) == plain_step_s


def test_a_reading_across_two_steps_does_not_hold():
    ends = np.array([1800, 2430, 2700, 3000])
    assert Schedule(1800, 0).holds(Timing(600, True), ends).tolist() == [True, True, False, True]


@given(st.sampled_from([60, 600, 900]), st.booleans(), st.integers(0, 899))
def test_the_bell_gives_every_timing_the_same_slow_wave(interval_s, is_mean, offset_s):
    grid, rate = Grid(20_000, 1800, 20, spread_s=1350), 2 * np.pi / 14_400
    stamps = np.arange(offset_s, 80_000, interval_s)
    means = (np.cos(rate * (stamps - interval_s)) - np.cos(rate * stamps)) / (rate * interval_s)
    found = on_grid(grid, Timing(interval_s, is_mean), stamps, means if is_mean else np.sin(rate * stamps))
    expected = np.sin(rate * grid.middle_of(np.arange(20))) * np.exp(-((rate * 1350) ** 2) / 2)
    assert found == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    "effect, cause",
    [(series(900), series(900, False)), (series(900, False, 200), series(900, False)), (series(900),) * 2],
)
def test_the_overlap_is_the_slope_that_a_random_load_gives(effect, cause):
    """The load is a sum of alike parts that last from 1.5 min to 4 days."""
    rng, cell_s, cells = np.random.default_rng(0), 20, 600_000
    keeps = np.exp(-cell_s / (90 * 4.0 ** np.arange(7)))
    load = sum(lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=cells)) for keep in keeps)
    grid, running, steps = Grid(9000, 1800, 6000, spread_s=1350), np.cumsum(load), []
    for one in (effect, cause):
        stamps, width = np.arange(1800 + one.offset_s, cells * cell_s, 900), 45 if one.timing.is_mean else 1
        values = (running[stamps // cell_s] - running[stamps // cell_s - width]) / width
        steps.append(np.diff(on_grid(grid, one.timing, stamps, values)))
    slope = steps[0] @ steps[1] / (steps[1] @ steps[1])
    assert 1 - overlaps(grid, [effect], [cause])[0, 0] == pytest.approx(1 - slope, rel=0.3, abs=1e-6)


@pytest.mark.parametrize(
    "error_s, least_z, found", [(225, _TOGETHER_Z, 1), (225, _ALONE_Z, 0), (90, _ALONE_Z, 1)]
)
def test_one_meter_among_many_needs_more_evidence_of_a_shift(error_s, least_z, found):
    """Near the busbar a meter hardly sees its own load, and chance gave one a lead of 960 ± 225 s."""
    scores = (960 + error_s * 50**0.5 * np.resize([1, -1], 50)) / 50
    assert _Lead(scores, 1.0).best(np.array([0, 900, -900]), 0, least_z) == found
