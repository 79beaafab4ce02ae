"""What is particular to a board: its watchdog, and its console."""

import sys

import machine
import micropython

from .wire import Wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import BinaryIO

    from .firmware import Firmware

# The console is looked at this often. At 115200 baud, an ESP32's is full after 22 ms.
_REQUEST_MS, _TEXT_MS = 100, 5


class Console(Wire):
    def connect(self) -> "BinaryIO":
        return sys.stdin.buffer

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        sys.stdout.buffer.write(data)


def watchdog() -> "Callable[[], None]":
    return machine.WDT(timeout=8000).feed  # RP2040 allows 8388 ms at most


def stack_left() -> int:
    """In bytes. An RP2040 has 8 KB, and the other ports twice that or more."""
    return 8192 - micropython.stack_use() if sys.platform == "rp2" else 8192


def begin(firmware: "Firmware") -> None:
    if sys.platform == "linux":  # the bench, whose clock skips ahead by one sleep at a time
        return
    # Ctrl-C becomes an ordinary byte, so that it cannot land in the middle of a sum.
    micropython.kbd_intr(-1)
    has_text = "meters" in firmware.console.settings
    firmware.config["idle_ms"] = min(firmware.config["idle_ms"], _TEXT_MS if has_text else _REQUEST_MS)


def end() -> None:
    micropython.kbd_intr(3)
