"""Looks up a host name on a board without waiting. `getaddrinfo` would stop the polls for many seconds.

It asks the network's name server (RFC 1035), or for NAME.local everyone on the network (RFC 6762, 5.1).
"""

import os
import select
import socket
from struct import unpack_from

import network

_PORT = 53
_EVERYONE = "224.0.0.251", 5353
_HEADER_BYTES = 12
_ONE_QUESTION = b"\0\1" + bytes(6)
_IPV4 = b"\0\1\0\1"  # type A, class IN
_NO_SUCH_NAME = 3
_POINTER = 0xC0  # to the rest of a name, elsewhere in the message


def _name_server() -> str:
    if hasattr(network, "ipconfig"):  # since 1.23, and also for Ethernet
        return network.ipconfig("dns")
    return network.WLAN(network.STA_IF).ifconfig()[3]


def _after_name(reply: bytes, at: int) -> int:
    while 0 < reply[at] < _POINTER:
        at += 1 + reply[at]
    return at + (2 if reply[at] else 1)


def _address_in(reply: bytes) -> str:
    """The first, past any aliases."""
    if reply[3] & 15 == _NO_SUCH_NAME:
        raise OSError("there is no such name")
    questions, answers = unpack_from(">HH", reply, 4)
    at = _HEADER_BYTES
    for _ in range(questions):
        at = _after_name(reply, at) + len(_IPV4)
    for _ in range(answers):
        at = _after_name(reply, at)
        kind, _, _, size = unpack_from(">HHIH", reply, at)
        at += 10
        if kind == 1 and size == 4:
            return ".".join(map(str, unpack_from("4B", reply, at)))
        at += size
    raise OSError("the name server gives no IPv4 address")


class Lookup:
    def __init__(self, name: str) -> None:
        is_local = name.endswith(".local")
        host, port = _EVERYONE if is_local else (_name_server(), _PORT)
        self._server = socket.getaddrinfo(host, port)[0][-1]
        self._id = os.urandom(2)
        labels = b"".join(bytes([len(label)]) + label for label in name.encode().split(b"."))
        flags = b"\0\0" if is_local else b"\1\0"  # a name server is asked to follow the name to its end
        self._query = self._id + flags + _ONE_QUESTION + labels + b"\0" + _IPV4
        self._asked_at: int | None = None
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self.close = self._socket.close

    def address(self, now: int) -> "str | None":
        """None until the answer is there. Asks once a second, as datagrams get lost."""
        poll = select.poll()
        poll.register(self._socket, select.POLLIN)
        if self._asked_at is not None and poll.poll(0):
            reply = self._socket.recv(512)
            if reply[:2] == self._id:
                try:
                    return _address_in(reply)
                except OSError:
                    raise
                except Exception:  # the runtimes differ in what they raise for too few bytes
                    raise OSError("the name server's answer is damaged")  # noqa: B904
        if now != self._asked_at:
            self._asked_at = now
            self._socket.sendto(self._query, self._server)
        return None
