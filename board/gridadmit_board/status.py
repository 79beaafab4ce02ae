"""The status: one JSON object a line, for the board, then each link and meter."""

import gc
import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .firmware import Firmware


def _board(firmware: "Firmware") -> "dict[str, Any]":
    now = firmware.clock.now
    gc.collect()
    return {
        "format": 1,
        "build": firmware.config["build"],
        "interval_s": firmware.config["interval_s"],
        "uptime_s": now - firmware.started,
        "checkpoint_age_s": now - firmware.saved if firmware.sequence else None,
        "free_bytes": gc.mem_free() if hasattr(gc, "mem_free") else None,
        "ulab": firmware.config["ulab"],
        "wifi": getattr(firmware.tasks[0], "state", None),
        "problems": [problem for problem in firmware.problems.values() if problem],
    }


def _meter(firmware: "Firmware", meter: int) -> "dict[str, Any]":
    counts = firmware.health.counts[8 * meter : 8 * meter + 8]
    live = firmware.health.live[9 * meter : 9 * meter + 9]
    found = firmware.estimator.meter_health(meter)
    found["counts"] = list(counts[:6])
    found["last"] = counts[6]
    found["age_s"] = firmware.clock.now - counts[7] if counts[7] else None
    found["live"] = [value if counts[7] and value == value else None for value in live]
    return found


def write_status(firmware: "Firmware", write: "Callable[[str], None]") -> bool:
    """True if the readings are recent enough to give the node voltages."""

    def line(kind: str, item: "dict[str, Any]") -> None:
        write(json.dumps([kind, item]) + "\n")

    line("board", _board(firmware))
    for wire in firmware.wires:
        line("links", {"link": wire.settings["name"], "discarded": wire.discarded, "error": wire.error})
    longest_s = 0
    for meter in range(firmware.table.meters):
        line("meters", _meter(firmware, meter))
        longest_s = max(longest_s, firmware.table.meter(meter).interval_s)
    # The estimator's time stands still when every meter is silent, so it cannot tell that they are stale.
    return firmware.last_reading is not None and firmware.clock.now - firmware.last_reading <= 3 * longest_s
