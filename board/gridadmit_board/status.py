"""The status, one JSON pair of a kind and an item on each line. It solves nothing, so that it is quick.

The node voltages would take a Pico seconds. It sends what they follow from, and the host works them out.
"""

import gc
import json
from binascii import b2a_base64
from struct import pack

from .alarms import standing_alarms
from .health import phases_of, polls_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .firmware import Firmware
    from .wire import Wire

_PIECE_BYTES = 384


def write_status(firmware: "Firmware", write: "Callable[[str], None]") -> None:
    def line(kind: str, item: "Any") -> None:
        write(json.dumps([kind, item]) + "\n")

    def piece(kind: str, data: "Any") -> None:
        write('["' + kind + '", "' + b2a_base64(data)[:-1].decode() + '"]\n')

    line("board", _board(firmware))
    for wire in firmware.wires:
        line("links", _link(firmware, wire))
    meters = range(firmware.table.meters)
    for meter in meters:
        found = firmware.estimator.meter_health(meter)
        found.update(polls_of(firmware.health, meter, firmware.clock.now))
        found["phases"] = phases_of(firmware.health, meter)
        line("meters", found)
    for alarm in standing_alarms(firmware):
        line("alarms", alarm)
    if not firmware.summary:
        return
    for supply in firmware.summary.supply:
        line("supply", supply)

    # The estimator's time stands still when every meter is silent, so it cannot tell that they are stale.
    if (
        firmware.last_reading is None
        or firmware.clock.now - firmware.last_reading > firmware.config["recent_s"]
    ):
        return
    for meter in meters:
        if latest := firmware.estimator.learnt.latest(meter):
            age_s, values = latest
            piece("latest", pack("<H10f", meter, age_s, *values))
    for start in range(0, len(firmware.impedances), _PIECE_BYTES // 4):
        piece("impedances", firmware.impedances[start : start + _PIECE_BYTES // 4])
    with open("gridadmit/table.bin", "rb") as file:
        while data := file.read(_PIECE_BYTES):
            piece("table", data)


def _link(firmware: "Firmware", wire: "Wire") -> "dict[str, Any]":
    settings = wire.settings
    readers = [reader for task in firmware.tasks for reader in getattr(task, "readers", ())]
    return {
        "link": settings["name"],
        "protocol": settings.get("protocol"),
        "timeout_ms": settings.get("timeout_ms"),
        "meters": settings.get("meters") or [reader.meter for reader in readers if reader.wire is wire],
        "discarded": wire.discarded,
        "error": wire.error,
    }


def _board(firmware: "Firmware") -> "dict[str, Any]":
    now = firmware.clock.now
    gc.collect()
    board = {
        "format": 1,
        "build": firmware.config["build"],
        "interval_s": firmware.config["interval_s"],
        "nominal_v": firmware.table.nominal_v,
        "uptime_s": now - firmware.started,
        "checkpoint_age_s": now - firmware.saved if firmware.sequence else None,
        "solve_age_s": now - firmware.summary.time if firmware.summary else None,
        "rounds_lost": firmware.health.rounds_lost,
        "free_bytes": gc.mem_free() if hasattr(gc, "mem_free") else None,
        "ulab": firmware.config["ulab"],
        "wifi": None,
        "mqtt": None,
        "problems": [problem for problem in firmware.problems.values() if problem],
    }
    for task in firmware.tasks + firmware.idle_tasks:
        if hasattr(task, "state"):
            board[task.name] = task.state
    return board
