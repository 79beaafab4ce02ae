"""Runs on the emulated board in place of `machine`. Its UART is the pseudo-terminal BENCH_UART."""

import io
import os
from struct import pack
from time import shared  # type: ignore[attr-defined]

import utime

_GET_FILENO = 10


def reset() -> None:
    """The bench starts a board again that has ended."""
    raise SystemExit


class Pin:
    OUT = 1

    def __init__(self, *_: object, **__: object) -> None:
        pass

    def __call__(self, level: int) -> None:
        pass


class UART(io.IOBase):
    def __init__(self, *_: object, **__: object) -> None:
        self._terminal = open(os.getenv("BENCH_UART") or "", "r+b")

    def read(self, size: int = -1) -> bytes:
        return self._terminal.read(size)

    def write(self, data: bytes) -> int:
        return self._terminal.write(data)

    def flush(self) -> None:
        pass

    def ioctl(self, request: int, _: int) -> int:
        return self._terminal.fileno() if request == _GET_FILENO else -1


class WDT:
    """The bench restarts the board when the count stands still."""

    def __init__(self, timeout: int) -> None:
        self._fed = utime.ticks_add(utime.ticks_ms(), -1000)
        self.feed()

    def feed(self) -> None:
        if utime.ticks_diff(utime.ticks_ms(), self._fed) > 100:
            self._fed = utime.ticks_ms()
            shared.seek(16)
            shared.write(pack("<q", self._fed))
