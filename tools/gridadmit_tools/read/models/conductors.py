"""A line given conductor by conductor: what meters see of it, and how it takes new values."""

from dataclasses import dataclass, replace

import numpy as np

from .network import PHASE_NAMES, Branch, Change

EARTH = 0


@dataclass(frozen=True)
class Conductors:
    nodes: list[int]  # of each conductor. 1 to 3: a phase; EARTH: earthed at both ends; above 3: a neutral
    series_ohm: np.ndarray  # for the whole line

    @property
    def phases(self) -> list[int]:
        return sorted(PHASE_NAMES.keys() & self.nodes)

    @property
    def neutral(self) -> int | None:
        """The node that takes the current back, if the line has a conductor for that."""
        return min((node for node in self.nodes if node > 3), default=EARTH if EARTH in self.nodes else None)

    def loops(self) -> np.ndarray:
        """The drop from each phase to the neutral, for an ampere in each phase."""
        used = [*self.phases, *sorted({node for node in self.nodes if node > 3})]
        joined = self._on(used)  # conductors on one node are in parallel, and earthed ones have no drop
        z = np.linalg.inv(joined.T @ np.linalg.solve(self.series_ohm, joined))
        count = len(self.phases)
        if len(used) > count:
            z = z - z[:, [count]] - z[[count]] + z[count, count]
        return z[:count, :count]

    def sequence(self) -> tuple[complex, complex]:
        """Z1 and Z0 from phase to neutral. One phase has only its loop: Z1 = Z0."""
        loops = self.loops()
        own, mutual = loops.diagonal().mean(), mean_mutual(loops)
        return complex(own - mutual), complex(own + 2 * mutual)

    def described(self, branch: Branch) -> Branch:
        z1, z0 = self.sequence()
        return replace(branch, z1=z1, z0=z0, by_conductor=self._takes_conductors)

    def changed(self, change: Change) -> "Conductors":
        """The line as it was measured. What was not, such as unequal coupling, stays as it is."""
        z1, z0 = self._wanted(change)
        line = self._with_neutral(change.conductors.get("n"), z1)
        now_z1, now_z0 = line.sequence()
        own = np.full(len(self.phases), z1 - now_z1)
        if measured := self._phase_ohms(change, z1.real):
            departures = np.array(measured) - line.loops().diagonal().real
            own += departures - departures.mean()
        phases = self._on(self.phases)
        # Without a neutral of its own, the way back shows as the phases' mutual impedance.
        back = self._on([self.neutral] if self.neutral else self.phases).sum(axis=1)
        shared = ((z0 - z1) - (now_z0 - now_z1)) / 3
        series = line.series_ohm + (phases * own) @ phases.T + shared * np.outer(back, back)
        return replace(self, series_ohm=series)

    @property
    def _takes_conductors(self) -> bool:
        """A line of equal phases and nothing else is given by sequence values, and stays so while sound."""
        return self.neutral is not None or not is_balanced(self.series_ohm)

    def _phase_ohms(self, change: Change, mean: float) -> list[float] | None:
        """A phase that carried too little current to be seen takes what the others leave of the mean."""
        names = [PHASE_NAMES[node] for node in self.phases]
        known = [change.conductors[name] for name in names if name in change.conductors]
        rest = (len(names) * mean - sum(known)) / max(1, len(names) - len(known))
        ohms = [change.conductors.get(name, rest) for name in names]
        return ohms if known and min(ohms) > 0 else None

    def _wanted(self, change: Change) -> tuple[complex, complex]:
        z1, z0 = self.sequence()
        z1 = complex(z1.real if change.r is None else change.r, z1.imag if change.x is None else change.x)
        if len(self.phases) == 1:
            z0 = z1
        z0 = complex(z0.real if change.r0 is None else change.r0, z0.imag if change.x0 is None else change.x0)
        neutral = change.conductors.get("n") if self.neutral is not None else None
        if len(self.phases) > 1:
            return z1, complex(z1.real + 3 * neutral, z0.imag) if neutral else z0
        loop, phase = (2 * z1 + z0) / 3, change.conductors.get(PHASE_NAMES[self.phases[0]])
        loop = complex(phase + neutral, loop.imag) if phase and neutral else loop
        return loop, loop

    def _with_neutral(self, ohm: float | None, z1: complex) -> "Conductors":
        """With the neutral's own R set. A loop that was measured as a whole grows evenly."""
        if self.neutral is None or (self.neutral == EARTH and not ohm):
            return self
        back = self._on([self.neutral])[:, 0]
        shares = np.outer(back, back) / back.sum() ** 2
        coupled = self.series_ohm[np.ix_(back > 0, self._on(self.phases).any(axis=1))]
        now = (self.series_ohm * shares).sum() - coupled.mean()
        if len(self.phases) == 1:
            loop, _ = self.sequence()
            reactance = now.imag * z1.imag / loop.imag if loop.imag else now.imag
            wanted = complex(ohm or now.real * z1.real / (loop.real or 1), reactance)
        else:
            wanted = complex(ohm or now.real, now.imag)
        return replace(self, series_ohm=self.series_ohm + (wanted - now) * np.outer(back, back))

    def _on(self, nodes: list[int]) -> np.ndarray:
        """1 where a conductor lies on one of these nodes, by conductor and node."""
        return np.equal.outer(self.nodes, nodes).astype(float)


def mean_mutual(matrix: np.ndarray) -> complex:
    count = len(matrix)
    return (matrix.sum() - matrix.trace()) / (count * (count - 1)) if count > 1 else 0.0


def is_balanced(matrix: np.ndarray) -> bool:
    balanced = mean_mutual(matrix) + np.eye(len(matrix)) * (matrix[0, 0] - mean_mutual(matrix))
    return bool(np.abs(matrix - balanced).max() <= 1e-6 * np.abs(matrix).max())
