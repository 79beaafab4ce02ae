"""What `secure` is on MicroPython, for a gateway on CPython."""

import socket
import ssl
from binascii import a2b_base64
from collections.abc import Callable
from typing import Any


class _Stream:
    def __init__(self, connection: ssl.SSLSocket) -> None:
        self._connection = connection
        self.close = connection.close

    def write(self, data: bytes) -> int | None:
        return self._try(self._connection.send, data)

    def read(self, size: int) -> bytes | None:
        return self._try(self._connection.recv, size)

    def _try(self, call: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return call(argument)
        except (ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return None


def securer(settings: dict[str, Any]) -> Callable[[socket.socket], _Stream]:
    context = ssl.create_default_context(cadata=b"".join(map(a2b_base64, settings["ca"])))
    name = settings["server_name"]
    return lambda connection: _Stream(
        context.wrap_socket(connection, server_hostname=name, do_handshake_on_connect=False)
    )
