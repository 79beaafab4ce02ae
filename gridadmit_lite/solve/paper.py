"""Algorithms 2 to 5 of Miao, Ilić, Wu and Münz (2019), per phase. See docs/reference/paper.md.

Power that arrives at a node is positive here; the paper counts it negative.
"""

from array import array
from math import atan, cos, degrees, sin, sqrt

from ..table import INFLOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..table import Table

_KINDS = ("estimate", "upper_bound", "equivalent", "equivalent")
_FEASIBLE_BAND = 0.05  # V_min and V_max, either side of nominal
_ZERO_CURRENT_A, _ZERO_POWER_W = 1e-6, 1e-3  # far below what a meter resolves, and so only rounding
_Q_BOUNDS, _BRANCHES = 3, 6


class PaperMethod:
    """One pass over the tree when it is made, then constant time for each line."""

    def __init__(
        self, table: "Table", mean_of: "Callable[[int, int], Any]", tick: "Callable[[], object] | None" = None
    ) -> None:
        self._table = table
        self._mean_of = mean_of
        self._inflow_meters: dict[int, tuple] = {}
        for meter in range(table.meters):
            record = table.meter(meter)
            node = record.node
            if record.kind == INFLOW:
                self._inflow_meters[node] = self._inflow_meters.get(node, ()) + (meter,)
        # The nearest metered node at or above each node (else the root), and how many lines away it is.
        self._head = array("H", bytes(2 * table.nodes))
        self._depth = array("H", bytes(2 * table.nodes))
        # For each metered node: the lower bounds on P (a, b, c) and Q (a, b, c), then N_branch.
        self._bounds = {node: array("f", bytes(28)) for node in self._inflow_meters}
        for node in range(1, table.nodes):
            if tick:
                tick()
            self._visit(node)

    def line(self, node: int) -> "dict[str, Any]":
        """The "paper" object of the line that feeds `node`."""
        case = self._table.case(node)
        magnitudes, angles, reasons = [], [], []
        for phase in range(3):
            found = self._from_drop(node, phase) if case < 3 else self._equivalent(node, phase)
            failed = isinstance(found, str)
            magnitude, angle = (None, 0.0) if failed else found
            magnitudes.append(magnitude)
            angles.append(None if failed else degrees(angle))
            reasons.append(found if failed else None)
        return {"kind": _KINDS[case - 1], "z_ohm": magnitudes, "angle_deg": angles, "reason": reasons}

    def _visit(self, node: int) -> None:
        """LowerBound 1 and 2, turned inside out: each line adds its own term to the node that needs it."""
        parent = self._table.parent(node)
        head = self._head[parent]
        case = self._table.case(node)
        bounds = self._bounds.get(head)
        if case > 2:
            self._head[node] = head
            self._depth[node] = self._depth[parent] + 1
            if bounds and case == 3:
                bounds[_BRANCHES] += 1
            return
        self._head[node] = node
        if not bounds or self._depth[parent] > 1:  # LowerBound 1 looks no further than one line down
            return
        for phase in range(3):
            mean = self._mean(node, phase)
            if mean is None:
                continue
            _, current, angle, p, q = mean
            # A case 2 line adds no losses, because the lower bound of its Z is 0.
            found = self._from_drop(node, phase) if case == 1 else ""
            z, _ = (0.0, 0.0) if isinstance(found, str) else found
            loss = current * current * z
            bounds[phase] += p + loss * cos(angle)
            bounds[_Q_BOUNDS + phase] += q + loss * sin(angle)

    def _mean(self, node: int, phase: int) -> "Any":
        for meter in self._inflow_meters[node]:
            mean = self._mean_of(meter, phase)
            if mean:
                return mean
        return None

    def _from_drop(self, node: int, phase: int) -> "Any":
        """Cases 1 and 2: (Z, angle), or the reason why there is none."""
        mean = self._mean(node, phase)
        if mean is None:
            return "no_readings"
        v, current, angle, _, _ = mean
        if abs(current) < _ZERO_CURRENT_A:
            return "zero_current"
        if self._table.case(node) == 1:
            above = self._mean(self._table.parent(node), phase)
            if above is None:
                return "no_readings"
            v_above, *_ = above
        else:
            v_above = self._table.nominal_v * (1 + _FEASIBLE_BAND if current > 0 else 1 - _FEASIBLE_BAND)
        z = (v_above - v) / current
        return "negative_z" if z < 0 else (abs(z), angle)  # abs() turns -0.0 into 0.0

    def _equivalent(self, node: int, phase: int) -> "Any":
        """Cases 3 and 4: (Z, angle), or the reason why there is none."""
        head = self._head[node]
        bounds = self._bounds.get(head)
        if not bounds:
            return "no_meter_above"
        mean = self._mean(head, phase)
        if mean is None:
            return "no_readings"
        v, _, _, p, q = mean
        p = (p - bounds[phase]) / bounds[_BRANCHES]
        q = (q - bounds[_Q_BOUNDS + phase]) / bounds[_BRANCHES]
        if abs(p) < _ZERO_POWER_W:
            return "zero_p"
        if abs(q) < _ZERO_POWER_W:
            return "zero_q"
        r, x = v * v / p, v * v / q
        return sqrt(r * r + x * x) / self._depth[node], atan(x / r)
