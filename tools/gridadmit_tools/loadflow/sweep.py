"""The voltage of every node through the period, where no meter reads it."""

from collections.abc import Iterator

import numpy as np

from .history import History
from .impedances import Impedances
from .network import ROOT, Network

_METER_ERROR_OHM = 0.1  # as in the core's sweep: a drop is as uncertain as a meter across this many ohms
_CELLS_AT_ONCE = 1 << 20  # steps times nodes; bounds the memory


def node_volts(network: Network, impedances: Impedances, history: History, gains: np.ndarray) -> np.ndarray:
    """[node, step, phase]. NaN where no meter reads that phase, and beyond a line without an impedance.

    It is the core's sweep for all steps at once: the drops are hung from the metered voltages, and what
    does not add up between two meters is spread along the lines between them.
    """
    matrices = network.matrices(impedances.terms).transpose(0, 2, 1).astype("c8")
    variances = abs(matrices[:, 0, 0]) / 2 / _METER_ERROR_OHM
    variances[[basis == "unknown" for basis in impedances.basis]] = np.inf
    found = np.empty((len(network.names), history.panel.grid.steps, 3), "f4")
    for steps in _pieces(found.shape[1], 1 + _CELLS_AT_ONCE // len(found)):
        drops = (history.flows(slice(None), steps) @ matrices).real
        volts = history.panel.volts[steps].T / (1 + gains[:, None])
        sums, weights = np.zeros(drops.shape), np.zeros(drops.shape)
        for node, phase, read in zip(history.nodes, history.phases, volts):
            sums[node, :, phase] += np.nan_to_num(read)
            weights[node, :, phase] += np.isfinite(read)
        found[:, steps] = _hung(network.parent, sums, weights, drops, variances)
    return found


def _pieces(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _hung(
    parents: list[int], sums: np.ndarray, weights: np.ndarray, drops: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Weighted least squares on the tree: up, `sums / weights` is what the meters behind a node say of it."""
    is_linked = np.isfinite(variances) & (np.arange(len(parents)) != ROOT)
    for node in np.flatnonzero(is_linked)[::-1]:
        passed = 1 / (1 + weights[node] * variances[node])
        sums[parents[node]] += (sums[node] + weights[node] * drops[node]) * passed
        weights[parents[node]] += weights[node] * passed
    for node, variance in enumerate(variances):
        if is_linked[node]:
            sums[node] = (sums[parents[node]] - drops[node] + sums[node] * variance) / (
                1 + weights[node] * variance
            )
        else:
            sums[node] /= np.where(weights[node] > 0, weights[node], np.nan)
    return sums
