"""Sorts meters into phases where the known ones do not cover all. Which group is called a is arbitrary."""

from itertools import permutations

import numpy as np

from ...estimation.batch.wires import Wires

_ROUNDS = 6  # of sorting one main; the fit mends what is then still wrong
_RIDGE = 1e-3  # keeps a total that is empty, or all one home's, from getting a slope
_KEPT = 0.1  # of what the currents explain: it decides where the source is steady, or the readings are few


def group_phases(falls: np.ndarray, rises: np.ndarray, mains: np.ndarray, wires: Wires) -> np.ndarray:
    """From steps by [step, channel], where a missing fall is NaN and a missing rise 0.

    `mains` numbers the main that each channel is on.
    """
    if wires.has_neutral:
        phases = _by_currents(falls, rises, mains, wires.phases)
    else:
        phases = _by_source(falls, rises)
    if (
        wires.phases == 3
        and _lowers_next_phase(falls, rises @ np.eye(3)[phases], phases) == wires.has_neutral
    ):
        return (-phases) % 3
    return phases


def _by_currents(falls: np.ndarray, rises: np.ndarray, mains: np.ndarray, count: int) -> np.ndarray:
    """A voltage falls most with the total current of its own phase: that of its own main, and through the
    transformer that of the other mains. So each main is sorted, and then named like those before it.
    """
    phases, totals = np.zeros(len(mains), int), np.zeros((len(falls), count))
    names = np.array(list(permutations(range(count))))
    for main in sorted(np.unique(mains), key=lambda main: -(mains == main).sum()):
        own_falls, own_rises = falls[:, mains == main], rises[:, mains == main]
        groups = _seeded(own_falls, count)
        for _ in range(_ROUNDS):
            near, far = _slopes(own_falls, own_rises, groups, totals)
            # The renaming under which the other mains' currents fit best.
            renamed = names[np.argmax([far[range(len(groups)), one[groups]].sum() for one in names])]
            groups = (near[:, np.argsort(renamed)] + far).argmax(axis=1)
        phases[mains == main] = groups
        totals += own_rises @ np.eye(count)[groups]
    return phases


def _by_source(falls: np.ndarray, rises: np.ndarray) -> np.ndarray:
    """On three wires a load lowers all phases, and through the transformer the next one most. What the
    currents leave unexplained is the source's own unbalance, which all meters of a phase share.
    """
    apart = without_common(falls)
    explained = rises @ np.linalg.solve(rises.T @ rises + _RIDGE * np.eye(rises.shape[1]), rises.T @ apart)
    left = np.where(np.isnan(falls), 0, apart - (1 - _KEPT) * explained)
    phases, alike = _seeded(left, 3), left.T @ left
    np.fill_diagonal(alike, 0)
    for _ in range(_ROUNDS):
        members = np.eye(3)[phases]
        phases = (alike @ members / np.maximum(members.sum(axis=0) - members, 1)).argmax(axis=1)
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


def _slopes(falls: np.ndarray, rises: np.ndarray, groups: np.ndarray, totals: np.ndarray) -> list[np.ndarray]:
    """[channel, phase]: of each voltage against the other homes on its main, and against `totals`."""
    members = np.eye(totals.shape[1])[groups]
    sums, slopes = rises @ members, []
    for fall, rise, member in zip(falls.T, rises.T, members):
        x = np.column_stack((sums - np.outer(rise, member), totals, rise))[np.isfinite(fall)]
        gram = x.T @ x
        slopes.append(
            np.linalg.solve(
                gram + _RIDGE * (gram[-1, -1] + 1) * np.eye(len(gram)), x.T @ fall[np.isfinite(fall)]
            )
        )
    return np.hsplit(np.array(slopes)[:, :-1], 2)


def _lowers_next_phase(falls: np.ndarray, totals: np.ndarray, phases: np.ndarray) -> bool:
    """Whether a load lowers the phase after its own more than the one before.

    The reactance of a shared conductor does that, and a neutral's the reverse.
    """
    on = np.eye(3)[phases]
    slopes = np.linalg.lstsq(totals, without_common(falls) @ on / np.maximum(on.sum(axis=0), 1), rcond=None)[
        0
    ]
    return bool(np.trace(np.roll(slopes, -1, axis=0)) < np.trace(np.roll(slopes, 1, axis=0)))
