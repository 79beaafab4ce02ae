"""The tree of lines, and the drops that currents cause in it."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..estimation.batch.wires import NEUTRAL, WIRES
from ..read.site.elements import Site

ROOT = 0  # the line that feeds it is the supply: the transformer and all above
# A line's terms: the R of its four conductors, X1, the mutual X, and how the X between its cores differ.
_TERMS = np.eye(10)
CONDUCTOR_TERMS, (R_N, X_1, X_M), SHAPE_TERMS = _TERMS[:4], _TERMS[NEUTRAL:6], _TERMS[6:]


class Network:
    """A line has the number of the node that it feeds. Parents come first.

    Each current and each drop is a phasor against the voltage of its own phase.
    """

    def __init__(self, site: Site) -> None:
        self.site, self.wires = site, WIRES[site.system]
        self.names = [site.root, *(line.child for line in site.lines)]
        self.index = {name: node for node, name in enumerate(self.names)}
        self.parent = [ROOT, *(self.index[line.parent] for line in site.lines)]

    def path(self, node: int) -> list[int]:
        """The lines from the supply to the node."""
        lines = [node]
        while lines[-1] != ROOT:
            lines.append(self.parent[lines[-1]])
        return lines[::-1]

    def paths(self, nodes: Iterable[int]) -> np.ndarray:
        """[node, line]: whether the line lies between the source and the node."""
        found = np.zeros((len(nodes := list(nodes)), len(self.names)), bool)
        for row, node in zip(found, nodes):
            row[self.path(node)] = True
        return found

    @cached_property
    def patterns(self) -> np.ndarray:
        """[term, phase, phase]: the drop in the first phase for one ohm and one ampere in the second."""
        conductors, turn = self.wires.conductors, self.wires.turn
        reactances = 1j * np.array([conductors[:NEUTRAL].sum(axis=0), conductors[NEUTRAL]])
        return np.concatenate((conductors, reactances, self.wires.shapes)) * turn / turn[:, None]

    def matrices(self, terms: np.ndarray) -> np.ndarray:
        """From [..., term] to [..., phase, phase]."""
        return np.tensordot(terms, self.patterns, 1)

    def loop(self, phases: Iterable[int]) -> np.ndarray:
        """[term]: the weights that give the mean R of these phases' loops."""
        return np.mean([self.patterns[:, phase, phase].real for phase in phases], axis=0)

    def in_conductors(self, amps: np.ndarray) -> np.ndarray:
        """From the currents of the phases, [..., phase], those of the conductors, [..., conductor]."""
        return (amps * self.wires.turn) @ self.wires.ways
