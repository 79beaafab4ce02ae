"""What is particular to Linux: serial devices, a socket for `status` and `pull`, and systemd's watchdog."""

import os
import select
import socket
import struct
import sys

from .clock import ticks_diff, ticks_ms
from .lines import Lines
from .wire import Wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, BinaryIO

    from .firmware import Firmware

_MICROPYTHON = sys.implementation.name == "micropython"
_SOCKET = "gridadmit/socket"


def _address(path: str) -> "Any":
    return struct.pack("H", socket.AF_UNIX) + path.encode() if _MICROPYTHON else path


def _write_all(write: "Callable[[bytes], int]", stream: "Any", data: bytes) -> None:
    """Gives up on a reader that has stopped reading, which would otherwise stop the polling."""
    poll = select.poll()
    poll.register(stream, select.POLLOUT)
    while data:
        events = poll.poll(5000)
        if not events or events[0][1] != select.POLLOUT:
            raise OSError("nobody is reading")
        data = data[write(data) :]


class Terminal(Wire):
    def connect(self) -> "BinaryIO":
        settings = self.settings
        device = settings.get("device")
        if not device:
            raise OSError("a gateway needs `device` in site.toml")
        os.stat(device)
        # MicroPython's termios lacks most baud rates. The host allows no shell syntax in `device`.
        parity = {None: "-parenb", 0: "parenb -parodd", 1: "parenb parodd"}[settings["parity"]]
        stop = "cstopb" if settings["stop_bits"] == 2 else "-cstopb"
        modes = f"{settings['baud']} raw -echo clocal cs8 {parity} {stop} min 0 time 0"
        if os.system(f"stty -F {device} {modes} 2>/dev/null"):
            raise OSError("stty cannot set up " + device)
        return open(device, "r+b", buffering=0)


class Console(Wire):
    def connect(self) -> "BinaryIO":
        return sys.stdin.buffer if _MICROPYTHON else sys.stdin.buffer.raw  # type: ignore[union-attr]

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        sys.stdout.buffer.write(data)
        if not _MICROPYTHON:
            sys.stdout.buffer.flush()


class _Caller(Wire):
    """One caller at a time on the Unix socket."""

    def __init__(self) -> None:
        super().__init__({})
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        if _in_use():
            raise SystemExit("gridadmit: the firmware is already running in this folder")
        end()
        self._listener.bind(_address(_SOCKET))
        self._listener.listen(4)
        self._calls = select.poll()
        self._calls.register(self._listener, select.POLLIN)

    def connect(self) -> socket.socket:
        connection = self._listener.accept()[0]
        connection.setblocking(False)
        return connection

    def read(self, size: int, wait_ms: int = 0) -> bytes:
        try:
            data = super().read(size) if self.stream else b""
            if not data and self._calls.poll(0):
                self.close()
                return b"\n" + super().read(size, 100)
            return data
        except OSError:
            self.close()
            return b"\n"

    def take(self, size: int) -> bytes:
        return self.stream.recv(size)

    def write(self, data: bytes) -> None:
        _write_all(self.stream.send, self.stream, data)


def _in_use() -> bool:
    probe = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    try:
        probe.connect(_address(_SOCKET))
        return True
    except OSError:
        return False
    finally:
        probe.close()


def watchdog() -> "Callable[[], None]":
    """Under a systemd unit with WatchdogSec=, tells systemd once a second that the loop is alive."""
    path = os.getenv("NOTIFY_SOCKET")
    if not path:
        return lambda: None
    address = _address("\0" + path[1:] if path[0] == "@" else path)
    sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    sender.setblocking(False)
    fed = ticks_ms()

    def feed() -> None:
        nonlocal fed
        if ticks_diff(ticks_ms(), fed) >= 1000:
            fed = ticks_ms()
            try:
                sender.sendto(b"WATCHDOG=1", address)
            except OSError:
                pass

    return feed


def stack_left() -> int:
    return 1 << 20


def begin(firmware: "Firmware") -> None:
    try:
        firmware.tasks.append(Lines(_Caller(), firmware.command, 256))
    except OSError as error:
        print("gridadmit: no socket for status and pull:", error)
    if not _MICROPYTHON:
        import signal

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(firmware, "running", False))
        # Unplugging a serial adapter hangs up on the process that has it open.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)


def end() -> None:
    try:
        os.remove(_SOCKET)
    except OSError:
        pass
