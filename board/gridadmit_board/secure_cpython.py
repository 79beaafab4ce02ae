"""What `secure` is on MicroPython, for a gateway on CPython."""

import socket
import ssl
from binascii import a2b_base64
from collections.abc import Callable
from typing import Any

from .mqtt import SocketStream


class _Stream(SocketStream):
    def would_wait(self, error: OSError) -> bool:
        return isinstance(error, (ssl.SSLWantReadError, ssl.SSLWantWriteError))


def securer(settings: dict[str, Any]) -> Callable[[socket.socket], _Stream]:
    context = ssl.create_default_context(cadata=b"".join(map(a2b_base64, settings["ca"])))
    # Since Python 3.13 the default refuses an authority without a key usage, as mosquitto-tls(7) makes it.
    # The signatures, the dates and the name are checked all the same.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    name = settings["server_name"]
    return lambda connection: _Stream(
        context.wrap_socket(connection, server_hostname=name, do_handshake_on_connect=False)
    )
