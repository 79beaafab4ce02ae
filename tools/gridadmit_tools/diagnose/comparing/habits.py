"""What a meter's own readings say of its power, before any is compared with another's."""

from dataclasses import dataclass

import numpy as np

_HABIT_SHARE = 0.65
_IDLE = 0.02  # of a channel's usual power
_NEAR_ZERO = 0.15  # of the same
_BALANCED = 0.95  # of the steps' squares are common to the phases
_LEAST_ZEROS = 5
_LEAST_PASSING = 0.1
_LEAST_READINGS = 50
_MOST_LEVELS = 1000


@dataclass(frozen=True)
class Habits:
    """Arrays are by channel. Those with two axes hold the first quarter, the whole and the last quarter."""

    peak_p: float
    peak_q: float
    size: np.ndarray  # root mean square of P
    direction: np.ndarray  # the sign of most readings; 0 if they are mixed
    mean: np.ndarray  # of P
    q_direction: np.ndarray  # the same of Q, over the whole period
    movement: np.ndarray  # root mean square of P's changes
    q_per_p: np.ndarray  # how Q changes with P
    folded: list[bool]  # P comes close to zero, but neither rests there nor ever goes below
    alike: np.ndarray  # [channel, channel]: the correlation of P's changes
    is_balanced: bool  # P takes the same steps on all three phases
    q_covers_p: bool  # Q is never less than |P|, and at times hardly more

    @property
    def may_be_folded(self) -> bool:
        return any(self.folded)


def habits_of(levels: np.ndarray, changes: np.ndarray) -> Habits:
    """Both arrays have the rows v_a..c, p_a..c and q_a..c."""
    thinned = levels[:, :: 1 + levels.shape[1] // _MOST_LEVELS] if levels.size else np.zeros((9, 1))
    _, p, q = thinned.reshape(3, 3, -1)
    _, p_changes, q_changes = changes.reshape(3, 3, changes.shape[1])
    quarter = max(1, p.shape[1] // 4)
    parts = p[:, :quarter], p, p[:, -quarter:]
    size = np.sqrt([np.square(part).mean(axis=1) for part in parts])
    idle = _IDLE * size[1][:, None]
    signed = levels[3:6].min(initial=0) < 0
    squares = np.einsum("ct,ct->c", p_changes, p_changes) + 1e-30
    return Habits(
        peak_p=float(np.abs(p).max()),
        peak_q=float(np.abs(q).max()),
        size=size,
        direction=np.array([_direction(part, idle) for part in parts]),
        mean=np.array([part.mean(axis=1) for part in parts]),
        q_direction=_direction(q, idle),
        movement=np.sqrt(squares / max(1, changes.shape[1])) * (squares > 1e-20),
        q_per_p=np.einsum("ct,ct->c", p_changes, q_changes) / squares,
        folded=[not signed and _is_folded(power, usual) for power, usual in zip(levels[3:6], size[1])],
        alike=p_changes @ p_changes.T / np.outer(np.sqrt(squares), np.sqrt(squares)),
        is_balanced=bool(np.square(p_changes.sum(axis=0)).sum() > _BALANCED * 3 * squares.sum()),
        q_covers_p=_covers(np.abs(p), q, idle),
    )


def _direction(power: np.ndarray, idle: np.ndarray) -> np.ndarray:
    most = _HABIT_SHARE * power.shape[1]
    return 1.0 * ((power > idle).sum(axis=1) > most) - ((power < -idle).sum(axis=1) > most)


def _is_folded(p: np.ndarray, size: float) -> bool:
    """Folded P passes through zero, and is mostly a little above it when near. A load rests at it."""
    band = _NEAR_ZERO * size
    near = np.flatnonzero(p[:-1] < band)
    if len(near) < _LEAST_ZEROS:
        return False
    even = np.mean(p[near] < band / 4) < 0.5 and p.min() < band * max(0.1, 6 / len(near))
    passing = np.mean(np.abs(p[near + 1] - p[near]) > band / 4) > _LEAST_PASSING
    return bool(even and passing)


def _covers(p: np.ndarray, q: np.ndarray, idle: np.ndarray) -> bool:
    """Apparent power is |P| over the power factor, and a load's best power factor is above 0.8."""
    loaded = p > idle
    ratios = q[loaded] / p[loaded]
    enough = len(ratios) >= _LEAST_READINGS
    return enough and bool((ratios < 0.97).mean() < 0.01 and (ratios < 1.25).mean() > 0.05)
