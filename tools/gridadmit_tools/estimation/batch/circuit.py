"""The physics: how the loads' currents give the outputs, and how that changes with each unknown.

The outputs are every channel's drop in voltage, then the current of every total. With each current as a
phasor against its own phase of the source, they are exactly Re(transfer @ currents).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .feeder import X_PHASE, Feeder

# A total's Q tells which appliance runs, and so on which phase. Each phase's current follows the total by
# its gain and by these: the half of x that it follows, and the current for each ampere of that.
SPLITS = (0, -1j), (1, 1), (1, -1j)
_ROWS_AT_ONCE = 48  # unknowns; so few touch few meters, and need little memory


class Joint(NamedTuple):
    """A resistance in one conductor of one stretch, beyond the cable's own."""

    stretch: int
    conductor: int


@dataclass(frozen=True)
class Slopes:
    """Unknown k moves the outputs by the sum over j of `outputs[j, :, k]` times `inputs[j, :, k] @ x`.

    x holds the currents' real parts, then their imaginary parts. In this form every sum over time comes from
    two small matrices, whatever the number of readings.
    """

    outputs: np.ndarray
    inputs: np.ndarray

    def score(self, cross: np.ndarray) -> np.ndarray:
        """`cross` is the sum of each weighted residual times each x."""
        return np.einsum("jok,jok->k", self.outputs, cross @ self.inputs)

    def own_rows(self, outputs: np.ndarray, inputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        """[pair, unknown]: the slope of each combination of the outputs against each of these x."""
        slopes = np.einsum("jak,jbk->abk", outputs @ self.outputs, inputs @ self.inputs[:, x])
        return slopes.reshape(len(outputs) * len(inputs), -1)

    def information(self, other: "Slopes", weights: np.ndarray, gram: np.ndarray, out: np.ndarray) -> None:
        """Adds to `out`. `weights` is the outputs' inverse covariance, and `gram` the sum of x xᵀ."""
        weighted, summed = weights @ other.outputs, gram @ other.inputs
        for start in range(0, len(out), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            width = some.stop if other is self else None  # the rest is the mirror image
            block = np.zeros(out[some, :width].shape)
            for u, v in zip(self.outputs[:, :, some], self.inputs[:, :, some]):
                rows, columns = u.any(axis=1), v.any(axis=1)  # a few unknowns touch few meters
                left, right = u[rows].T @ weighted[:, rows, :width], v[columns].T @ summed[:, columns, :width]
                block += np.einsum("jkl,jkl->kl", left, right)
            out[some, :width] += block
            if other is self:
                out[:start, some] += block[:, :start].T


class Circuit:
    """Holds the unknowns in one vector, `values`. Each kind of them has its slice of it."""

    def __init__(self, feeder: Feeder, joints: list[Joint]) -> None:
        self.feeder, self.joints = feeder, joints
        self.channels = len(feeder.phase)
        self.channel_of = np.concatenate((np.arange(self.channels), feeder.totals))  # of each output
        self.without_q = np.flatnonzero(~feeder.panel.has_q[feeder.loads])
        self.split_with_q = [loads for loads in feeder.split_loads if loads[0] not in self.without_q]
        loads = len(feeder.loads)
        terms = [
            (half * loads + one, unit) for ones in self.split_with_q for half, unit in SPLITS for one in ones
        ]
        self._split_x = np.array([x for x, _ in terms], int)
        self._split_units = np.array([unit for _, unit in terms], complex)
        sizes = [feeder.prior.size, len(joints), loads, len(self.without_q), len(terms), len(self.channel_of)]
        ends = np.cumsum([0, *sizes, len(feeder.wires.shapes)])
        kinds = map(slice, ends, ends[1:])
        self.cables, self.excesses, self.gains, self.tangents, self.splits, self.output_gains, self.shape = (
            kinds
        )
        self.values = np.zeros(ends[-1])
        self._has_shape = feeder.is_listed & feeder.is_polyphase
        self._turns = feeder.wires.turn / feeder.wires.turn[:, None]

    def parts(self) -> np.ndarray:
        """[stretch, part] of the cables alone; a view."""
        return self.values[self.cables].reshape(-1, 4)

    def joint_pattern(self, joint: Joint) -> np.ndarray:
        """Where only one phase is metered, its two conductors look alike: each gets half."""
        wires = self.feeder.wires
        return (
            wires.conductors[joint.conductor] if self.feeder.is_polyphase[joint.stretch] else wires.whole_loop
        )

    def matrices(self) -> np.ndarray:
        """Each stretch's matrix of loops."""
        matrices = np.einsum("sk,skpq->spq", self.parts(), self._part_patterns())
        for joint, ohm in zip(self.joints, self.values[self.excesses]):
            matrices[joint.stretch] += ohm * self.joint_pattern(joint)
        return matrices

    def drops(self, matrices: np.ndarray, reach: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """[channel, source]: the complex drop for one ampere drawn at each of these places and phases."""
        drops = np.empty((self.channels, len(phases)), complex)
        for phase, row in enumerate((matrices * self._turns).transpose(1, 0, 2)):
            own = self.feeder.phase == phase
            drops[own] = self.feeder.behind[own] @ (row[:, phases] * reach.T)
        return drops

    def response(self, reach: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """As `drops`, for every output as its meter reads it."""
        feeder = self.feeder
        feet = feeder.stretch[feeder.meter_node[feeder.panel.meter[feeder.totals]]]
        totals = (reach[:, feet].T > 1 - 1e-9) * feeder.total_shares[:, phases]
        return np.vstack((self.drops(self.matrices(), reach, phases), totals)) * self._output_gains()

    def load_factors(self) -> np.ndarray:
        """What turns each load's current, as read, into the true one."""
        factors = self.values[self.gains].astype(complex)
        factors[self.without_q] -= 1j * self.values[self.tangents]
        return factors

    def load_response(self) -> np.ndarray:
        return self.response(self.feeder.behind[self.feeder.loads], self.feeder.phase[self.feeder.loads])

    def transfer(self) -> np.ndarray:
        """[output, x], real."""
        return self._of_x(self.load_response())

    def shape_transfers(self) -> list[np.ndarray]:
        """The transfer's slope for each shape. These touch every stretch, so `Slopes` cannot hold them."""
        sizes = (self.parts()[:, X_PHASE] * self._has_shape)[:, None, None]
        return [self.transfer_of(sizes * shape) for shape in self.feeder.wires.shapes]

    def transfer_of(self, matrices: np.ndarray) -> np.ndarray:
        """What the transfer gains if these are added to the stretches' matrices."""
        feeder = self.feeder
        drops = self.drops(matrices, feeder.behind[feeder.loads], feeder.phase[feeder.loads])
        return np.pad(
            self._of_x(drops * self._output_gains()[: self.channels]), ((0, len(feeder.totals)), (0, 0))
        )

    def slopes(self) -> Slopes:
        """Of all unknowns but the shape."""
        stretches = [*np.repeat(range(len(self.feeder.prior)), 4), *(joint.stretch for joint in self.joints)]
        patterns = [*self._part_patterns().reshape(-1, 3, 3), *map(self.joint_pattern, self.joints)]
        slopes = self.stretch_slopes(np.array(stretches), np.array(patterns), self.shape.start)
        response, loads = self.load_response(), len(self.feeder.loads)
        for kind, which, change in ((self.gains, np.arange(loads), 1), (self.tangents, self.without_q, -1j)):
            for half, output in enumerate(np.hsplit(_real(response[:, which] * change), 2)):
                slopes.outputs[half, :, kind] = output
                slopes.inputs[half, half * loads + which, np.arange(kind.start, kind.stop)] = 1
        slopes.outputs[0, :, self.splits] = (response[:, self._split_x % loads] * self._split_units).real
        slopes.inputs[0, self._split_x, np.arange(self.splits.start, self.splits.stop)] = 1
        slopes.outputs[0, :, self.output_gains] = np.eye(len(response))
        slopes.inputs[0, :, self.output_gains] = (self.transfer() / self._output_gains()).T
        return slopes

    def stretch_slopes(self, stretches: np.ndarray, patterns: np.ndarray, room: int = 0) -> Slopes:
        """Of unknowns that each add one pattern to one stretch's matrix."""
        feeder, count = self.feeder, max(room, len(stretches))
        slopes = Slopes(
            np.zeros((3, len(self.channel_of), count)), np.zeros((3, 2 * len(feeder.loads), count))
        )
        behind = feeder.behind[:, stretches]
        read, drawn = behind * self._output_gains()[: self.channels], behind[feeder.loads].T
        for phase, row in enumerate((patterns * self._turns).transpose(1, 0, 2)):
            slopes.outputs[phase, : self.channels, : len(stretches)] = read * (feeder.phase == phase)[:, None]
            slopes.inputs[phase, :, : len(stretches)] = self._of_x(
                row[:, feeder.phase[feeder.loads]] * drawn
            ).T
        return slopes

    def _of_x(self, response: np.ndarray) -> np.ndarray:
        """From a complex response to each load's true current, the real one to x."""
        found = _real(response * self.load_factors())
        splits = response[:, self._split_x % response.shape[1]] * (
            self._split_units * self.values[self.splits]
        )
        np.add.at(found.T, self._split_x, splits.real.T)
        return found

    def _part_patterns(self) -> np.ndarray:
        patterns = np.tile(self.feeder.wires.parts, (len(self.feeder.prior), 1, 1, 1))
        patterns[self._has_shape, X_PHASE] += np.tensordot(
            self.values[self.shape], self.feeder.wires.shapes, 1
        )
        return patterns

    def _output_gains(self) -> np.ndarray:
        return self.values[self.output_gains, None]


def _real(factors: np.ndarray) -> np.ndarray:
    """The real matrix that gives Re(factors @ currents) from x."""
    return np.hstack((factors.real, -factors.imag))
