"""Each node's lowest and highest voltage of the period, and its share of time outside the limits."""

from collections.abc import Iterable

import numpy as np

from .answers import Extremes
from .limits import Band
from .operation import Operation


def extremes(operation: Operation, band: Band) -> dict[str, Extremes]:
    """By node, where any voltage is known. A metered node shows its readings, on the phases that are read."""
    history, read = operation.history, dict[int, list[np.ndarray]]()
    for node, volts in zip(history.nodes.tolist(), history.voltages(with_failures=True)):
        read.setdefault(node, []).append(volts)
    return {
        name: found
        for node, name in enumerate(operation.network.names)
        if (found := _extremes(read.get(node) or operation.node_volts[node].T, band, node in read))
    }


def _extremes(phases: Iterable[np.ndarray], band: Band, is_read: bool) -> Extremes | None:
    if not (known := [volts for one in phases if len(volts := one[np.isfinite(one)])]):
        return None
    return Extremes(
        lowest_v=round(min(float(volts.min()) for volts in known), 2),
        highest_v=round(max(float(volts.max()) for volts in known), 2),
        share_outside=max(float(np.mean((volts < band.low_v) | (volts > band.high_v))) for volts in known),
        metered=is_read,
    )
