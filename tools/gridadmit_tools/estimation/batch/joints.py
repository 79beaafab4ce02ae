"""Finds bad joints: resistance in one conductor that no cable of the recorded kind would have."""

import numpy as np

from ..priors import JOINT_SPREAD_OHM
from .circuit import Joint
from .feeder import R_NEUTRAL, R_PHASE, Feeder
from .fit import Fit
from .wires import NEUTRAL

# Standard errors. A home's loop must be about three times its records to reach this. Lower finds smaller
# joints, and takes more wrongly recorded cables for joints.
_LEAST_Z = 3.7
# Ohms, and a share of the conductor's R. Below these, a difference between the phases may be the cable's
# build, or what the model leaves out.
_LEAST_OHM, _LEAST_SHARE = 0.005, 0.5
_MOST_JOINTS = 20  # in one search; bounds its time


def find_joints(fit: Fit) -> dict[Joint, float]:
    """The joints that the fit does not have yet, each with a first guess of its ohms."""
    feeder, circuit, evidence = fit.feeder, fit.circuit, fit.evidence
    candidates = [joint for joint in _places(feeder) if joint not in circuit.joints]
    if not candidates or feeder.amendments.other_system:
        return {}
    stretches, conductors = np.array(candidates).T
    slopes = circuit.stretch_slopes(stretches, feeder.wires.conductors[conductors])
    # What the readings say of each candidate, once the cables have taken up all that they credibly can.
    shared = fit.information_with(slopes)
    information = -shared.T @ (fit.covariance @ shared)
    fit.information(slopes, slopes, information)
    score = slopes.score(evidence.cross) * fit.efficiency - shared.T @ fit.move
    least = least_ohms(fit, candidates)
    found: dict[Joint, float] = {}
    for _ in range(_MOST_JOINTS):
        precision = np.maximum(np.diag(information), 0) + JOINT_SPREAD_OHM**-2
        ohms, z_scores = score / precision, score / np.sqrt(precision)
        best = int(np.argmax(z_scores))
        if z_scores[best] < _LEAST_Z:
            break
        if ohms[best] > least[best]:
            taken = circuit.parts()[stretches[best]] - fit.prior.medians[stretches[best]]
            found[candidates[best]] = min(ohms[best], max(least[best], taken @ feeder.wires.in_loop))
        # Whether it counts or not, its neighbours must not be blamed for what it explains.
        score = score - information[best] * ohms[best]
        information -= np.outer(information[best], information[best] / precision[best])
    return found


def least_ohms(fit: Fit, joints: list[Joint]) -> np.ndarray:
    """What each must have to count as a bad one."""
    own = [fit.prior.medians[at, R_NEUTRAL if conductor == NEUTRAL else R_PHASE] for at, conductor in joints]
    return np.maximum(_LEAST_OHM, _LEAST_SHARE * np.array(own))


def stretches_of(feeder: Feeder, joint: Joint) -> list[int]:
    """Its own, and those above it where no other meter's current passes some conductor. From the top down."""
    passing = feeder.passing(*joint)
    return [
        stretch
        for stretch in np.flatnonzero(feeder.paths[joint.stretch] * feeder.is_listed).tolist()
        if any(feeder.passing(stretch, conductor) == passing for conductor in range(len(feeder.wires.names)))
    ]


def _places(feeder: Feeder) -> list[Joint]:
    """One for each that the readings can tell apart: the lowest, as most joints that fail are at a home."""
    places = {
        feeder.passing(stretch, conductor): Joint(stretch, conductor)
        for stretch in np.flatnonzero(feeder.is_listed).tolist()
        for conductor in feeder.wires.carrying(feeder.carries[stretch]).tolist()
    }
    return sorted(places.values())
