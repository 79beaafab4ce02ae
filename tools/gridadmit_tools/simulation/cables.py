"""Four-core cables: each conductor's resistance, the joints in them, and how the cores couple."""

from typing import NamedTuple

import numpy as np

from .scenario import CONDUCTORS, DAY_S, Joint, Scenario, line_name

_X_PER_M = 2 * np.pi * 50 * 2e-7  # ohm per metre, for each factor e in distance
_EARTH_RETURN_PER_M = complex(49.3e-6, 690e-6)  # Carson's, shared by cores 15 mm apart in soil of 100 ohm m
_CORE_SPREAD = 0.01
_THIN_NEUTRAL_SHARE = 1 / 3
_THIN_NEUTRAL_RATIOS = (1.4, 1.9, 2.1)  # as in 50/35, 95/50 and 150/70 mm²
_NEUTRAL = CONDUCTORS.index("n")


class Cables(NamedTuple):
    """Sound cables at their mean temperature. Row 0 is unused."""

    resistance: np.ndarray  # [line, conductor] in ohms
    coupling: np.ndarray  # [line, conductor, conductor]: the rest of the series impedance matrix


def equal_cores(impedance: np.ndarray) -> Cables:
    """The cables that have these R1, X1, R0 and X0, and three equal phases."""
    positive, zero = (impedance[:, 0::2] + 1j * impedance[:, 1::2]).T
    each = np.column_stack((positive, positive, positive, (zero - positive) / 3))
    return Cables(each.real, 1j * each.imag[:, :, None] * np.eye(4))


def square_cores(positive: np.ndarray, length_m: np.ndarray, rng: np.random.Generator) -> Cables:
    """Cables whose cores lie in a square, with these R1 and X1."""
    r1, x1 = positive.T
    thin = rng.random(len(r1)) < _THIN_NEUTRAL_SHARE
    neutral_ratio = np.where(thin, rng.choice(_THIN_NEUTRAL_RATIOS, len(r1)), 1)
    resistance = r1[:, None] * rng.lognormal(0, _CORE_SPREAD, (len(r1), 4))
    resistance[:, _NEUTRAL] *= neutral_ratio

    corner = rng.permutation(4)  # one maker's order of colours serves the whole feeder
    opposite = abs(corner[:, None] - corner) == 2
    across = -_X_PER_M * length_m * np.log(2**0.5)  # mutual X over a diagonal, less that along a side
    reactance = (x1 + across / 3)[:, None, None] * np.eye(4) + across[:, None, None] * opposite
    reactance[:, _NEUTRAL, _NEUTRAL] += _X_PER_M * length_m * np.log(neutral_ratio**0.5)
    return Cables(resistance, 1j * reactance + _EARTH_RETURN_PER_M * length_m[:, None, None])


def sequence_impedance(resistance: np.ndarray, coupling: np.ndarray) -> np.ndarray:
    """Each line's R1, X1, R0 and X0, when all current returns in the neutral."""
    phase_and_back = np.column_stack((np.eye(3), -np.ones(3)))
    loops = phase_and_back @ (coupling + resistance[:, :, None] * np.eye(4)) @ phase_and_back.T
    own = np.trace(loops, axis1=1, axis2=2) / 3
    mutual = (loops.sum(axis=(1, 2)) - 3 * own) / 6
    positive, zero = own - mutual, own + 2 * mutual
    return np.column_stack((positive.real, positive.imag, zero.real, zero.imag))


def joint_place(joint: Joint, cables: Cables) -> tuple[int, int]:
    """Its line and conductor in `Cables.resistance`."""
    lines = {line_name(line): line for line in range(1, len(cables.resistance))}
    if joint.line not in lines or joint.conductor not in tuple(CONDUCTORS):
        raise ValueError(f"there is no conductor {joint.conductor!r} in a line {joint.line!r}")
    return lines[joint.line], CONDUCTORS.index(joint.conductor)


def joint_ohm(joint: Joint, cables: Cables) -> float:
    own = float(cables.resistance[joint_place(joint, cables)])
    return own * (joint.factor - 1) if joint.ohm is None else joint.ohm


def with_joints(cables: Cables, joints: list[Joint]) -> np.ndarray:
    """Every conductor's resistance while these joints are bad."""
    resistance = cables.resistance.copy()
    for joint in joints:
        resistance[joint_place(joint, cables)] += joint_ohm(joint, cables)
    return resistance


def joints_bad(scenario: Scenario, times: np.ndarray) -> np.ndarray:
    """Whether each of the scenario's joints is bad, by step and joint."""
    bad = np.empty((len(times), len(scenario.joints)), bool)
    for index, joint in enumerate(scenario.joints):
        since_s = times - scenario.start - joint.from_day * DAY_S
        bad[:, index] = since_s >= 0
        if joint.intermittent:
            rng = np.random.default_rng((scenario.seed, 2, index))
            bad_s = joint.spell_hours * 3600
            cycle_s = np.array([bad_s, bad_s * (1 / joint.bad_share - 1)])
            cycles = 10 + 2 * int(scenario.days * DAY_S / cycle_s.sum())
            spell_ends = np.cumsum(rng.gamma(3, cycle_s / 3, (cycles, 2)))
            bad[:, index] &= np.searchsorted(spell_ends, since_s) % 2 == 0
    return bad
