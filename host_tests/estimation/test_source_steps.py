"""Steps of the source between the instants of snapshot meters."""

import numpy as np
import pytest

from gridadmit_tools.estimation.stream import feeding
from gridadmit_tools.estimation.stream.source_steps import SourceSteps
from gridadmit_tools.pipeline import estimate
from gridadmit_tools.simulation import Joint, powerflow, simulate

from .support import QUICK, compared, errors

_SITE = QUICK | {"snapshots": True, "real_cables": True, "days": 6, "step_s": 15, "inflow_meters": 8}
_SECONDS, _OHMS = 150 * 3000, (0.0, 0.02, 0.05, 0.03)


def stepping(count, step_s, rng):
    """Volts that rest for a minute and a half on average, and then step by half a volt."""
    steps = rng.normal(0, 0.5, count) * (rng.random(count) < step_s / 90)
    decay = np.exp(-np.arange(count) * step_s / 3600)
    return 235 + np.fft.irfft(np.fft.rfft(steps) * np.fft.rfft(decay), count)


def star(source, rng):
    """Four meters, each on a line of its own from the source, that read 37 s after each other."""
    readings = {}
    for meter, ohm in enumerate(_OHMS):
        times = np.arange(37 * meter, _SECONDS, 150)
        amps = np.tile(rng.uniform(0, 20, (len(times), 1)), 3)
        volts = source[times, None] - ohm * amps + rng.normal(0, 0.02, amps.shape)
        readings[meter] = times, np.hstack((volts, volts * amps, 0 * amps))
    return readings


def drop_against_first(readings, meter):
    """The slope of a meter's drop on its current, and what that leaves, in volts."""
    (_, first), (_, own) = readings[0], readings[meter]
    drop, amps = 235 * (first[:, 0] / own[:, 0] - 1), 235 * own[:, 3] / own[:, 0] ** 2
    slope, offset = np.polyfit(amps, drop, 1)
    return slope, np.std(drop - slope * amps - offset)


def test_the_steps_go_and_the_drops_stay():
    rng = np.random.default_rng(0)
    readings = star(stepping(_SECONDS, 1, rng), rng)
    steps = SourceSteps(readings)
    steady = {
        meter: (times, steps.taken_out(meter, times, values)) for meter, (times, values) in readings.items()
    }
    for meter in (1, 2, 3):
        (slope, noise), (_, before) = (drop_against_first(one, meter) for one in (steady, readings))
        assert slope == pytest.approx(_OHMS[meter], rel=0.02)
        assert noise < 0.3 * before


def test_a_source_that_wanders_has_no_steps():
    rng = np.random.default_rng(1)
    assert not SourceSteps(star(235 + np.cumsum(rng.normal(0, 0.01, _SECONDS)), rng))


def test_meters_with_next_to_no_readings_have_none():
    values = np.array([[230.0] * 3 + [100.0] * 6])
    nothing = np.zeros(0, int), values[:0]
    assert not SourceSteps({})
    assert not SourceSteps({0: nothing, 1: (np.array([5]), values)})


@pytest.fixture
def stepping_source(monkeypatch):
    def upstream(scenario, times, rng):
        return stepping(len(times), scenario.step_s, rng)

    monkeypatch.setattr(powerflow, "upstream_voltage", upstream)


def both(folder, monkeypatch):
    """The sections with the steps taken out, and with them left in."""
    steady = estimate(folder)["sections"]
    with monkeypatch.context() as patched:
        patched.setattr(feeding, "_MOST_STEADIED", 0)
        return steady, estimate(folder)["sections"]


@pytest.mark.parametrize("spike_share", [0, 0.005])
def test_r_is_nearer_the_truth_and_its_intervals_hold(tmp_path, monkeypatch, stepping_source, spike_share):
    folders = {seed: tmp_path / str(seed) for seed in range(60, 66)}
    for seed, folder in folders.items():
        simulate(folder, seed=seed, spike_share=spike_share, **_SITE)
    without_steps, with_steps, covered = compared(folders.values(), lambda folder: both(folder, monkeypatch))
    assert without_steps < 0.9 * with_steps
    assert covered >= 0.9


def test_a_meter_that_cannot_be_used_or_gives_means_does_no_harm(tmp_path, monkeypatch, stepping_source):
    simulate(tmp_path, seed=60, **_SITE)
    meters, readings = tmp_path / "meters.csv", tmp_path / "readings" / "M3.csv"
    listed = meters.read_text()
    meters.write_text(listed.replace("snapshot", "average", 1))
    steady, plain = both(tmp_path, monkeypatch)
    assert steady == plain
    meters.write_text(listed)
    readings.unlink()
    steady, plain = both(tmp_path, monkeypatch)
    assert steady != plain
    assert np.median(errors(tmp_path, steady)) < 0.03


def test_a_new_joint_is_not_taken_for_steps(tmp_path, monkeypatch, stepping_source):
    joints = (Joint("L1", "b", ohm=0.06, from_day=7),)
    simulate(tmp_path, seed=52, **(_SITE | {"days": 10, "joints": joints}))
    steady, plain = both(tmp_path, monkeypatch)
    assert any("changed" in one["flags"] for one in steady)
    assert steady == plain
