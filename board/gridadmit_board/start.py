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
from .lines import Lines
from .stages import StagedEstimator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .firmware import Firmware

_DONE_WITH = ("start", "connect", "checkpoint")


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

    firmware.sequence, firmware.saved, firmware.problems["state"] = restore(
        firmware.estimator, table.fingerprint
    )
    # How long the power was off is not known, and does not matter: all meters paused together.
    firmware.started = (firmware.saved // config["interval_s"] + 1) * config["interval_s"]
    firmware.clock = Clock(firmware.started)
    firmware.console = firmware.system.Console({})
    load("connect").connect(firmware, config, on_board)
    firmware.tasks.append(Lines(firmware.console, firmware.command, 1))
    # Whatever of the core has been loaded since the estimator was made is needed only for a while.
    drivers = [name for name in sys.modules if name.startswith("gridadmit_board")]
    estimator.resident = [name for name in set(core + drivers) if name.split(".")[-1] not in _DONE_WITH]
