"""The order in which a round goes through the meters, and how long it takes."""

from typing import Any

from ..read.site.elements import Site
from .links import Link

_TURNAROUND_S = 0.03  # a guess at how long a meter takes to start its reply
_FRAMING = 21  # characters of a request, its reply's head and CRC, and the silences
_CHARACTER_BITS = 11


def tree_order(site: Site) -> dict[str, int]:
    """Each node's place, depth first. Meters that are compared are then read close together in time."""
    children: dict[str, list[str]] = {}
    for line in site.lines:
        children.setdefault(line.parent, []).append(line.child)
    order: dict[str, int] = {}
    waiting = [site.root]
    while waiting:
        node = waiting.pop()
        order[node] = len(order)
        waiting += reversed(children.get(node, []))
    return order


def poll_seconds(protocol: str, link: Link, layout: dict[str, Any]) -> float:
    if protocol == "p1":
        return 0.0
    if layout["driver"] == "sunspec":  # the model is not known yet
        lengths = [max(registers for registers, _ in layout["models"].values())]
    else:
        lengths = [request.registers for request in layout["requests"]]
    character_s = _CHARACTER_BITS / link["baud"] if protocol == "rtu" else 0
    requests_s = sum((_FRAMING + 2 * registers) * character_s + _TURNAROUND_S for registers in lengths)
    return requests_s + link.get("pause_ms", 0) / 1000
