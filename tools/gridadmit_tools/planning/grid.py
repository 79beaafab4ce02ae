"""A site as the planner sees it: how sure each line's R is, and how much current moves through it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridadmit_lite.fit.priors import R_SPREADS

from ..estimation.priors import line_priors
from ..read.site.elements import Line, Site

_SMALLEST_OHM = 1e-6  # a line that is recorded as 0 is still divided by
_CUSTOMER_A2 = 4.0  # variance of one customer's current
_INNER_NODE_CUSTOMERS = 0.3  # most inner nodes are junctions or pieces of one cable


@dataclass
class Grid:
    """Nodes are in depth-first order, so a subtree is a slice. Line n feeds node n; entry 0 is the root's."""

    names: list[str]
    lines: list[Line]  # of nodes 1 and up
    parent: np.ndarray
    end: np.ndarray  # one past the last node of each subtree
    r_ohm: np.ndarray
    variance: np.ndarray  # of R, before any meter
    own_a2: np.ndarray  # variance of the current that each node draws itself

    @property
    def is_end(self) -> np.ndarray:
        return self.end == np.arange(1, len(self.end) + 1)

    def subtree_sums(self, values: np.ndarray) -> np.ndarray:
        running = np.concatenate(([0], np.cumsum(values)))
        return running[self.end] - running[:-1]

    def path_sums(self, values: np.ndarray) -> np.ndarray:
        """From the root down to each node."""
        return np.cumsum(values - np.bincount(self.end, values, len(values) + 1)[:-1])

    def nearest_above(self, marked: np.ndarray) -> np.ndarray:
        """For each node, itself if it is marked, or else its nearest marked ancestor, or else the root."""
        nearest = np.where(marked, np.arange(len(marked)), self.parent)
        while not np.array_equal(further := nearest[nearest], nearest):
            nearest = further
        return nearest

    def line_names(self, top: int, bottom: int) -> list[str]:
        names = []
        while bottom != top:
            names.append(self.lines[bottom - 1].name)
            bottom = self.parent[bottom]
        return names[::-1]


def build_grid(site: Site, customers: Mapping[str, int]) -> Grid:
    """Without `customers`, every end of a branch is taken to have one, and some of the other nodes."""
    below = defaultdict(list)
    for line in site.lines:
        below[line.parent].append(line)
    lines, waiting = [], below[site.root][::-1]
    while waiting:
        lines.append(waiting.pop())
        waiting += below[lines[-1].child][::-1]
    names = [site.root, *(line.child for line in lines)]
    number = {name: node for node, name in enumerate(names)}
    parent = [0, *(number[line.parent] for line in lines)]
    end = list(range(1, len(names) + 1))
    for node in range(len(names) - 1, 0, -1):
        end[parent[node]] = max(end[parent[node]], end[node])

    priors = line_priors(replace(site, lines=tuple(lines)))
    r_ohm = np.array([0, *(max(prior.r, _SMALLEST_OHM) for prior in priors[1:])])
    error = np.take(R_SPREADS, [prior.r_basis for prior in priors])
    if customers and customers.keys() <= number.keys():
        counts = [float(customers.get(name, 0)) for name in names]
    else:
        counts = [_INNER_NODE_CUSTOMERS if below[name] else 1.0 for name in names]
    own_a2 = _CUSTOMER_A2 * np.array(counts)
    return Grid(names, lines, np.array(parent), np.array(end), r_ohm, (error * r_ohm) ** 2, own_a2)
