"""A meter's load profile: what its own readings say of its power, before it is compared with another."""

from typing import NamedTuple

import numpy as np

# This share of its readings gives a channel a direction. Less would give one to a home that exports by day.
_MAJORITY = 0.65
_IDLE = 0.02  # of a channel's RMS power; the sign of a smaller reading may be the meter's own error
# The common mode's share of the steps' squares in a three-phase load. Independent loads give a third.
_BALANCED = 0.95
# The mean of a battery's P, over its RMS. It gives back what it took, but for its losses and its last charge.
_NETS_OUT = 0.35
_MAX_LEVELS = 1000  # readings are thinned to this many, which give a share of them to about 2 %

# A P that looks rectified is only examined further, so these limits trade time against lost signs that are
# missed.
_NEAR_ZERO = 0.15  # of a channel's RMS power
_MIN_NEAR_ZERO = 5  # readings
_MIN_MOVING = 0.1  # of the readings near zero are followed by a step; a load that is off stays off

# Apparent power over |P| is 1 over the power factor.
_MIN_LOADED = 50  # readings, so that a few from one inductive appliance do not decide
_MIN_RATIO, _MAX_SHARE_BELOW = 0.97, 0.01  # the ratio is never below 1, but for the meter's errors and spikes
_GOOD_RATIO, _MIN_SHARE_GOOD = 1.25, 0.05  # at times a load's power factor is above 0.8


class LoadProfile(NamedTuple):
    """Arrays are by channel. Those with two axes hold the first quarter, the whole and the last quarter."""

    peak_p: float
    peak_q: float
    rms: np.ndarray  # root mean square of P
    direction: np.ndarray  # the sign of most readings; 0 if they are mixed
    mean: np.ndarray  # of P
    q_direction: np.ndarray  # the sign of most readings of Q, over the whole period
    step_rms: np.ndarray  # root mean square of P's changes
    q_per_p: np.ndarray  # the slope of Q's changes on P's
    looks_rectified: list[bool]  # P comes close to zero, but neither rests there nor ever goes below
    correlations: np.ndarray  # [channel, channel]: the correlation of P's changes
    is_balanced: bool  # P takes the same steps on all three phases
    q_looks_apparent: bool  # Q is never less than |P|, and at times hardly more

    @property
    def may_be_rectified(self) -> bool:
        return any(self.looks_rectified)

    @property
    def may_be_one_phase_battery(self) -> bool:
        """Its steps are made to cancel others', so no share of them in another meter tells of a fault."""
        rms, mean = self.rms[1], self.mean[1]
        idle = np.count_nonzero(rms < _IDLE * rms.max())
        return bool(idle == 2 and abs(mean).max() < _NETS_OUT * rms.max())


def profile_of(levels: np.ndarray, changes: np.ndarray) -> LoadProfile:
    """Both arrays have the rows v_a..c, p_a..c and q_a..c."""
    thinned = levels[:, :: 1 + levels.shape[1] // _MAX_LEVELS] if levels.size else np.zeros((9, 1))
    _, p, q = thinned.reshape(3, 3, -1)
    _, p_changes, q_changes = changes.reshape(3, 3, changes.shape[1])
    quarter = max(1, p.shape[1] // 4)
    parts = p[:, :quarter], p, p[:, -quarter:]
    rms = np.sqrt([np.square(part).mean(axis=1) for part in parts])
    idle = _IDLE * rms[1][:, None]
    signed = levels[3:6].min(initial=0) < 0
    squares = np.einsum("ct,ct->c", p_changes, p_changes) + 1e-30
    return LoadProfile(
        peak_p=float(np.abs(p).max()),
        peak_q=float(np.abs(q).max()),
        rms=rms,
        direction=np.array([_direction(part, idle) for part in parts]),
        mean=np.array([part.mean(axis=1) for part in parts]),
        q_direction=_direction(q, idle),
        step_rms=np.sqrt(squares / max(1, changes.shape[1])) * (squares > 1e-20),
        q_per_p=np.einsum("ct,ct->c", p_changes, q_changes) / squares,
        looks_rectified=[
            not signed and _looks_rectified(power, usual) for power, usual in zip(levels[3:6], rms[1])
        ],
        correlations=p_changes @ p_changes.T / np.outer(np.sqrt(squares), np.sqrt(squares)),
        is_balanced=bool(np.square(p_changes.sum(axis=0)).sum() > _BALANCED * 3 * squares.sum()),
        q_looks_apparent=_looks_apparent(np.abs(p), q, idle),
    )


def _direction(power: np.ndarray, idle: np.ndarray) -> np.ndarray:
    most = _MAJORITY * power.shape[1]
    return 1.0 * ((power > idle).sum(axis=1) > most) - ((power < -idle).sum(axis=1) > most)


def _looks_rectified(p: np.ndarray, rms: float) -> bool:
    """A rectified P passes through zero, so its small readings are spread evenly. A load rests there."""
    band = _NEAR_ZERO * rms
    near = np.flatnonzero(p[:-1] < band)
    if len(near) < _MIN_NEAR_ZERO:
        return False
    # Evenly spread, the lowest quarter of the band holds a quarter of them, and the lowest one is near 0.
    spread = np.mean(p[near] < band / 4) < 0.5 and p.min() < band * max(0.1, 6 / len(near))
    moving = np.mean(np.abs(p[near + 1] - p[near]) > band / 4) > _MIN_MOVING
    return bool(spread and moving)


def _looks_apparent(p: np.ndarray, q: np.ndarray, idle: np.ndarray) -> bool:
    """Whether Q behaves as apparent power does."""
    loaded = p > idle
    ratios = q[loaded] / p[loaded]
    enough = len(ratios) >= _MIN_LOADED
    return enough and bool(
        (ratios < _MIN_RATIO).mean() < _MAX_SHARE_BELOW and (ratios < _GOOD_RATIO).mean() > _MIN_SHARE_GOOD
    )
