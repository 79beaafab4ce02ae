"""Builds the firmware from its table and settings, importing only the drivers that the site uses."""

import gc
import json
import os
import sys

from gridadmit_lite.algebra.floats import FLOAT_BYTES
from gridadmit_lite.table import Table

from .checkpoint import restore
from .clock import Clock
from .firmware import load
from .health import Health
from .lines import Lines
from .stages import StagedEstimator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .firmware import Firmware

# lwIP, the boards' network stack, has only a handful of connections.
_MOST_CONNECTIONS = 4
_DONE_WITH = ("start", "checkpoint")


def _on_board() -> bool:
    try:
        import machine
    except ImportError:
        return False
    return hasattr(machine, "UART")  # the unix port has a `machine` without one


def _open_table(heaps: "list[list[int]]") -> Table:
    """Spends the heap that the site does not need on speed: first on the table in RAM, then on ulab."""
    path = "gridadmit/table.bin"
    free = getattr(__import__("__main__"), "gridadmit_free", None)  # main.py sets it on MicroPython
    if free:
        least, for_ulab = heaps[sys.maxsize > 1 << 31 or FLOAT_BYTES == 8]
        spare, for_table = free - least, 2 * os.stat(path)[6]
        if spare < for_table + for_ulab:
            sys.modules["ulab"] = None  # type: ignore[assignment]
        if spare < for_table:
            return Table(open(path, "rb"))
    with open(path, "rb") as file:
        return Table(file.read())


def assemble(firmware: "Firmware") -> None:
    on_board = _on_board()
    firmware.system = load("hardware" if on_board else "gateway")
    firmware.feed = firmware.system.watchdog()
    with open("gridadmit/config.json") as file:
        config = firmware.config = json.load(file)
    if config["format"] != 1:
        raise ValueError("unknown settings")
    # The large arrays come early, while the heap is still in one piece.
    gc.collect()
    table = firmware.table = _open_table(config.pop("heaps"))
    estimator = firmware.estimator = StagedEstimator(table, firmware.feed)
    core = estimator.resident
    from gridadmit_lite.algebra.matrices import ON_ARRAYS

    config["ulab"] = ON_ARRAYS and sys.implementation.name == "micropython"
    estimator.make_room()
    firmware.health = Health(table.meters)

    firmware.sequence, firmware.saved, firmware.problems["state"] = restore(
        firmware.estimator, table.fingerprint
    )
    # How long the power was off is not known, and does not matter: all meters paused together.
    firmware.started = (firmware.saved // config["interval_s"] + 1) * config["interval_s"]
    _connect(firmware, config, on_board)
    firmware.clock = Clock(firmware.started)
    # Whatever of the core has been loaded since the estimator was made is needed only for a while.
    drivers = [name for name in sys.modules if name.startswith("gridadmit_board")]
    estimator.resident = [name for name in set(core + drivers) if name.split(".")[-1] not in _DONE_WITH]


def _connect(firmware: "Firmware", config: "dict[str, Any]", on_board: bool) -> None:
    system = firmware.system
    tasks = firmware.tasks = []
    wifi = config.pop("wifi", None)
    if wifi and on_board:
        tasks.append(load("wifi").Wifi(wifi))

    links = config.pop("links")
    brief = on_board and sum("host" in link for link in links) > _MOST_CONNECTIONS
    console = system.Console({})
    wires = firmware.wires = []
    for link in links:
        if link["name"] == "console":
            wire = console
            wire.settings = link
        elif "host" in link:
            wire = load("sockets").Socket(link)
            if brief:
                link["brief"] = True
        else:
            wire = load("uart").Uart(link) if on_board else system.Terminal(link)
        wires.append(wire)
        if "meters" in link:
            firmware.take_text = load("text").take
            if wire is not console:
                tasks.append(Lines(wire, lambda line, wire: firmware.take_text(firmware, line, wire), 256))
    # Text has to be fetched before the UART's buffer overflows.
    config["idle_ms"] = 20 if any("meters" in link for link in links) else 1000

    maps = config.pop("maps")
    meters = [
        meter and (load(meter[0]).read_registers, wires[meter[1]], meter[2], maps[meter[3]])
        for meter in config.pop("polled")
    ]
    if any(meters):
        tasks.append(load("poller").Poller(firmware, meters, config["poll_s"], config["interval_s"]))
    tasks.append(Lines(console, firmware.command, 1))
