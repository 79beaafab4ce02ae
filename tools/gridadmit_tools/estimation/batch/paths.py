"""From the fit's unknowns to the impedance of any run of lines, with its variance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridadmit_lite.fit.priors import ANGLE_SPREAD
from gridadmit_lite.table import R_SPREAD

from ..priors import MODEL_SPREAD, NEUTRAL_SPREAD, TIMING_LOSS_SPREAD
from .circuit import Joint
from .feeder import R_NEUTRAL, R_PHASE, UNSEEN, X_PHASE
from .fit import Fit
from .wires import NEUTRAL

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
    """`places` has, for each of the fit's joints, where it may be, and by what chance."""

    def __init__(self, fit: Fit, places: dict[Joint, dict[Joint, float]]) -> None:
        self.places = places
        self._feeder, circuit = fit.feeder, fit.circuit
        values, kept = fit.moved(), slice(circuit.excesses.stop)
        self.joints: list[Joint] = circuit.joints
        self._values, self._covariance = values[kept], fit.covariance[kept, kept].copy()
        self._parts, self._first_joint = values[circuit.cables].reshape(-1, 4), circuit.excesses.start
        self._medians, self._spreads = fit.prior.medians, fit.prior.first_spreads
        behind = fit.feeder.behind  # [channel, stretch]
        self._timing_losses = fit.feeder.panel.timing_losses @ behind / behind.sum(axis=0)
        self._runs: dict[tuple[int, ...], Run] = {}

    def excess(self, joint: Joint) -> tuple[float, float]:
        """Ohms and variance."""
        at = self._first_joint + self.joints.index(joint)
        return float(self._values[at]), float(
            self._covariance[at, at] + (MODEL_SPREAD * self._values[at]) ** 2
        )

    def run(self, nodes: list[int]) -> Run:
        """Of the lines that feed these nodes."""
        if (key := tuple(nodes)) not in self._runs:
            self._runs[key] = self._run(nodes)
        return self._runs[key]

    def _run(self, nodes: list[int]) -> Run:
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
        held = dict(zip(stretches.tolist(), shares[:, R_PHASE]))
        for at, joint in enumerate(self.joints, self._first_joint):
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

    def _joint_in(self, joint: Joint, held: dict[int, float]) -> tuple[np.ndarray, np.ndarray]:
        """The terms for one ohm of a joint in its likeliest stretch, and their mean square error.

        `held` has the share of each stretch that lies in the run.
        """
        places = self.places[joint]
        chances, ways = np.array(list(places.values())), np.array([self._terms_of(one) for one in places])
        inside = chances * [held.get(one.stretch, 0) for one in places]
        is_likeliest = np.array([one.stretch == joint.stretch for one in places])
        terms, mean = (inside * is_likeliest) @ ways / (chances @ is_likeliest), inside @ ways
        covariance = ways.T * inside @ ways - np.outer(mean, mean)
        return terms, covariance + np.outer(mean - terms, mean - terms)

    def _terms_of(self, place: Joint) -> np.ndarray:
        """Where only one phase is metered, the others are taken to be like it."""
        if self._feeder.is_polyphase[place.stretch] or place.conductor == NEUTRAL:
            return CONDUCTOR_TERMS[place.conductor]
        return np.sum(_PHASES, axis=0) / (1 if self._feeder.wires.has_neutral else 2)


def _scattered(parts: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """The terms' covariance if each stretch's R, and its X, is off by a factor with these spreads."""
    errors = ((parts @ _OF_PARTS)[:, None] * _R_OR_X * spreads[..., None]).reshape(-1, len(_TERMS))
    return errors.T @ errors
