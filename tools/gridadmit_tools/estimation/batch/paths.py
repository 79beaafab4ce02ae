"""From the fit's unknowns to the impedance of any run of lines, with its variance."""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from gridadmit_lite.fit.priors import ANGLE_SPREAD
from gridadmit_lite.table import R_SPREAD

from ..priors import MODEL_SPREAD, NEUTRAL_SPREAD, TIMING_LOSS_SPREAD
from .circuit import Joint
from .feeder import R_NEUTRAL, R_PHASE, UNSEEN, X_PHASE
from .fit import Fit
from .joints import least_ohms

# Every quantity of a run is a weighted sum of these: the R of the four conductors, then X1 and Xm.
*_PHASES, R_N, X_1, X_M = _TERMS = np.eye(6)
CONDUCTOR_TERMS = np.array([*_PHASES, R_N])
_OF_PARTS = np.array([sum(_PHASES), R_N, X_1, X_M])  # [part of a stretch, term]
_R_OR_X = np.array([CONDUCTOR_TERMS.sum(axis=0), X_1 + X_M])


class Value(NamedTuple):
    ohm: float
    variance: float
    prior: float
    prior_variance: float


@dataclass(frozen=True)
class Run:
    """Some lines in a row, by term."""

    ohms: np.ndarray
    covariance: np.ndarray
    priors: np.ndarray
    prior_covariance: np.ndarray
    split_variances: np.ndarray  # of R1 and X1, if the readings gave each stretch's loop and no more

    def value(self, weights: np.ndarray) -> Value:
        ohm = float(weights @ self.ohms)
        variance = abs(float(weights @ self.covariance @ weights)) + (MODEL_SPREAD * ohm) ** 2
        return Value(
            ohm, variance, float(weights @ self.priors), float(weights @ self.prior_covariance @ weights)
        )


class Paths:
    def __init__(self, fit: Fit) -> None:
        self._feeder, circuit = fit.feeder, fit.circuit
        values, kept = fit.moved(), slice(circuit.excesses.stop)
        self._joints = circuit.joints
        # One that was tried beside a large one may have shrunk to nothing since.
        remain = values[circuit.excesses] > least_ohms(fit, circuit.joints)
        self.joints: list[Joint] = list(compress(circuit.joints, remain))
        self._values, self._covariance = values[kept], fit.covariance[kept, kept].copy()
        self._parts, self._first_joint = values[circuit.cables].reshape(-1, 4), circuit.excesses.start
        self._medians, self._spreads = fit.prior.medians, fit.prior.first_spreads
        behind = fit.feeder.behind  # [channel, stretch]
        self._timing_losses = fit.feeder.panel.timing_losses @ behind / behind.sum(axis=0)

    def excess(self, joint: Joint) -> tuple[float, float]:
        """Ohms and variance."""
        at = self._first_joint + self._joints.index(joint)
        return float(self._values[at]), float(
            self._covariance[at, at] + (MODEL_SPREAD * self._values[at]) ** 2
        )

    def run(self, nodes: list[int]) -> Run:
        """Of the lines that feed these nodes."""
        feeder, lines = self._feeder, np.array(nodes)
        unseen = feeder.stretch[lines] == UNSEEN
        stretches, which = np.unique(feeder.stretch[lines[~unseen]], return_inverse=True)
        shares = np.zeros((len(stretches), 4))
        np.add.at(shares, which, feeder.share[lines[~unseen]])
        shares = np.minimum(shares, 1)
        places = (4 * stretches[:, None] + np.arange(4)).ravel()
        factors = (shares[:, :, None] * _OF_PARTS).reshape(-1, len(_TERMS))
        # Any line of a stretch may be better or worse than its share.
        share = shares[:, [R_PHASE, X_PHASE]]
        within = _scattered(self._parts[stretches], R_SPREAD * np.sqrt(share * (1 - share)))
        # Totals show a neutral only by how their unbalance goes with them, which is too frail to build on.
        neutrals = (shares * self._parts[stretches])[feeder.has_only_totals[stretches], R_NEUTRAL]
        within += np.outer(R_N, R_N) * ((NEUTRAL_SPREAD * neutrals) ** 2).sum()
        for at, joint in enumerate(self._joints, self._first_joint):
            for held in shares[stretches == joint.stretch, R_PHASE]:
                terms, covariance = self._joint_in(joint, held)
                places, factors = np.append(places, at), np.vstack((factors, terms))
                within += covariance * self._values[at] ** 2
        recorded = feeder.line_prior[lines[unseen]].sum(axis=0, keepdims=True)
        guessed = _scattered(recorded, self._spreads[stretches].max(axis=0, initial=R_SPREAD))
        ohms = self._values[places] @ factors + recorded[0] @ _OF_PARTS
        angle = ANGLE_SPREAD * self._parts[stretches, R_PHASE] @ shares[:, R_PHASE] * X_1
        timing = TIMING_LOSS_SPREAD * self._timing_losses[stretches].max(initial=0) * ohms
        priors = shares * self._medians[stretches]
        return Run(
            ohms,
            factors.T @ self._covariance[places[:, None], places] @ factors
            + within
            + guessed
            + np.outer(angle, angle)
            + np.outer(timing, timing),
            (priors.sum(axis=0) + recorded[0]) @ _OF_PARTS,
            _scattered(priors, self._spreads[stretches]) + guessed,
            ((NEUTRAL_SPREAD / 2 * shares * self._parts[stretches]) ** 2).sum(axis=0)[[R_PHASE, X_PHASE]],
        )

    def _joint_in(self, joint: Joint, chance: float) -> tuple[np.ndarray, np.ndarray]:
        """Mean and covariance of the terms for one ohm of a joint that lies in the run by this chance."""
        ways = CONDUCTOR_TERMS[[joint.conductor]]
        if not self._feeder.is_polyphase[joint.stretch]:
            ways = np.array([sum(_PHASES), R_N] if self._feeder.wires.has_neutral else [sum(_PHASES) / 2])
        mean = chance * ways.mean(axis=0)
        return mean, chance * ways.T @ ways / len(ways) - np.outer(mean, mean)


def _scattered(parts: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """The terms' covariance if each stretch's R, and its X, is off by a factor with these spreads."""
    errors = ((parts @ _OF_PARTS)[:, None] * _R_OR_X * spreads[..., None]).reshape(-1, len(_TERMS))
    return errors.T @ errors
