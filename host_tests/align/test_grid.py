"""Resampling, on numbers worked by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridadmit_tools.align.grid import Grid, Resampler
from gridadmit_tools.align.screen import Block
from gridadmit_tools.align.timing import Timing

QUARTERS = Grid(450, 900, 3)  # from 0 to 2700 s
NAN = float("nan")


def means(grid, timing, times, values, smooth=False, only=None, pieces=1):
    resampler = Resampler(grid, timing, smooth, only)
    for part in np.array_split(np.arange(len(times)), pieces):
        resampler.add(Block(np.array(times)[part], np.outer(values, np.ones(9))[part]))
    return resampler.means()[0].tolist()


def test_a_mean_counts_in_the_step_that_its_stamp_ends():
    found = means(QUARTERS, Timing(300, True), range(0, 3001, 300), [99, 1, 2, 3, 4, 5, 9, 7, 7, 7, 99])
    assert found == [2, 6, 7]


def test_a_step_that_lacks_readings_has_no_mean():
    found = means(QUARTERS, Timing(300, True), [300, 600, 900, 1200, 1800], [1, 2, 3, 4, 9])
    assert found == pytest.approx([2, NAN, NAN], nan_ok=True)


def test_a_mean_across_two_steps_is_shared_by_its_overlap():
    # Each has a third of its interval in one step, and two thirds in the next.
    found = means(QUARTERS, Timing(900, True), [600, 1500, 2400, 3300], [0, 30, 90, 0], smooth=True)
    assert found == pytest.approx([10, 50, 60])


@given(st.integers(0, 59), st.booleans(), st.sampled_from([60, 180, 900]), st.integers(1, 7))
def test_smoothing_keeps_a_ramp_on_time_whenever_the_meter_reads(offset, is_mean, step, pieces):
    timing, grid, times = Timing(60, is_mean), Grid(1000, step, 4), np.arange(offset, 5000, 60)
    found = means(grid, timing, times, times - 30 * is_mean, smooth=True, pieces=pieces)
    assert found == pytest.approx([1000 + step * k for k in range(4)], rel=1e-6)


def test_chosen_steps_are_those_of_the_whole_grid():
    grid, times, only = Grid(100, 180, 50), np.arange(7, 9000, 60), np.array([1, 2, 17, 40])
    arguments = grid, Timing(60, True), times, np.random.default_rng(0).normal(230, 1, len(times)), True
    assert means(*arguments, only, pieces=3) == pytest.approx(np.array(means(*arguments))[only], rel=1e-6)
