"""What the metered loads do not explain, learnt from the residuals, and the weights that follow.

Each output has noise of its own. The source's voltage and each unmetered home move many outputs together:
they are the covariance's factors.
"""

from dataclasses import dataclass

import numpy as np

from .steps import Steps

_LEAST_VARIANCE = 1e-4  # V² or A²; keeps an output that is explained exactly from outweighing all others
_FREE = 1e3  # V² or A²: the variance of what may take any value
_ROUNDS = 3  # of learning, in each round of the fit, which goes on from them
_TAIL = 8  # degrees of freedom of a step's Student t, which makes a restless step count for less
STEPS_PER_SAMPLE = 1.25  # each shares a reading with the next, so they count for less than independent ones
_RUN = 4  # steps that an error may last, in the estimate of that for each output
_CELLS_AT_ONCE = 1 << 20  # bounds the memory
_FIRST_VOLTS, _FIRST_AMPS = 0.03, 10.0  # V² and A² of an output's own noise, until it is learnt


@dataclass(frozen=True)
class Evidence:
    """Sums over the steps, with what was missing in each taken out."""

    pull: np.ndarray  # [step, output]: the residuals times their weights
    step_weights: np.ndarray
    cross: np.ndarray  # [output, x]: pull times x
    gram: np.ndarray  # [x, x]
    weights: np.ndarray  # [output, output]: the mean inverse covariance
    scatter: np.ndarray  # [output, output]: the residuals' covariance
    bunching: np.ndarray  # [output]: see _bunching


class Noise:
    def __init__(self, phases: np.ndarray, outputs: int, earlier: Evidence | None = None) -> None:
        """`phases` are those of the voltages, which are the first outputs.

        The residuals of an `earlier` time count too. From a few steps alone, a misfit would pass for noise.
        """
        self._earlier_steps = len(earlier.pull) if earlier else 0
        self._earlier_squares = self._earlier_steps * earlier.scatter if earlier else 0
        self._source = np.zeros(outputs)
        self._source[: len(phases)] = 1
        self._own = np.where(self._source, _FIRST_VOLTS, _FIRST_AMPS)
        by_phase = np.pad(phases[:, None] == phases, (0, outputs - len(phases)))
        self._weights = self._inverse(np.diag(self._own) + by_phase)

    def learn(self, evidence: Evidence) -> None:
        """A factor counts if it stands above what chance gives (the Marchenko-Pastur edge)."""
        steps, outputs = len(evidence.pull) + self._earlier_steps, len(evidence.scatter)
        scatter = (len(evidence.pull) * evidence.scatter + self._earlier_squares) / steps
        edge = (1 + np.sqrt(outputs / steps)) ** 2
        # With more factors than Ledermann's bound, each output's own noise is left open.
        most = max(1, int(outputs + 0.5 - np.sqrt(2 * outputs + 0.25)))
        for _ in range(_ROUNDS):
            scale = np.sqrt(self._own)
            sizes, directions = np.linalg.eigh(scatter / np.outer(scale, scale))
            strong = np.flatnonzero(sizes > edge)[-most:]
            factors = scale[:, None] * directions[:, strong] * np.sqrt(sizes[strong] - 1)
            self._weights = self._inverse(np.diag(self._own) + factors @ factors.T)
            misfit = ((self._weights @ scatter) * self._weights).sum(axis=1) / np.diag(self._weights)
            self._own = np.maximum(self._own * misfit, _LEAST_VARIANCE)
        more = np.maximum(evidence.bunching / STEPS_PER_SAMPLE - 1, 0) / np.diag(self._weights)
        self._weights = self._inverse(np.diag(self._own + more) + factors @ factors.T)

    def weigh(self, steps: Steps, transfer: np.ndarray) -> Evidence:
        """A missing output may have any value. A missing current is one more factor, in that step only."""
        outputs, count, transfer = len(transfer), len(steps.x), transfer * steps.overlap
        residuals = steps.outputs - steps.x @ transfer.T
        real, imaginary = np.hsplit(steps.x, 2)
        squares = np.einsum("tl,tl->l", real, real)
        tangents = np.einsum("tl,tl->l", real, imaginary) / (squares + 1)  # its Q is taken to follow as usual
        effects = np.hstack(
            (np.eye(outputs), transfer[:, : len(squares)] + transfer[:, len(squares) :] * tangents)
        )
        usual = squares / np.maximum(1, count - steps.absent[:, outputs:].sum(axis=0))
        precision = 1 / np.concatenate((np.full(outputs, _FREE), usual + _LEAST_VARIANCE))
        weighted = self._weights @ effects
        information = effects.T @ weighted + np.diag(precision)
        filled, covariance = _fill_in(information, residuals @ weighted, steps.absent)
        residuals -= filled @ effects.T
        pull = residuals @ self._weights
        misfit = np.einsum("to,to->t", pull, residuals) + filled**2 @ precision
        seen = outputs - 1 - steps.absent[:, :outputs].sum(axis=1)
        step_weights = (_TAIL + seen) / (_TAIL + misfit)
        step_weights /= step_weights.mean()
        roots = np.sqrt(step_weights)[:, None]
        residuals, x = residuals * roots, steps.x * roots
        pull *= step_weights[:, None]
        cross = pull.T @ steps.x
        # Through the weights, or the echo would also pull on the supply, which they leave free.
        cross -= self._weights[:, steps.own_output] * (self._own[steps.own_output] * steps.echo)
        return Evidence(
            pull,
            step_weights,
            cross,
            x.T @ x,
            self._weights - weighted @ covariance @ weighted.T / count,
            (residuals.T @ residuals + effects @ covariance @ effects.T) / count,
            _bunching(pull, steps),
        )

    def _inverse(self, covariance: np.ndarray) -> np.ndarray:
        """The source's voltage is left free: the feeder's load moves it, and so does everyone else's."""
        return np.linalg.inv(covariance + _FREE * np.outer(self._source, self._source))


def _bunching(pull: np.ndarray, steps: Steps) -> np.ndarray:
    """For each output, the variance of its slope on its own current, over what an even noise would give.

    It is above 1 where the noise comes with the meter's own load steps, or lasts (a sandwich estimate).
    """
    loads = len(steps.own_output) // 2
    own, currents = steps.own_output[:loads], steps.x[:, :loads]
    pulls, squares = pull.take(own, axis=1), currents**2
    scores, sizes = pulls * currents, squares.sum(axis=0)
    scores -= squares * (scores.sum(axis=0) / (sizes + 1e-12))
    count = max(1, len(scores) - _RUN + 1)
    runs = scores[:count].copy()
    for later in range(1, min(_RUN, len(scores))):
        runs += scores[later : later + count]
    even = _RUN * np.einsum("tl,tl->l", pulls, pulls) * sizes / len(pull) ** 2
    bunching = np.ones(pull.shape[1])
    bunching[own] = np.einsum("tl,tl->l", runs, runs) / count / (even + 1e-12)
    return bunching


def _fill_in(precision: np.ndarray, pull: np.ndarray, absent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest values of what is absent in each step, and the sum of their covariances."""
    filled, summed = np.zeros(absent.shape), np.zeros(precision.size)
    counts = absent.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, min(len(alike), 1 + len(alike) * count**2 // _CELLS_AT_ONCE)):
            which = np.nonzero(absent[rows])[1].reshape(len(rows), count)
            cells = which[:, :, None] * len(precision) + which[:, None, :]
            covariances = np.linalg.inv(precision.take(cells))
            filled[rows[:, None], which] = (covariances @ pull[rows[:, None], which, None])[:, :, 0]
            np.add.at(summed, cells.ravel(), covariances.ravel())
    return filled, summed.reshape(precision.shape)
