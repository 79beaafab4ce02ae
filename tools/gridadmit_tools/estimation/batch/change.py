"""Finds when a conductor's resistance changed, so that the times before and after are fitted apart."""

import numpy as np

from .feeder import SUPPLY
from .fit import Fit
from .joints import distinct_places

_LEAST_STEPS = 48  # on either side, as each gets a fit of its own: half a day of quarter hours
_LEAST_Z = 6.0  # standard errors; high, as every stretch is tried at every step
# A change must exceed all of these: a share of the stretch's loop, beyond what its temperature does; a share
# of the loop from the root, whose drift can pass for it; and ohms.
_OF_OWN, _OF_WHOLE, _LEAST_OHM = 0.2, 0.05, 0.003
_AT_ONCE = 64  # places; bounds the memory


def find_change(fit: Fit) -> int | None:
    """The panel's first step after the clearest change."""
    feeder, steps, evidence = fit.feeder, fit.steps, fit.evidence
    if len(steps.x) <= 2 * _LEAST_STEPS:
        return None
    loops = fit.circuit.parts() @ feeder.wires.in_loop
    loops[SUPPLY] = 0
    least = np.maximum(np.maximum(_OF_OWN * loops, _OF_WHOLE * feeder.paths @ loops), _LEAST_OHM)
    best, when = 0.0, None
    places = list(distinct_places(feeder))
    for first in range(0, len(places), _AT_ONCE):
        stretches, conductors = np.array(places[first : first + _AT_ONCE]).T
        slopes = fit.circuit.stretch_slopes(stretches, feeder.wires.conductors[conductors])
        flows = steps.x @ slopes.inputs  # [phase, step, stretch]
        scores = (evidence.pull @ slopes.outputs * flows).sum(axis=0)
        precision = np.einsum("pos,qos->pqs", slopes.outputs, evidence.weights @ slopes.outputs)
        information = np.einsum("pts,pqs,qts->ts", flows, precision, flows) * evidence.step_weights[:, None]
        for stretch, score, known in zip(stretches, scores.T, information.T):
            split, ohms, gain = _best_split(score, known)
            if gain > best and abs(ohms) > least[stretch] and _lasts(score[:split], score[split:]):
                best, when = gain, int(steps.numbers[split])
    return when


def _best_split(score: np.ndarray, information: np.ndarray) -> tuple[int, float, float]:
    """Where two values fit better than one, their difference, and the gain in chi-square."""
    summed, known = np.cumsum(score), np.cumsum(information) + 1e-9
    share = known / known[-1]
    lead, precision = (summed - share * summed[-1]), known * (1 - share) + 1e-9
    last = _LEAST_STEPS + int((lead**2 / precision)[_LEAST_STEPS:-_LEAST_STEPS].argmax())
    return last + 1, -lead[last] / precision[last], lead[last] ** 2 / precision[last]


def _lasts(before: np.ndarray, after: np.ndarray) -> bool:
    """Many steps must agree. Their roots are compared, so that a few wild readings cannot pass."""
    roots = [np.sign(side) * np.sqrt(abs(side)) for side in (before, after)]
    variance = sum(side.var() / len(side) for side in roots)
    return bool((roots[0].mean() - roots[1].mean()) ** 2 > _LEAST_Z**2 * variance)
