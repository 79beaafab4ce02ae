"""Follows the bench's own `machine`: the UART plays a recording on the board's clock, and pins leave files.

The recording has a line for each poll, padded to one length. It holds each meter's Modbus reply or, on an
inverted UART, a telegram that comes unasked.
"""

import io
import time
from binascii import unhexlify

_POLL_MS = 5000


class UART(io.IOBase):
    INV_RX = 2

    def __init__(self, *_, invert=0, **__):
        self._recording = open("../recording", "rb")
        self._line_bytes = len(self._recording.readline())
        self._speaks_unasked = invert
        self._start_ms, self._poll, self._unread = time._now, -1, b""

    def _frames(self):
        self._poll = (time._now - self._start_ms) // _POLL_MS
        self._recording.seek(self._poll * self._line_bytes)
        return self._recording.read(self._line_bytes).split()

    def write(self, request):
        self._unread = unhexlify(self._frames()[request[0] - 1])

    def read(self, size):
        if self._speaks_unasked and (time._now - self._start_ms) // _POLL_MS != self._poll:
            self._unread += unhexlify(self._frames()[0])
        data, self._unread = self._unread[:size], self._unread[size:]
        return data or None

    def flush(self):
        pass

    def ioctl(self, request, _):
        return self._recording.fileno()


class Pin:
    OUT = 1

    def __init__(self, name, *_, **__):
        self._name, self._level = name, None

    def __call__(self, level):
        if level != self._level:
            self._level = level
            with open(f"../pin-{self._name}", "a") as file:
                file.write(str(int(level)))
