"""The prior of the fit's unknowns, from the figures of estimation/priors.py.

The errors of a cable's records are factors, so its parts are log-normal.
"""

from collections.abc import Iterator

import numpy as np

from gridadmit_lite.fit.priors import GAIN_PER_CLASS, R_SPREADS, X_SPREADS
from gridadmit_lite.table import DATA_SHEET, LENGTHS

from .. import priors
from .circuit import SPLITS, Circuit
from .feeder import R_NEUTRAL, R_PHASE, SUPPLY, X_MUTUAL, X_PHASE, Feeder

# The least spread that is learnt from the feeder's own service cables, and from its mains. Less would find
# smaller joints, and take more odd cables for joints.
_LEAST_LEARNT = 0.33, 0.5
_GUESS_WEIGHT = 2  # in that, the spread of an R from its length counts as this many stretches
_MOST_DEPARTURE = 2.5  # spreads; a cable with a bad joint must not teach what the others are like
_WRONG_SCALE_SPREAD = 0.3  # of a scale that was found to be wrong; wide, so that the readings decide it


def _has_r0(feeder: Feeder) -> np.ndarray:
    """For each stretch, whether the records give it for all its lines."""
    given = np.zeros(len(feeder.parent), bool)
    given[1 : len(feeder.site.lines) + 1] = [line.r0_ohm is not None for line in feeder.site.lines]
    return np.array([given[nodes].all() for nodes in feeder.nodes_of])


class CircuitPrior:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        self.medians = feeder.prior.copy()  # [stretch, part]
        self.medians[~_has_r0(feeder), R_NEUTRAL] *= priors.NEUTRAL_TO_PHASE
        r_basis, x_basis = feeder.bases.T
        self.r_spread, self.x_spread = np.take(R_SPREADS, r_basis), np.take(X_SPREADS, x_basis)
        unlisted = ~feeder.is_listed
        self.r_spread[unlisted] = self.x_spread[unlisted] = priors.UNLISTED_SPREAD
        self.first_spreads = np.column_stack((self.r_spread, self.x_spread))
        guessed = (r_basis != DATA_SHEET) & ~unlisted
        self._families = [guessed & feeder.is_service, guessed & ~feeder.is_service]
        meters = feeder.panel.meter
        self._scales = np.array([feeder.amendments.scales.get(meter, 1.0) for meter in meters])
        classes = np.array([priors.accuracy_class(feeder.site.meters[meter]) for meter in meters])
        self._gain_spreads = np.where(
            self._scales == 1, GAIN_PER_CLASS * classes, _WRONG_SCALE_SPREAD * abs(self._scales)
        )

    def covariances(self) -> np.ndarray:
        """[stretch, part, part], of the logarithms."""
        covariances = np.zeros((len(self.medians), 4, 4))
        for spread, phase, back in ((self.r_spread, R_PHASE, R_NEUTRAL), (self.x_spread, X_PHASE, X_MUTUAL)):
            covariances[:, phase : back + 1, phase : back + 1] = spread[:, None, None] ** 2
            covariances[:, back, back] += priors.NEUTRAL_SPREAD**2
        covariances[SUPPLY] = priors.UNLISTED_SPREAD**2 * np.eye(4)
        return covariances

    def others(self, circuit: Circuit) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations, laid out as the circuit's values, but for those of the cables."""
        feeder, means, spreads = self._feeder, np.ones(len(circuit.values)), np.ones(len(circuit.values))
        scales, gain = self._scales, self._gain_spreads
        means[circuit.excesses], spreads[circuit.excesses] = 0, priors.JOINT_SPREAD_OHM
        means[circuit.gains], spreads[circuit.gains] = scales[feeder.loads], gain[feeder.loads]
        for loads in feeder.split_loads:
            spreads[circuit.gains][loads] = priors.PHASE_SHARE_SPREAD * abs(scales[feeder.loads[loads]])
        means[circuit.splits], spreads[circuit.splits] = 0, priors.PHASE_SHARE_SPREAD
        means[circuit.tangents], spreads[circuit.tangents] = priors.TAN_PHI, priors.TAN_PHI_SPREAD
        spreads[circuit.output_gains] = [
            *[priors.VOLTAGE_GAIN_SPREAD] * circuit.channels,
            *gain[feeder.totals],
        ]
        means[circuit.shape], spreads[circuit.shape] = 0, priors.SHAPE_SPREAD
        return means, spreads

    def score(self, circuit: Circuit) -> np.ndarray:
        """The slope of the prior's logarithm at the circuit's values."""
        means, spreads = self.others(circuit)
        score, parts = (means - circuit.values) / spreads**2, circuit.parts()
        pulls = np.linalg.solve(self.covariances(), np.log(self.medians / parts)[:, :, None])[:, :, 0]
        score[circuit.cables] = (pulls / parts).ravel()
        for shares, precision in self._sums(circuit):
            score[shares] += precision * (means - circuit.values)[shares].sum()
        return score

    def add_information(self, circuit: Circuit, information: np.ndarray) -> None:
        """Adds its curvature there, as far as it is positive."""
        rest, parts = np.arange(circuit.cables.stop, len(information)), circuit.parts()
        information[rest, rest] += self.others(circuit)[1][rest] ** -2
        own, precisions = np.arange(parts.size).reshape(-1, 4), np.linalg.inv(self.covariances())
        information[own[:, :, None], own[:, None]] += precisions / parts[:, :, None] / parts[:, None]
        information[own, own] += np.maximum(self.score(circuit)[own], 0) / parts
        for shares, precision in self._sums(circuit):
            information[shares[:, None], shares] += precision

    def _sums(self, circuit: Circuit) -> Iterator[tuple[np.ndarray, float]]:
        """A meter that gives one power knows the sum of its phases' shares: which unknowns, and how well."""
        spreads, first = self._gain_spreads[self._feeder.loads], circuit.splits.start
        for loads in self._feeder.split_loads:
            yield circuit.gains.start + loads, spreads[loads].sum() ** -2
        for loads in circuit.split_with_q:
            for _ in SPLITS:
                yield first + np.arange(len(loads)), spreads[loads].sum() ** -2
                first += len(loads)

    def learn(self, circuit: Circuit, covariance: np.ndarray) -> None:
        """Where R has no records, a service cable is expected to be like the others, and so is a main."""
        in_loop, own = self._feeder.wires.in_loop, np.arange(self.medians.size).reshape(-1, 4)
        loops, expected = circuit.parts() @ in_loop, self.medians @ in_loop
        variances = covariance[own[:, :, None], own[:, None]] @ in_loop @ in_loop / loops**2
        known = np.clip(1 - variances / self.r_spread**2, 0, 1)
        most = _MOST_DEPARTURE * self.r_spread
        departures = np.clip(np.log(loops / expected), -most, most)
        for family, least in zip(self._families, _LEAST_LEARNT):
            weight = known[family].sum()
            shift = departures[family].sum() / max(weight, 1)
            squares = ((departures - known * shift)[family] ** 2).sum()
            squares += _GUESS_WEIGHT * R_SPREADS[LENGTHS] ** 2
            self.medians[family, R_PHASE : R_NEUTRAL + 1] *= np.exp(shift)
            self.r_spread[family] = max(np.sqrt(squares / (weight + _GUESS_WEIGHT)), least)
