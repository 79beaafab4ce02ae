"""Sorts meters into phases where the known ones do not cover all. Which group is called a is arbitrary.

What the metered currents leave unexplained is the unbalance of the source and of unmetered homes. All meters
of a phase share that, whichever branch they are on.
"""

import numpy as np

from ...estimation.batch.wires import Wires
from ..comparing.regression import IDLE_RIDGE

_ROUNDS = 6  # of sorting; the fit mends what is then still wrong
_KEPT = 0.1  # of what the currents explain: it decides where the source is steady, or the readings are few


def group_phases(falls: np.ndarray, rises: np.ndarray, wires: Wires) -> np.ndarray:
    """From steps by [step, channel], where a missing fall is NaN and a missing rise 0."""
    apart, count = without_common(falls), wires.phases
    explained = rises @ np.linalg.solve(
        rises.T @ rises + IDLE_RIDGE * np.eye(rises.shape[1]), rises.T @ apart
    )
    left = np.where(np.isnan(falls), 0, apart - (1 - _KEPT) * explained)
    phases, alike = _seeded(left, count), left.T @ left
    np.fill_diagonal(alike, 0)
    for _ in range(_ROUNDS):
        members = np.eye(count)[phases]
        phases = (alike @ members / np.maximum(members.sum(axis=0) - members, 1)).argmax(axis=1)
    if count == 3 and _lowers_next_phase(falls, rises @ np.eye(3)[phases], phases) == wires.has_neutral:
        return (-phases) % 3
    return phases


def without_common(falls: np.ndarray) -> np.ndarray:
    """Less each step's mean over the channels; 0 where missing."""
    present = np.isfinite(falls).sum(axis=1, keepdims=True).clip(1)
    return np.nan_to_num(falls - np.nansum(falls, axis=1, keepdims=True) / present)


def _seeded(falls: np.ndarray, count: int) -> np.ndarray:
    """The most opposed voltages are the seeds."""
    apart = without_common(falls)
    alike = apart.T @ apart
    seeds = [int(alike.min(axis=0).argmin())]
    while len(seeds) < count:
        seeds.append(int(alike[seeds].max(axis=0).argmin()))
    return alike[seeds].argmax(axis=0)


def _lowers_next_phase(falls: np.ndarray, totals: np.ndarray, phases: np.ndarray) -> bool:
    """Whether a load lowers the phase after its own more than the one before.

    The reactance of a shared conductor does that, and a neutral's the reverse.
    """
    on = np.eye(3)[phases]
    slopes = np.linalg.lstsq(totals, without_common(falls) @ on / np.maximum(on.sum(axis=0), 1), rcond=None)[
        0
    ]
    return bool(np.trace(np.roll(slopes, -1, axis=0)) < np.trace(np.roll(slopes, 1, axis=0)))
