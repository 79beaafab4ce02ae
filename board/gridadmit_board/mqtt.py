"""An MQTT 3.1.1 client that only publishes, and never waits. MicroPython's own blocks on a slow broker.

Each packet is acknowledged before the next is sent. So nothing piles up, here or in the network stack,
whose `send` can hang for seconds once its memory is full.
"""

import errno
import select
import socket
from struct import pack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

KEEP_ALIVE_S = 180  # no pings are sent: the caller publishes more often than this
_CONNECT, _CONNACK, _PUBLISH, _PUBACK = 0x10, 0x20, 0x30, 0x40
_RETAINED_AT_LEAST_ONCE = 0x33
_CLEAN_WITH_RETAINED_WILL = 0x2E
_WITH_USER, _WITH_PASSWORD = 0x80, 0x40
_ANSWER_BYTES, _LONGEST_HEAD = 4, 5
_READS_AT_ONCE = 32
_REFUSALS = {
    1: "it does not speak MQTT 3.1.1",
    2: "it refuses the client id {}; set another as client_id",
    3: "it is not available",
    4: "wrong user or password",
    5: "not authorised; check user and password, and that it allows the client id {}",
}


def _text(text: str) -> bytes:
    data = text.encode()
    return pack(">H", len(data)) + data


def _packet(kind: int, body: bytes) -> bytes:
    head, size = bytearray([kind]), len(body)
    while size > 127:
        head.append(size & 127 | 128)
        size >>= 7
    head.append(size)
    return bytes(head) + body


class SocketStream:
    """Like a MicroPython stream: None where the call would have to wait."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self.close = connection.close

    def write(self, data: bytes) -> "int | None":
        return self._try(self._connection.send, data)

    def read(self, size: int) -> "bytes | None":
        return self._try(self._connection.recv, size)

    def would_wait(self, error: OSError) -> bool:
        return error.errno == errno.EAGAIN

    def _try(self, call: "Callable[[Any], Any]", argument: "Any") -> "Any":
        try:
            return call(argument)
        except OSError as error:
            if not self.would_wait(error):
                raise
            return None


class Connection:
    """Any call may raise OSError, and the connection is then of no more use.

    `secure` turns the connected socket into a stream. `will` is the topic and the payload of the last will.
    `host` is a numeric address, so no name server can hold this up.
    """

    def __init__(
        self,
        host: str,
        settings: "dict[str, Any]",
        will: "tuple[str, str]",
        secure: "Callable[[Any], Any] | None",
    ) -> None:
        flags = _CLEAN_WITH_RETAINED_WILL
        self._client = settings["client"]
        fields = _text(self._client) + b"".join(map(_text, will))
        for key, flag in (("user", _WITH_USER), ("password", _WITH_PASSWORD)):
            if key in settings:
                flags |= flag
                fields += _text(settings[key])
        self._unsent = _packet(_CONNECT, _text("MQTT") + pack(">BBH", 4, flags, KEEP_ALIVE_S) + fields)
        self._awaited: bytes | None = pack(">BBH", _CONNACK, 2, 0)
        self._answer = b""
        self._number = self._to_skip = 0
        self._secure = secure or SocketStream
        self._stream: Any = None
        address = socket.getaddrinfo(host, settings["port"])[0][-1]
        self._socket = socket.socket()
        try:
            self._socket.setblocking(False)
            self._socket.connect(address)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                self.close()
                raise

    def publish(self, topic: str, payload: str) -> None:
        """Retained. Only once `is_ready`, which then sends it."""
        self._number = self._number % 0xFFFF + 1
        body = _text(topic) + pack(">H", self._number) + payload.encode()
        self._unsent = _packet(_RETAINED_AT_LEAST_ONCE, body)
        self._awaited = pack(">BBH", _PUBACK, 2, self._number)

    def is_ready(self) -> bool:
        """Does what can be done at once. True if the broker has acknowledged everything."""
        if self._stream is None:
            poll = select.poll()
            poll.register(self._socket, select.POLLOUT)
            events = poll.poll(0)
            if not events:
                return False
            if events[0][1] != select.POLLOUT:
                raise OSError("connection refused")
            self._stream = self._secure(self._socket)
        if self._unsent:
            self._unsent = self._unsent[self._stream.write(self._unsent) or 0 :]
        if not self._unsent:
            self._receive()
        return self._awaited is None

    def _receive(self) -> None:
        for _ in range(_READS_AT_ONCE):
            data = self._stream.read(min(self._to_skip, 256) or 1)
            if data == b"":
                raise OSError("closed by the broker")
            if not data:
                return
            if self._to_skip:
                self._to_skip -= len(data)
            else:
                self._take(self._answer + data)

    def _take(self, answer: bytes) -> None:
        """The start of a packet, one byte longer each time."""
        self._answer = answer
        if answer[0] & 0xF0 == _PUBLISH and len(answer) <= _LONGEST_HEAD:
            # Some brokers send their retained messages unasked. Nothing of them is read.
            if len(answer) > 1 and answer[-1] < 128:
                self._to_skip = sum((byte & 127) << 7 * at for at, byte in enumerate(answer[1:]))
                self._answer = b""
        elif answer == self._awaited:
            self._answer, self._awaited = b"", None
        elif len(answer) >= _ANSWER_BYTES:
            refusal = answer[0] == _CONNACK and _REFUSALS.get(answer[3])
            raise OSError(refusal.format(self._client) if refusal else "its answer is not MQTT")

    def close(self) -> None:
        """With no goodbye, so the broker sends the last will."""
        for part in (self._stream, self._socket):
            if part is not None:
                part.close()
