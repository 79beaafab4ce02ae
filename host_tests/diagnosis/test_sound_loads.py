"""Sound meters on sound trees, whose loads were once taken for faults. Each circuit is worked by hand."""

import numpy as np
import pytest

from gridadmit_tools import estimate

from .circuits import Street, homes, meter_flags, source, switching, write

_TURNS = np.exp(-2j * np.pi * np.arange(3) / 3)


@pytest.mark.parametrize("count", [480, 1500])
def test_homes_that_only_consume_have_not_lost_a_sign(tmp_path, count):
    """Their readings come down to 0 and never rest there, as those of a rectified P do."""
    rng, names = np.random.default_rng(2), [f"h{k}" for k in range(12)]
    watts = rng.lognormal(5, 1.2, (12, count, 1)) * rng.dirichlet([1, 1, 1], (12, count))
    total, busbar = watts.sum(axis=0), source(rng, count) + np.zeros(3)
    volts = busbar - (0.02 * total + 0.04 * watts) / 230 + rng.normal(0, 0.04, watts.shape)
    read = (watts * rng.uniform(0.99, 1.01, (12, 1, 3))).round()
    readings = {"head": (busbar, total)} | dict(zip(names, zip(volts, read)))
    parents = {"J": "head"} | dict.fromkeys(names, "J")
    folder = write(tmp_path, readings, 900, dict.fromkeys(names, "load"), parents=parents)
    assert meter_flags(estimate(folder, method="stream")) == {}


def mills(rng, motor_kva, count=1500):
    """Three ends below one junction, each with single-phase loads and an induction motor.

    A motor has no neutral. To the negative sequence it is its locked-rotor impedance, a sixth of its own.
    """
    ohms = 0.02 + np.diag([0.02, 0.03, 0.03])  # [end, end]: what the two ways have in common
    ohms = ohms * (1 + 0.4j)
    running = switching(rng, (count, 3), 8) + 0.8 * motor_kva
    appliances = switching(rng, (count, 9), 8) - 1j * switching(rng, (count, 9), 2)
    amps = (appliances.reshape(count, 3, 3) + (running * (0.85 - 0.53j))[..., None]) * _TURNS
    siemens = 6 * motor_kva / 160 * (0.4 - 0.92j)
    negative = -np.linalg.solve(np.eye(3) + siemens * ohms, ohms @ (amps @ _TURNS).T / 3).T
    amps += siemens * negative[..., None] * _TURNS.conj()
    busbar = source(rng, count) * _TURNS
    volts = busbar[:, None] - ohms @ (amps + amps.sum(axis=2, keepdims=True))
    meters = {"head": (busbar, amps.sum(axis=1) + switching(rng, (count, 3), 4) * _TURNS)}
    meters |= {f"mill{k}": (volts[:, k], amps[:, k]) for k in range(3)}
    return {
        name: (abs(v) + rng.normal(0, 0.03, v.shape), (v * i.conj()).real, (v * i.conj()).imag)
        for name, (v, i) in meters.items()
    }


@pytest.mark.parametrize("motor_kva", [60, 150])
def test_a_motor_is_no_second_infeed(tmp_path, motor_kva):
    parents = {"J": "head"} | dict.fromkeys(["mill0", "mill1", "mill2"], "J")
    result = estimate(write(tmp_path, mills(np.random.default_rng(0), motor_kva), parents=parents))
    assert (meter_flags(result), result["tree"]) == ({}, [])
    assert [one["r_ohm"] for one in result["sections"]] == pytest.approx([0.04, 0.05, 0.05], rel=0.05)


@pytest.mark.parametrize(("cancelled", "cable"), [(0.5, 0.01), (1, 1)], ids=["half", "all"])
def test_a_battery_on_one_phase_is_no_reversed_ct_and_not_misplaced(tmp_path, cancelled, cable):
    """If it cancels half of its neighbours' steps, the head reads just the opposite of its own."""
    rng = np.random.default_rng(1)
    loads = {"head": homes(rng, 1152), "mid": homes(rng, 1152)}
    others = loads["mid"].real * [1, 0, 0]
    loads["end"] = cancelled * (1.02 * others.mean(axis=0) - others) + 0j
    street = Street(rng, {"mid": "head", "end": "mid"}, loads, cables={"end": cable})
    result = street.estimate(tmp_path, measures={"end": "load"})
    assert (meter_flags(result), result["tree"]) == ({}, [])
