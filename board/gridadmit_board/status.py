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
    states = {
        task.name: task.state for task in firmware.tasks + firmware.idle_tasks if hasattr(task, "state")
    }
    gc.collect()
    return {
        "format": 1,
        "build": firmware.config["build"],
        "interval_s": firmware.config["interval_s"],
        "uptime_s": now - firmware.started,
        "checkpoint_age_s": now - firmware.saved if firmware.sequence else None,
        "free_bytes": gc.mem_free() if hasattr(gc, "mem_free") else None,
        "ulab": firmware.config["ulab"],
        "wifi": states.get("wifi"),
        "mqtt": states.get("mqtt"),
        "problems": [problem for problem in firmware.problems.values() if problem],
    }


def _meter(firmware: "Firmware", meter: int) -> "dict[str, Any]":
    found = firmware.estimator.meter_health(meter)
    found.update(firmware.health.describe(meter, firmware.clock.now))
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
