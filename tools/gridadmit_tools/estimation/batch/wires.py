"""How a system's conductors make up the loops of its phases a, b and c."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...read.site.elements import SPLIT_PHASE, THREE_PHASE, THREE_WIRE, TWO_WIRE

NEUTRAL = 3  # as a conductor, after the other three
# How the reactances may depart from their means, as shares of X1: four cores in a square are not symmetrical.
_SHAPES = np.array(
    [
        [[1, 0, 0], [0, 0, 0], [0, 0, -1]],
        [[-0.5, 0, 0], [0, 1, 0], [0, 0, -0.5]],
        [[0, 1, 0], [1, 0, -1], [0, -1, 0]],
        [[0, -0.5, 1], [-0.5, 0, -0.5], [1, -0.5, 0]],
    ]
)


@dataclass(frozen=True, eq=False)
class Wires:
    """A pattern is what one ohm adds to a stretch's matrix of loops, by [phase, phase]."""

    names: tuple[str, ...]  # of the conductors
    ways: np.ndarray  # [phase, conductor]: 1 where its current goes out, and -1 where it comes back
    degrees: tuple[int, ...] = (0, -120, 120)  # of each phase's voltage
    phases: int = 3

    @property
    def has_neutral(self) -> bool:
        return len(self.names) > NEUTRAL

    @cached_property
    def turn(self) -> np.ndarray:
        return np.exp(1j * np.radians(self.degrees))

    @cached_property
    def conductors(self) -> np.ndarray:
        """The pattern of each one's resistance."""
        return np.einsum("pc,qc->cpq", self.ways, self.ways)

    @cached_property
    def parts(self) -> np.ndarray:
        """The pattern of each part of a stretch. Without a neutral, the readings say nothing of two."""
        resistances = np.array([self.conductors[:NEUTRAL].sum(axis=0), self.conductors[NEUTRAL]])
        return np.concatenate((resistances, 1j * resistances))

    @cached_property
    def shapes(self) -> np.ndarray:
        return 1j * self.ways[:, :NEUTRAL] @ _SHAPES @ self.ways[:, :NEUTRAL].T

    @cached_property
    def in_loop(self) -> np.ndarray:
        """How often each part of a stretch counts in the resistance of a loop."""
        return self.parts[:, 0, 0].real

    @cached_property
    def whole_loop(self) -> np.ndarray:
        """The pattern of one ohm in each loop, half on the way out and half on the way back."""
        return self.conductors.sum(axis=0) / 2

    def carrying(self, phases: np.ndarray) -> np.ndarray:
        """The conductors that these phases' currents pass. `phases` is a mask."""
        return np.flatnonzero(self.ways[phases].any(axis=0))


_STAR = np.column_stack((np.eye(3), -np.ones(3)))
_DELTA = np.column_stack((np.eye(3) - np.roll(np.eye(3), 1, axis=1), np.zeros(3)))
WIRES = {
    THREE_PHASE: Wires(tuple("abcn"), _STAR),
    TWO_WIRE: Wires(tuple("abcn"), _STAR, (0, 0, 0)),
    SPLIT_PHASE: Wires(tuple("abcn"), _STAR, (0, 180, 0), phases=2),
    THREE_WIRE: Wires(("L1", "L2", "L3"), _DELTA),
}
