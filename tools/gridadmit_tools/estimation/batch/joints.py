"""Finds bad joints: resistance in one conductor that no cable of the recorded kind would have."""

import numpy as np

from .circuit import CONDUCTORS, NEUTRAL, Joint
from .feeder import R_NEUTRAL, R_PHASE
from .fit import Fit

# A home's loop must be about three times its records to reach this. Lower finds smaller joints, and takes
# more wrongly recorded cables for joints.
_LEAST_DEVIATIONS = 3.7
# Below these, a difference between the phases may be the cable's build, or what the model leaves out.
_LEAST_OHM, _LEAST_SHARE = 0.005, 0.5
_MOST_JOINTS = 20


def find_joints(fit: Fit) -> dict[Joint, float]:
    """The joints that the fit does not have yet, each with a first guess of its ohms."""
    feeder, circuit, evidence = fit.feeder, fit.circuit, fit.evidence
    candidates = [
        Joint(stretch, conductor)
        for stretch, carries in enumerate(feeder.carries)
        for conductor in (*np.flatnonzero(carries & feeder.is_polyphase[stretch]).tolist(), NEUTRAL)
        if feeder.is_listed[stretch] and Joint(stretch, conductor) not in circuit.joints
    ]
    if not candidates:
        return {}
    stretches, conductors = np.array(candidates).T
    slopes = circuit.stretch_slopes(stretches, CONDUCTORS[conductors])
    # What the readings say of each candidate, once the cables have taken up all that they credibly can.
    shared = fit.information_with(slopes)
    information = -shared.T @ (fit.covariance @ shared)
    fit.information(slopes, slopes, information)
    score = slopes.score(evidence.cross) * fit.worth - shared.T @ fit.move
    own = fit.beliefs.medians[stretches, np.where(conductors == NEUTRAL, R_NEUTRAL, R_PHASE)]
    least = np.maximum(_LEAST_OHM, _LEAST_SHARE * own)
    found: dict[Joint, float] = {}
    for _ in range(_MOST_JOINTS):
        firmness = np.maximum(np.diag(information), 0) + 1  # no joint has much more than an ohm
        ohms, deviations = score / firmness, score / np.sqrt(firmness)
        best = int(np.argmax(deviations))
        if deviations[best] < _LEAST_DEVIATIONS:
            break
        if ohms[best] > least[best]:
            taken = circuit.parts()[stretches[best]] - fit.beliefs.medians[stretches[best]]
            found[candidates[best]] = min(ohms[best], max(least[best], taken[R_PHASE] + taken[R_NEUTRAL]))
        # Whether it counts or not, its neighbours must not be blamed for what it explains.
        score = score - information[best] * ohms[best]
        information -= np.outer(information[best], information[best] / firmness[best])
    return found
