"""The end of the status: one JSON object a line for each node's voltages."""

import json
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .firmware import Firmware


def _impedances(firmware: "Firmware") -> "list[array[float]]":
    """R1, X1, R0 and X0 by line; negative where unknown. Apart, as a small heap has no large gap."""
    solution, nodes = firmware.estimator.solution(), firmware.table.nodes
    firmware.estimator.make_room()
    from gridadmit_lite.results.impedances import Impedances

    result = Impedances(firmware.table, solution.parts)
    parts = [array("f", bytes(4 * nodes)) for _ in range(4)]
    for node in range(1, nodes):
        firmware.feed()
        for part, ohms in zip(parts, result.values(node) or (None,) * 4):
            part[node] = -1 if ohms is None else ohms
    return parts


def write_nodes(firmware: "Firmware", write: "Callable[[str], None]") -> None:
    """As `result.voltages()`, but the solver has left the memory before the sweep enters it."""
    parts = _impedances(firmware)
    firmware.estimator.make_room()
    from gridadmit_lite.results.voltages import sweep

    def impedance(node: int) -> "Any":
        line = [None if part[node] < 0 else part[node] for part in parts]
        return None if line[0] is None else line

    for node in sweep(firmware.table, impedance, firmware.estimator.learnt.latest, firmware.feed):
        write(json.dumps(["nodes", node]) + "\n")
