"""Builds the firmware from its table and settings, importing only the drivers that the site uses."""

import gc
import json
import sys
from array import array

from gridadmit_lite.algebra.floats import FLOAT_BYTES
from gridadmit_lite.loading import Loader
from gridadmit_lite.stages import Stages
from gridadmit_lite.table import Table

from .checkpoint import restore
from .clock import Clock
from .firmware import load
from .lines import Lines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .firmware import Firmware

_DONE_WITH = ("gridadmit_board.start", "gridadmit_board.connect", "gridadmit_board.checkpoint")


def _has(module: str, name: str = "__name__") -> bool:
    try:
        return hasattr(__import__(module), name)
    except ImportError:
        return False


def _afford(heaps: "list[dict[str, int]]", free: "int | None") -> "list[str]":
    """What the heap has room for beyond the site's least. Each comes only after those before it."""
    needs = heaps[sys.maxsize > 1 << 31 or FLOAT_BYTES == 8]
    extras, total = [], needs["least"]
    for extra in ("beat", "table", "ulab", "code"):
        total += needs[extra]
        if free is None or total <= free:
            extras.append(extra)
    return extras


def _free_heap(config: "dict[str, Any]") -> "int | None":
    """As main.py found it, less what Wi-Fi takes: an ESP32 counts that as free until it has started."""
    main: Any = __import__("__main__")
    if not hasattr(main, "gridadmit_free"):
        return None
    if config.get("wifi") and _has("network", "WLAN"):
        wifi = load("wifi")
        gc.collect()
        before = gc.mem_free()  # type: ignore[attr-defined]
        try:
            wifi.power_up(config["wifi"])
        except (OSError, RuntimeError, ValueError):  # the Wi-Fi's task will try again, and say why
            pass
        gc.collect()
        main.gridadmit_free -= max(0, before - gc.mem_free())  # type: ignore[attr-defined]
    return main.gridadmit_free


def _open_table(in_memory: bool) -> Table:
    file = open("gridadmit/table.bin", "rb")
    if not in_memory:
        return Table(file)
    with file:
        return Table(file.read())


def assemble(firmware: "Firmware") -> None:
    on_board = _has("machine", "UART")  # the unix port has a `machine` without one
    system = firmware.system = load("hardware" if on_board else "gateway")
    firmware.feed = system.watchdog()
    with open("gridadmit/config.json") as file:
        config = firmware.config = json.load(file)
    if config["format"] != 1:
        raise ValueError("unknown settings")
    extras = _afford(config.pop("heaps"), _free_heap(config))
    if "ulab" not in extras:
        sys.modules["ulab"] = None  # type: ignore[assignment]

    # The large arrays come early, while the heap is still in one piece.
    gc.collect()
    table = firmware.table = _open_table("table" in extras)
    firmware.impedances = array("f", bytes(16 * table.nodes))
    loader = Loader(0 if "code" in extras else sys.maxsize, "gridadmit_")
    estimator = firmware.estimator = Stages(table, loader)
    estimator.tick = firmware.tick
    from gridadmit_lite.algebra.library import ON_ARRAYS

    config["ulab"] = ON_ARRAYS and sys.implementation.name == "micropython"
    firmware.sequence, firmware.saved, firmware.problems["state"] = restore(estimator, table.fingerprint)
    estimator.make_room()
    firmware.begin_watch()

    # How long the power was off is not known, and does not matter: all meters paused together.
    firmware.started = (firmware.saved // config["interval_s"] + 1) * config["interval_s"]
    firmware.clock = Clock(firmware.started)
    has_backlog = on_board and any(link["name"] == "console" for link in config["links"])
    firmware.console = load("backlog").Backlog({}) if has_backlog else system.Console({})
    load("connect").connect(firmware, config, on_board)
    firmware.tasks.append(Lines(firmware.console, firmware.command, 256 if has_backlog else 1))

    firmware.holds_status = "beat" in extras
    config["most_queued"] = config.pop("queues")["long" if "beat" in extras else "short"]
    if firmware.holds_status:  # a job has no stack left for imports
        load("answer")
        load("status")
        estimator.meter_health(0)
    loader.keep_loaded(_DONE_WITH)
