"""Weighted least squares over all stretches and meters at once, by Gauss-Newton rounds."""

from collections.abc import Iterator
from copy import copy, deepcopy

import numpy as np

from .circuit import Circuit, Joint, Slopes
from .common_load import without_common_load
from .feeder import Feeder
from .noise import STEPS_PER_SAMPLE, Evidence, Noise
from .prior import CircuitPrior
from .steps import steps_of

# Metered load goes a little with unmetered load, which no number of steps averages out. Found by trial: a
# smaller figure widens the intervals, and leans harder on the records.
_MOST_EFFECTIVE_SAMPLES = 2700
_MOST_ROUNDS = 8  # bounds the time of a fit that does not settle
_ROUGH_ROUNDS = 4  # enough to judge phases, places and changes by
_SETTLED = 0.5  # standard errors that any unknown may still move; the last move is made all the same
_MOST_FALL = 4  # factor by which a cable's part may fall in one round, which keeps it positive
_SMALL = 40  # rows of a matrix that is inverted faster whole than by halves
_SHORT_GAPS = 0.1  # of the steps; to count them twice widens an interval by 5 % at most
_BLOCK = 256  # rows at once; bounds the memory


class Fit:
    """`span` chooses the panel's steps. After `settle`, `covariance` is that of the circuit's values."""

    def __init__(self, feeder: Feeder, span: slice = slice(None), earlier: Evidence | None = None) -> None:
        self.feeder, self.span = feeder, span
        self.outliers: np.ndarray | None = None
        self.prior, self.circuit = CircuitPrior(feeder), Circuit(feeder, [])
        self.circuit.values = self.prior.others(self.circuit)[0]
        self.circuit.parts()[:] = self.prior.medians
        self._noise = Noise(feeder.phase, len(self.circuit.channel_of), earlier)
        self.covariance = np.zeros((0, 0))
        self._look()

    def settle(self, rounds: int = _MOST_ROUNDS) -> None:
        """Ends before its last move, so that evidence, covariance and move all belong to the same values."""
        for done in range(1, rounds + 1):
            self._noise.learn(self.evidence)
            self._look()
            self._solve()
            if done == rounds or self.is_settled:
                break
            self.circuit.values = self.moved()
            self.prior.learn(self.circuit, self.covariance)

    @property
    def is_settled(self) -> bool:
        errors = np.sqrt(np.diag(self.covariance))
        return bool((abs(self.moved() - self.circuit.values) < _SETTLED * errors).all())

    def moved(self) -> np.ndarray:
        """The values after the move."""
        values, cables = self.circuit.values + self.move, self.circuit.cables
        values[cables] = np.maximum(values[cables], self.circuit.values[cables] / _MOST_FALL)
        return values

    def restarted(self) -> "Fit":
        """A fit that goes on from this one and leaves it as it is. It has no covariance until it settles."""
        fit, shared = copy(self), {id(self.feeder): self.feeder}
        fit.prior, fit.circuit, fit._noise = deepcopy((self.prior, self.circuit, self._noise), shared)
        fit.covariance = np.zeros((0, 0))
        return fit

    def steps_used(self) -> np.ndarray:
        """Of each meter of the site."""
        panel, used = self.feeder.panel, np.zeros(len(self.feeder.site.meters), int)
        used[panel.meter] = (~self.steps.absent[:, : len(panel.meter)]).sum(axis=0)
        return used

    def set_joints(self, joints: dict[Joint, float]) -> None:
        """Each with a first guess of its ohms. A new one's cable had taken those up, and starts afresh."""
        old, self.circuit = self.circuit, Circuit(self.feeder, list(joints))
        others = np.delete(old.values, old.excesses)
        self.circuit.values = np.insert(others, old.excesses.start, list(joints.values()))
        stretches = [joint.stretch for joint in joints if joint not in old.joints]
        self.circuit.parts()[stretches] = self.prior.medians[stretches]

    def information_with(self, others: Slopes) -> np.ndarray:
        """[unknown, other]: between the circuit's unknowns and some that it does not have."""
        evidence = self.evidence
        found = np.zeros((len(self.circuit.values), others.outputs.shape[2]))
        self.information(self.circuit.slopes(), others, found[: self.circuit.shape.start])
        for row, transfer in enumerate(self.circuit.shape_transfers(), self.circuit.shape.start):
            found[row] = others.score(evidence.weights @ transfer @ evidence.gram) * self.efficiency
        return found

    def information(self, ours: Slopes, others: Slopes, out: np.ndarray) -> None:
        """Adds what the readings say of each pair of unknowns.

        The mean weights and the sums of the currents each count a meter's gaps. But its voltages and its
        currents are missing together, so the second half gives back what was taken twice.
        """
        weights, gram = self.evidence.weights * self.efficiency, self.evidence.gram
        ours.information(others, weights, gram, out)
        if not (gaps := list(self._gaps(weights))):
            return
        left = np.vstack([ours.own_rows(*gap) for gap in gaps])
        right = left if others is ours else np.vstack([others.own_rows(*gap) for gap in gaps])
        for start in range(0, len(out), _BLOCK):
            out[start : start + _BLOCK] += left[:, start : start + _BLOCK].T @ right

    def _gaps(self, weights: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each meter with long gaps: roots of its voltages' weight and of its x's sums, and which x."""
        steps, meters = self.steps, self.feeder.panel.meter[self.steps.own_output]
        absent = np.minimum(steps.absent[:, steps.own_output].mean(axis=0), 1 - 1 / len(steps.x))
        for meter in np.unique(meters[absent > _SHORT_GAPS]):
            x = np.flatnonzero(meters == meter)
            volts, share = np.unique(steps.own_output[x]), absent[x].mean()
            sizes, directions = np.linalg.eigh(self.evidence.gram[np.ix_(x, x)] * share / (1 - share))
            root = np.linalg.cholesky(weights[np.ix_(volts, volts)])
            yield np.linalg.solve(root, weights[volts]), (directions * np.sqrt(abs(sizes))).T, x

    def _look(self) -> None:
        self.steps = steps_of(self.circuit, self.span, self.outliers)
        # The effective sample size, over the number of steps.
        self.efficiency = 1 / (STEPS_PER_SAMPLE + len(self.steps.x) / _MOST_EFFECTIVE_SAMPLES)
        evidence = self._noise.weigh(self.steps, self.circuit.transfer())
        self.evidence = without_common_load(evidence, self.feeder.panel.meter[self.feeder.loads])

    def _solve(self) -> None:
        """Finds the covariance, and Newton's move."""
        circuit, evidence, shape = self.circuit, self.evidence, self.circuit.shape
        slopes, transfers = circuit.slopes(), circuit.shape_transfers()
        self.covariance = information = np.zeros((len(circuit.values),) * 2)
        self.information(slopes, slopes, information[: shape.start, : shape.start])
        information[shape] = [
            _score(slopes, transfers, self.efficiency * evidence.weights @ one @ evidence.gram)
            for one in transfers
        ]
        information[:, shape] = information[shape].T
        score = _score(slopes, transfers, self.efficiency * evidence.cross) + self.prior.score(circuit)
        self.prior.add_information(circuit, information)
        _invert(information)
        self.move = self.covariance @ score


def rough_fit(feeder: Feeder, span: slice = slice(None), earlier: Evidence | None = None) -> Fit:
    fit = Fit(feeder, span, earlier)
    fit.settle(_ROUGH_ROUNDS)
    return fit


def _score(slopes: Slopes, shape_transfers: list[np.ndarray], cross: np.ndarray) -> np.ndarray:
    return np.append(slopes.score(cross), [np.vdot(one, cross) for one in shape_transfers])


def _invert(matrix: np.ndarray) -> None:
    """In place, by the Schur complement. It must be symmetric and positive definite.

    numpy's own takes three times as long, and would hold four copies of a matrix that may take 200 MB.
    """
    if len(matrix) <= _SMALL:
        matrix[:] = np.linalg.inv(matrix)
        return
    half = len(matrix) // 2
    first, across, second = matrix[:half, :half], matrix[:half, half:], matrix[half:, half:]
    _invert(first)
    explained = first @ across
    second -= across.T @ explained
    _invert(second)
    across[:] = -explained @ second
    first -= across @ explained.T
    matrix[half:, :half] = across.T
