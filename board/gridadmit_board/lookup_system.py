"""What `lookup` is on a gateway: the system's own resolver, in a thread, so that the polls go on."""

import _thread
import socket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Lookup:
    def __init__(self, name: str) -> None:
        self._found: Any = None
        _thread.start_new_thread(self._ask, (name,))

    def _ask(self, name: str) -> None:
        try:
            self._found = socket.getaddrinfo(name, 0, socket.AF_INET, socket.SOCK_STREAM)[0][-1]
        except OSError as error:
            self._found = error

    def address(self, now: int) -> "str | None":
        """None until the answer is there."""
        found = self._found
        if isinstance(found, OSError):
            raise found
        if found is None:
            return None
        # MicroPython gives a raw sockaddr_in, and CPython a pair.
        return found[0] if isinstance(found, tuple) else ".".join(map(str, found[4:8]))

    def close(self) -> None:
        pass
