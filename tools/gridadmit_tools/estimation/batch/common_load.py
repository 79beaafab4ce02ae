"""Trusts the load that homes have in common less than each home's own.

Panels lie under the same clouds, and so do those of homes without a meter. Their drop would be put down to
the metered current, and no number of steps would average that out.
"""

from dataclasses import replace

import numpy as np

from .noise import Evidence

_TRUST = 0.02  # the weight that it keeps, so that it still speaks where nothing else does
_ROUNDS = 5  # of the factor analysis
_LEAST_OWN = 0.05  # of a home's variance; keeps the factor from being one home's load alone


def without_common_load(evidence: Evidence, meters: np.ndarray) -> Evidence:
    """`meters` has the meter of each load."""
    homes = np.zeros((len(evidence.gram), len(names := np.unique(meters))))  # [x, home]: its active current
    homes[: len(meters)] = meters[:, None] == names
    homes /= np.sqrt(np.einsum("xh,xh->h", homes, evidence.gram @ homes)) + 1e-6
    common = homes @ _factor_weights(homes.T @ evidence.gram @ homes)
    shared = evidence.gram @ common
    if (size := common @ shared) <= 0:
        return evidence
    taken = (1 - _TRUST) * shared / size
    return replace(
        evidence,
        cross=evidence.cross - np.outer(evidence.cross @ common, taken),
        gram=evidence.gram - np.outer(shared, taken),
    )


def _factor_weights(correlations: np.ndarray) -> np.ndarray:
    """The sum of the homes that best follows their strongest common factor."""
    own = np.ones(len(correlations))
    for _ in range(_ROUNDS):
        scale = np.sqrt(own)
        sizes, directions = np.linalg.eigh(correlations / np.outer(scale, scale))
        own = np.maximum(1 - own * directions[:, -1] ** 2 * max(sizes[-1] - 1, 0), _LEAST_OWN)
    return directions[:, -1] / scale
