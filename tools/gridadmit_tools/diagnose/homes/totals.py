"""A home's phase, by which phase of an inflow meter carries its current."""

import numpy as np

from ...align.panel import Panel
from ..comparing.regression import solve_scaled
from ..comparing.significance import CERTAIN_Z

UNKNOWN = -1
_TOLERANCE = 0.1  # of a share: what gain errors, losses and unmetered neighbours add, however long the period


def phases_by_totals(panel: Panel) -> np.ndarray:
    """For each channel, the phase that explains the totals clearly better than any other, and than none."""
    found = np.full(len(panel.meter), UNKNOWN)
    measures = np.array([one.measures for one in panel.site.meters])[panel.meter]
    loads, counts = np.flatnonzero(measures == "load"), np.bincount(panel.meter)
    steps = np.diff(panel.amps.real, axis=0)
    for inflow in np.unique(panel.meter[(measures == "inflow") & (counts[panel.meter] > 1)]):
        channels = np.flatnonzero(panel.meter == inflow)
        known = steps[np.isfinite(steps[:, channels]).all(axis=1)].astype(float)
        if not len(loads) or len(known) < 2 * len(loads):
            continue
        homes, totals = np.nan_to_num(known[:, loads]), known[:, channels]
        inverse = solve_scaled(homes.T @ homes, np.eye(len(loads)))
        shares = inverse @ (homes.T @ totals)  # [load, channel]
        noise = np.square(totals - homes @ shares).sum(axis=0) / (len(known) - len(loads))
        # How much better each phase fits than none.
        gains = (2 * shares - 1) / (np.outer(inverse.diagonal(), noise) + _TOLERANCE**2)
        second, best = np.sort(gains, axis=1).T[-2:]
        is_clear = best - np.maximum(second, 0) > CERTAIN_Z**2
        found[loads[is_clear]] = panel.phase[channels][gains.argmax(axis=1)[is_clear]]
    return found
