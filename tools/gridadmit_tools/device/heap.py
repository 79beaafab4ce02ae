"""The heap that the firmware needs for a site.

The terms are fitted to the least heaps of 2, 6 and 16 meters, as in the board benchmark, and leave 4 KB
more: a month fragments the heap further than an hour. The optional modules' sizes are those of their imports.
"""

from typing import Any, NamedTuple

from gridadmit_lite import Table

from ..estimation.compiler import state_bytes

_CODE, _FROZEN_CODE, _COMPILER = 69_500, 35_500, 40_000
_LINK, _MAP = 700, 500
_METER, _NODE, _QUEUED = 1170, 30, 70
_STATUS, _STAGES, _FROZEN_STAGES = 9500, 60_000, 12_000
_ULAB, _ULAB_METER = 10_000, 2000
# Beyond polling over a UART, which `_CODE` holds. TLS has its buffers in this heap on a Pico W.
_MODULES = {"tcp": 600, "sunspec": 2000, "text": 5000, "p1": 10_000, "publisher": 11_000, "secure": 36_000}
_OTHER_MODULE, _PUBLISHED_SECTION = 1000, 450
_IN_CODE = {"poller", "registers", "rtu", "uart"}


class Heap(NamedTuple):
    least: int
    # What it takes on top:
    beat: int  # to queue the readings of a long job, and to answer a status in the middle of it
    table: int  # to hold the table in memory
    ulab: int
    code: int  # to hold every stage at once


def heaps(table_bytes: bytes, config: dict[str, Any], compiled: bool, frozen: bool) -> tuple[Heap, Heap]:
    """On a 32-bit single-precision board, and where words or floats have 64 bits."""
    table, modules, queues = Table(table_bytes), set(config["modules"]), config["queues"]
    meters = max(table.meters, table.equations)
    code = _FROZEN_CODE if frozen else _CODE if compiled else _CODE + _COMPILER
    code += sum(_MODULES.get(module, _OTHER_MODULE) for module in modules - _IN_CODE)
    data = state_bytes(table) + _METER * meters + _NODE * table.nodes + _QUEUED * queues["short"]
    data += _LINK * (len(config["links"]) - 1) + _MAP * (len(config["maps"]) - 1)
    data += _PUBLISHED_SECTION * table.sections * ("publisher" in modules)
    narrow = Heap(
        least=code + data,
        beat=_STATUS // (3 if frozen else 1) + _QUEUED * (queues["long"] - queues["short"]),
        table=len(table_bytes) * 5 // 4,
        ulab=_ULAB + _ULAB_METER * meters,
        code=_FROZEN_STAGES if frozen else _STAGES,
    )
    return narrow, Heap(*(2 * size for size in narrow))._replace(least=round(1.45 * code + 2 * data))
