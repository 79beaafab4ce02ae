"""A second way, from the Q that it carries.

A home's P passes through a radial feeder as P, on its own phase, whatever the CTs' ratios and the meters'
places. Two ways share it by their impedances, whose angles and neutrals differ. So some of it arrives as Q,
and some on the other phases. Homes' own Q moves little, so this shows long before the lack of P does.
"""

from collections.abc import Collection, Mapping
from math import hypot, sqrt

import numpy as np

from .comparing.pairs import solve_scaled
from .power.ratios import Ratio
from .tree.differences import RING, Difference
from .tree.placement import Placement
from .tree.trees import Tree, tree_of
from .tree.unbalance import Unbalance, injections_of

_SIGMAS = 4  # found by trial: less names sound feeders, and more misses weak infeeds
# In vars for each watt. The CTs' angles give some on the same phase, but none on the others.
_SAME_PHASE_SLACK, _OTHER_PHASES_SLACK = 0.02, 0.01
_LEAST_GIVEN = 0.05  # watts for each watt; an error of angle gives none
_LEAST_FREE_Q = 0.05  # of P's movement
_CLEAR = 2  # times the noise


def find_infeed(
    placement: Placement, ratios: Mapping[int, Ratio], inverted_q: Collection[int]
) -> Difference | None:
    """One that still shows once these ratios and signs of Q are undone."""
    if not placement.unbalance or placement.unbalance.has_q.sum() < 2:
        return None
    tree = tree_of(placement.site, placement.unbalance.meters)
    factors = {meter: ratio.factor for meter, ratio in ratios.items()}
    ends = _ends(placement.unbalance, tree, factors, inverted_q)
    return Difference(RING, tuple(ends), tree[ends[0]], infeed=True) if ends else None


def _ends(
    unbalance: Unbalance, tree: Tree, factors: Mapping[int, float], inverted_q: Collection[int]
) -> list[int]:
    """The meters at or below which a second way ends, the clearest first."""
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
    sigmas = {}
    for place, meter in enumerate(meters):
        # A second way makes up for a dip. These are the other injections, by how much each adds to that.
        others = np.where(np.arange(len(meters)) == place, 0, ohms[:, place])
        others /= np.abs(ohms[:, place]).max() + 1e-30
        causes = np.array([others @ p, others @ q])
        among = causes @ gram @ causes.T
        if among[0, 0].real <= _CLEAR * others @ noise @ others:
            continue
        # With a fixed power factor, Q that has passed as Q cannot be told from P that has become Q.
        if np.linalg.det(among).real <= _LEAST_FREE_Q**2 * among[0, 0].real ** 2:
            continue
        given = -(as_read[place] @ watts @ gram @ causes[0]).real / among[0, 0].real
        if abs(given) > _LEAST_GIVEN:
            sigmas[meter] = _q_per_watt(gram, q[place], causes, unbalance.facts.sum())
    return sorted((meter for meter in sigmas if sigmas[meter] > _SIGMAS), key=lambda meter: -sigmas[meter])


def _q_per_watt(gram: np.ndarray, q: np.ndarray, causes: np.ndarray, facts: float) -> float:
    """In standard deviations. `causes` are a P and its Q, which may pass as it likes."""
    among, towards = causes @ gram @ causes.T, q @ gram @ causes.T
    inverse = np.linalg.inv(among)
    slopes = towards @ inverse
    error = sqrt(abs((q @ gram @ q - slopes @ towards.conj()) * inverse[0, 0]) / facts)
    return hypot(
        slopes[0].real / hypot(error, _SAME_PHASE_SLACK), slopes[0].imag / hypot(error, _OTHER_PHASES_SLACK)
    )
