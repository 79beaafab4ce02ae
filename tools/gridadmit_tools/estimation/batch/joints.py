"""Finds bad joints, and every place where each may be.

A bad joint is resistance in one conductor that no cable of the recorded kind would have.
"""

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
_RULED_OUT = 12  # chi-square by which a place must fit worse than the likeliest: odds of 1 to 400
_MOST_JOINTS = 20  # in one search; bounds its time


class JointSearch:
    """What the readings say of a joint in each place, once the cables have taken all that they credibly can.

    The joints that the fit has already are candidates like any other, so they may move or go.
    """

    def __init__(self, fit: Fit) -> None:
        feeder, circuit = fit.feeder, fit.circuit
        self._fit, self._alike = fit, {} if feeder.amendments.other_system else distinct_places(feeder)
        self._candidates = list(self._alike)
        stretches, conductors = np.array(self._candidates, int).reshape(-1, 2).T
        slopes = circuit.stretch_slopes(stretches, feeder.wires.conductors[conductors])
        shared, held = fit.information_with(slopes), circuit.excesses
        followed = fit.covariance @ shared  # how each unknown would follow each candidate
        freed = np.linalg.solve(fit.covariance[held, held], followed[held]).T
        self._information = freed @ followed[held] - shared.T @ followed
        fit.information(slopes, slopes, self._information)
        self._score = slopes.score(fit.evidence.cross) * fit.efficiency - shared.T @ fit.move
        self._score += freed @ fit.move[held]
        self._score += self._information[:, self._numbers(circuit.joints)] @ circuit.values[held]
        self._information += JOINT_SPREAD_OHM**-2 * np.eye(len(stretches))
        own = fit.prior.medians[stretches, np.where(conductors == NEUTRAL, R_NEUTRAL, R_PHASE)]
        # Clocks are known only roughly, so a few meters may lose twice the usual share to timing, or none.
        loops = feeder.paths[stretches] @ fit.prior.medians @ feeder.wires.in_loop
        of_timing = _LEAST_Z * 2 * feeder.panel.timing_losses.mean() * loops
        self._least = np.maximum(np.maximum(_LEAST_OHM, _LEAST_SHARE * own), of_timing)

    def joints(self) -> dict[Joint, float]:
        """Each with a first guess of its ohms."""
        chosen: list[int] = []
        while len(chosen) < _MOST_JOINTS and (best := self._best_beside(chosen)) is not None:
            chosen.append(best)
        for _ in range(len(chosen)):  # each was placed before the later ones were known
            del chosen[0]
            if (best := self._best_beside(chosen)) is not None:
                chosen.append(best)
        # One that is too small to count has still kept its neighbours from being blamed.
        sizes = np.linalg.solve(self._information[np.ix_(chosen, chosen)], self._score[chosen])
        return {
            self._candidates[one]: self._first_guess(one, ohm)
            for one, ohm in zip(chosen, sizes)
            if ohm > self._least[one]
        }

    def places(self, joint: Joint) -> dict[Joint, float]:
        """Where the readings allow one of the fit's joints to be, each with its chance."""
        (own,), others = self._numbers([joint]), set(self._fit.circuit.joints) - {joint}
        squares = np.maximum(self._z_scores(self._numbers(sorted(others))), 0) ** 2
        odds = {
            place: np.exp(min(squares[one] - squares[own], 0) / 2)
            for one in np.flatnonzero(squares >= squares[own] - _RULED_OUT)
            if squares[one] or one == own
            for place in self._alike[self._candidates[one]]
        }
        return {place: float(one / sum(odds.values())) for place, one in odds.items()}

    def _numbers(self, joints: list[Joint]) -> list[int]:
        return [self._candidates.index(joint) for joint in joints]

    def _best_beside(self, chosen: list[int]) -> int | None:
        z_scores = self._z_scores(chosen)
        return int(z_scores.argmax()) if z_scores.max(initial=0) >= _LEAST_Z else None

    def _z_scores(self, chosen: list[int]) -> np.ndarray:
        """Of each candidate as one more joint."""
        shared = self._information[chosen]
        followed = np.linalg.solve(shared[:, chosen], shared)
        precision = np.diag(self._information) - (shared * followed).sum(axis=0)
        score = self._score - self._score[chosen] @ followed
        return score / np.sqrt(np.maximum(precision, JOINT_SPREAD_OHM**-2))

    def _first_guess(self, candidate: int, ohm: float) -> float:
        """No more than its cable has taken up: the search's straight line overshoots from there."""
        fit, joint = self._fit, self._candidates[candidate]
        if fit.circuit.joints:
            return ohm
        taken = fit.circuit.parts()[joint.stretch] - fit.prior.medians[joint.stretch]
        return min(ohm, max(self._least[candidate], taken @ fit.feeder.wires.in_loop))


def distinct_places(feeder: Feeder) -> dict[Joint, list[Joint]]:
    """Those that the same currents pass look alike. The lowest stands for all: most joints fail at a home."""
    alike: dict[bytes, list[Joint]] = {}
    for stretch in np.flatnonzero(feeder.is_listed).tolist():
        for conductor in feeder.wires.carrying(feeder.carries[stretch]).tolist():
            alike.setdefault(feeder.passing(stretch, conductor), []).append(Joint(stretch, conductor))
    return dict(sorted((places[-1], places) for places in alike.values()))
