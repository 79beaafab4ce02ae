"""What the stream itself shows of each meter's faults."""

from .memory import NEWEST, NOW, REJECTED, STUCK_AT, USED
from .table import METERS
from .wiring import is_late, is_rotated, lag_s, power_fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .estimator import Estimator

_SILENT_S = 3600
_STUCK_MEMORY_S = 30 * 86400
_STRAY_WINDOWS = 3


def _is_to_blame(estimator: "Estimator", meter: int, test: "Any") -> bool:
    """A fault shows in an equation of two meters. It is the one whose other equations fail too."""
    own = estimator.equations_of(meter)
    if not own or not all(test(equation) for equation in own):
        return False
    if len(own) > 1:
        return True
    others = estimator.equations_of(sum(own[0].meters[:2]) - meter)
    return not all(test(equation) for equation in others) if len(others) > 1 else own[0].meters[0] == meter


def describe(estimator: "Estimator", meter: int) -> "dict[str, Any]":
    table, counters, strays = estimator.table, estimator.memory.counters[meter], estimator.memory.strays
    record, now = table.record(METERS, meter), estimator.memory.clock[NOW]
    own = [equation for equation in estimator.equations_of(meter) if equation.meters[0] == meter]
    flags = [fault for fault in map(power_fault, own) if fault]
    if _is_to_blame(estimator, meter, is_rotated):
        flags.append("phase_rotation")
    offset = record[13]
    if strays[2 * meter] >= _STRAY_WINDOWS * table.window_s:
        flags.append("clock_offset")
        offset += strays[2 * meter + 1]
    elif _is_to_blame(estimator, meter, is_late):
        flags.append("clock_offset")
        offset += lag_s(own[0]) if own else -lag_s(estimator.equations_of(meter)[0])
    if counters[STUCK_AT] and abs(now - counters[STUCK_AT]) < _STUCK_MEMORY_S:
        flags.append("stuck")
    quiet = now - counters[NEWEST] > max(_SILENT_S, 6 * record[3]) and "clock_offset" not in flags
    if quiet or not counters[USED]:
        flags.append("silent")
    return {
        "meter": table.meter_name(meter),
        "node": table.node_name(record[0]),
        "used": counters[USED],
        "rejected": counters[REJECTED],
        "clock_offset_s": offset,
        "flags": flags,
    }
