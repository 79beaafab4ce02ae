"""What the stream itself shows of each meter's faults."""

from ..state.neutral import danger_of
from ..state.windows import AHEAD_S, AWAY_S, STRAY_TERMS
from .balance import FITS, balance_fault, link_of
from .wiring import is_late, is_rotated, lag_s, power_fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..state.site import State

_SILENT_S = 3600  # or six readings, if that is longer: shorter gaps are common on a sound link
_STUCK_MEMORY_S = 30 * 86400  # so that a monthly look at the result sees it
_STRAY_WINDOWS = 3  # away from the site's clock; a burst of late readings is over sooner


def _is_to_blame(state: "State", meter: int, test: "Any") -> bool:
    """A fault shows in an equation of two meters. It is the one whose other equations fail too."""
    own = state.equations_of[meter]
    if not own or not all(test(equation) for equation in own):
        return False
    if len(own) > 1:
        return True
    (only,) = own
    others = state.equations_of[only.upper if only.lower == meter else only.lower]
    return not all(test(equation) for equation in others) if len(others) > 1 else only.lower == meter


def _wiring_faults(state: "State", meter: int) -> "list[str]":
    """A CT explains a drop that runs the wrong way only if the upstream meter does not say otherwise."""
    own = [equation for equation in state.equations_of[meter] if equation.lower == meter]
    refuted = link_of(state, meter) in (FITS, "misplaced")
    flags = [] if refuted else [fault for fault in map(power_fault, own) if fault]
    if _is_to_blame(state, meter, is_rotated):
        flags.append("phase_rotation")
    return flags


def _is_faulty(state: "State", meter: int) -> bool:
    return bool(_wiring_faults(state, meter)) or _is_to_blame(state, meter, is_late)


def describe(state: "State", meter: int) -> "dict[str, Any]":
    table, tally, strays, now = state.table, state.tallies[meter], state.clock.strays, state.clock.now
    record = table.meter(meter)
    own = [equation for equation in state.equations_of[meter] if equation.lower == meter]
    flags = _wiring_faults(state, meter)
    offset = record.offset_s
    if strays[STRAY_TERMS * meter + AWAY_S] >= _STRAY_WINDOWS * table.window_s:
        flags.append("clock_offset")
        offset += strays[STRAY_TERMS * meter + AHEAD_S]
    elif _is_to_blame(state, meter, is_late):
        flags.append("clock_offset")
        offset += lag_s(own[0]) if own else -lag_s(state.equations_of[meter][0])
    if not flags and (fault := balance_fault(state, meter, lambda other: _is_faulty(state, other))):
        flags.append(fault)
    if tally.stuck_at and abs(now - tally.stuck_at) < _STUCK_MEMORY_S:
        flags.append("stuck")
    quiet = now - tally.newest > max(_SILENT_S, 6 * record.interval_s) and "clock_offset" not in flags
    if quiet or not tally.used:
        flags.append("silent")
    if danger := danger_of(state.neutrals, meter):
        # Such voltages fail every other test too, and the meter is not to blame.
        flags = [danger] + [flag for flag in flags if flag == "stuck"]
    return {
        "meter": table.meter_name(meter),
        "node": table.node_name(record.node),
        "used": tally.used,
        "rejected": tally.rejected,
        "clock_offset_s": offset,
        "flags": flags,
    }
