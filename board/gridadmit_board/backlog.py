"""A board's console when it carries readings.

An ESP32 keeps 260 bytes of what arrives there, and drops the rest. A line takes longer to handle than to
arrive, so all that is waiting is fetched before the next line is handed out.
"""

from .hardware import Console
from .lines import LONGEST_LINE

_MOST_BYTES = 4096
_LINE_FEED, _RETURN, _CTRL_C = 10, 13, 3
_STOPS = ([b"\3"], [b"#stop\n"])


class Backlog(Console):
    def __init__(self, settings: dict) -> None:
        super().__init__(settings)
        self._byte = bytearray(1)
        self._line = bytearray()
        self._lines: list[bytes] = []
        self._bytes = 0  # in those lines

    def read(self, size: int, wait_ms: int = 0) -> bytes:
        """One line, or as much of a long one as `Lines` takes at a time."""
        self.open()
        # After a stop, what follows on the console belongs to the prompt.
        while self._bytes < _MOST_BYTES and self._lines[-1:] not in _STOPS and self._fetch_line():
            pass
        line = self._lines.pop(0) if self._lines else b""
        self._bytes -= len(line)
        return line

    def _fetch_line(self) -> bool:
        line, byte = self._line, self._byte
        while self.poll.poll(0):
            if not self.stream.readinto(byte):
                raise OSError("closed by the other end")
            if byte[0] == _CTRL_C:
                line = byte
            else:
                line.append(_LINE_FEED if byte[0] == _RETURN else byte[0])
            if line[-1] in (_LINE_FEED, _CTRL_C) or len(line) > LONGEST_LINE:
                self._lines.append(bytes(line))
                self._bytes += len(line)
                self._line = bytearray()
                return True
        return False
