"""A parallel path, found from the Q that it carries.

A home's P passes through a radial feeder as P, on its own phase, whatever the CTs' ratios and the meters'
places. Two paths share it by their impedances, whose angles and neutrals differ. So some of it arrives as Q,
and some on the other phases. Homes' own Q moves little, so this shows long before the lack of P does.

A motor answers its neighbours' unbalance in just that way. But it has no neutral, so it carries only the
negative sequence, where a parallel path carries the zero sequence too.
"""

from collections.abc import Collection, Mapping
from math import hypot, sqrt

import numpy as np

from ..comparing.regression import solve_scaled
from ..comparing.significance import SIGNIFICANT_Z, STRONG_Z
from .differences import RING, Difference
from .placement import Placement
from .trees import Tree, tree_of
from .unbalance import Unbalance, injections_of

_SAME_PHASE_TOLERANCE = 0.02  # var/W: what the CTs' errors of angle give
_OTHER_PHASES_TOLERANCE = 0.01  # var/W; errors of angle give none there, so it is smaller
_MIN_INFEED_SHARE = 0.05  # W/W that the path must deliver; an error of angle delivers none
# In var/W. At a fixed power factor, Q that passed as Q cannot be told from P that became Q.
_MIN_INDEPENDENT_Q = 0.05
_MIN_SIGNAL_TO_NOISE = 2  # in sums of squares; below it, the regressor is mostly the meters' own errors


def find_infeed(
    placement: Placement, factors: Mapping[int, float], inverted_q: Collection[int]
) -> Difference | None:
    """A second infeed that still shows once these CT ratios and signs of Q are corrected."""
    if not placement.unbalance or placement.unbalance.has_q.sum() < 2:
        return None
    tree = tree_of(placement.site, placement.unbalance.meters)
    ends = _ends(placement.unbalance, tree, factors, inverted_q)
    return Difference(RING, tuple(ends), tree[ends[0]], infeed=True) if ends else None


def _ends(
    unbalance: Unbalance, tree: Tree, factors: Mapping[int, float], inverted_q: Collection[int]
) -> list[int]:
    """The meters at or below which a parallel path ends, the clearest first."""
    places = np.flatnonzero(unbalance.has_q)
    meters = [unbalance.meters[place] for place in places]
    gram = unbalance.phasors[:, places][..., places].reshape(3 * len(meters), 3 * len(meters))
    volts, watts, reactive = np.eye(len(gram)).reshape(3, len(meters), len(gram))
    as_read = injections_of(meters, tree)
    rows = as_read * [factors.get(meter, 1) for meter in meters]
    p, q = rows @ watts, (rows * [-1 if meter in inverted_q else 1 for meter in meters]) @ reactive
    noise = (rows * unbalance.noise.sum(axis=0)[places]) @ rows.T
    # [injection, meter]: how far the one lowers the other's voltage.
    ohms = -solve_scaled((p @ gram @ p.T).real + noise, (p @ gram @ volts.T).real)
    z_scores, effective_n = {}, unbalance.effective_n.sum()
    for place, meter in enumerate(meters):
        # A parallel path responds to a dip here, so weight the other injections by the dip that each causes.
        others = np.where(np.arange(len(meters)) == place, 0, ohms[:, place])
        others /= np.abs(ohms[:, place]).max() + 1e-30
        regressors = np.array([others @ p, others @ q])
        xx = regressors @ gram @ regressors.T
        if xx[0, 0].real <= _MIN_SIGNAL_TO_NOISE * others @ noise @ others:
            continue
        if np.linalg.det(xx).real <= _MIN_INDEPENDENT_Q**2 * xx[0, 0].real ** 2:
            continue
        delivered = -(as_read[place] @ watts @ gram @ regressors[0]).real / xx[0, 0].real
        own = np.array([p[place], q[place]])
        if abs(delivered) > _MIN_INFEED_SHARE and _carries_both_sequences(gram, own, regressors, effective_n):
            z_scores[meter] = _z_of_q_per_watt(gram, q[place], regressors, effective_n)
    return sorted(
        (meter for meter in z_scores if z_scores[meter] > STRONG_Z), key=lambda meter: -z_scores[meter]
    )


def _carries_both_sequences(
    gram: np.ndarray, own: np.ndarray, others: np.ndarray, effective_n: float
) -> bool:
    """`own` and `others` are each a P and a Q. The two sequences are P + jQ and P - jQ."""
    for sequence in ([1, 1j], [1, -1j]):
        rows = np.array([sequence @ own, sequence @ others])
        (squares, shared), (_, theirs) = abs(rows @ gram @ rows.conj().T)
        if effective_n * shared**2 < SIGNIFICANT_Z**2 * (squares * theirs - shared**2):
            return False
    return True


def _z_of_q_per_watt(gram: np.ndarray, q: np.ndarray, regressors: np.ndarray, effective_n: float) -> float:
    """The z-score of the slope of `q` on a P. The regressors are that P, and its Q as a control."""
    xx, xy = regressors @ gram @ regressors.T, q @ gram @ regressors.T
    inverse = np.linalg.inv(xx)
    slopes = xy @ inverse
    stderr = sqrt(abs((q @ gram @ q - slopes @ xy.conj()) * inverse[0, 0]) / effective_n)
    return hypot(
        slopes[0].real / hypot(stderr, _SAME_PHASE_TOLERANCE),
        slopes[0].imag / hypot(stderr, _OTHER_PHASES_TOLERANCE),
    )
