"""The heap that the firmware needs for a site.

The terms cover the least heaps measured as in the board benchmark, for 2 to 40 meters and 4 to 600 lines.
"""

from typing import Any, NamedTuple

from gridadmit_lite import Table

from ..compiler import state_bytes

_FROZEN = 20_000
_CODE, _COMPILER = 66_000, 28_000
_DRIVER, _LINK, _MAP = 2000, 700, 500
_METER, _NODE = 820, 75
_FREE_NODES = 130  # so many fit where the code for readings was
_STATUS, _STAGES = 8000, 30_000
_ULAB, _ULAB_METER = 6000, 1300


class Heap(NamedTuple):
    least: int
    # What it takes on top:
    status: int  # to answer a status in the middle of a job
    table: int  # to hold the table in memory
    ulab: int
    code: int  # to hold every stage at once


def heaps(table_bytes: bytes, config: dict[str, Any], compiled: bool, frozen: bool) -> tuple[Heap, Heap]:
    """On a 32-bit single-precision board, and where words or floats have 64 bits."""
    table = Table(table_bytes)
    meters, links = max(table.meters, table.equations), config["links"]
    drivers = set(config["modules"]) - {"poller", "registers", "uart", "sockets"}
    code = _CODE + _DRIVER * (len(drivers) - 1) + (0 if compiled else _COMPILER)
    code -= _FROZEN * frozen
    data = state_bytes(table) + _METER * meters
    data += _NODE * max(0, table.nodes - _FREE_NODES)
    data += _LINK * (len(links) - 1) + _MAP * (len(config["maps"]) - 1)
    ulab = _ULAB + _ULAB_METER * meters
    in_memory = len(table_bytes) * 5 // 4
    return (
        Heap(code + data, _STATUS, in_memory, ulab, _STAGES),
        Heap(round(1.44 * code + 1.95 * data), _STATUS * 3 // 2, in_memory, 2 * ulab, _STAGES * 3 // 2),
    )
