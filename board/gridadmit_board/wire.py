"""Byte streams with time-outs, and what can go wrong on them."""

import select

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# What became of a poll or a text line. Each is also the index of a meter's counter.
GOOD, TIMEOUT, BAD_FRAME, EXCEPTION, DROPPED, INVALID = range(6)


class Fault(Exception):
    """Arguments: one of the outcomes above, and the Modbus exception code, the P1 reader's cause, or 0."""


class Wire:
    """A stream that is opened when first used, and again after `close`. Raises OSError when it breaks."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self.settings = settings
        self.stream: Any = None
        self.poll: Any = None
        self.discarded = 0  # replies that came too late, or text lines that were no reading
        self.error: str | None = None
        self.quiet_since = 0  # ticks

    def connect(self) -> "Any":
        raise NotImplementedError

    def open(self) -> "Any":
        if self.stream is None:
            stream = self.connect()
            self.poll = select.poll()
            self.poll.register(stream, select.POLLIN)
            self.stream = stream
            self.error = None
        return self.stream

    def close(self) -> None:
        stream = self.stream
        self.stream = self.poll = None
        if hasattr(stream, "close"):  # a UART has nothing to close
            stream.close()

    def take(self, size: int) -> "bytes | None":
        return self.stream.read(size)

    def read(self, size: int, wait_ms: int = 0) -> bytes:
        """Up to `size` bytes; none if nothing came in time."""
        self.open()
        if not self.poll.poll(max(0, wait_ms)):
            return b""
        data = self.take(size)
        if data == b"":
            raise OSError("closed by the other end")
        return data or b""

    def write(self, data: bytes) -> None:
        self.open().write(data)
