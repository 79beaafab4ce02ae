"""Keeps a broker up to date. All is retained state, and all is sent again on each new connection."""

import sys

from .firmware import load
from .messages import Messages
from .mqtt import Connection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .firmware import Firmware

_EVERY_S = 60  # the meters' health; well within the connection's keep-alive
_PATIENCE_S = 20  # for an acknowledgement
_LOOKUP_S = 10  # for a name server
_FIRST_WAIT_S, _LONGEST_WAIT_S = 2, 60  # before connecting again
_LOOK_AGAIN_MS = 20


class Publisher:
    name = "mqtt"

    def __init__(self, firmware: "Firmware", settings: "dict[str, Any]") -> None:
        self.state = "starting"
        self._firmware = firmware
        self._settings = settings
        self._messages = Messages(firmware, settings)
        firmware.listeners.append(self._messages.keep)
        self._tls = load("secure") if "ca" in settings else None
        self._secure = None
        self._resolver: Any = None
        self._lookup: Any = None
        self._address = settings["host"]
        if settings.get("is_name"):
            self._resolver = load("lookup_system" if sys.platform in ("linux", "darwin") else "lookup")
            self._address = None
        self._connection: Connection | None = None
        self._outbox: Iterator[tuple[str, str]] = iter(())
        self._wait_s = _FIRST_WAIT_S
        self._started = self._retry_at = self._asked_at = self._due_at = firmware.clock.now

    def step(self, now: int) -> bool:
        self._messages.look(now)
        if now >= self._retry_at:
            try:
                self._advance(now)
            except Exception as error:  # whatever becomes of the broker, the estimating goes on
                self._give_up(now, " ".join(str(error).split()) or type(error).__name__)
        return False

    def _advance(self, now: int) -> None:
        connection = self._connection or self._connect(now)
        if connection and connection.is_ready():
            self.state = "connected"
            message = self._messages.urgent() or self._next(now)
            if not message:
                self._wait_s = _FIRST_WAIT_S
                return
            self._asked_at = now
            connection.publish(*message)
            connection.is_ready()
        elif now - self._asked_at > _PATIENCE_S:
            raise OSError("the broker does not answer")
        self._firmware.clock.wake_in(_LOOK_AGAIN_MS)

    def _has_looked_up(self, resolver: "Any", now: int) -> bool:
        """Before each connection, as a broker may move. While that fails, its last address is tried."""
        name = self._settings["host"]
        try:
            if not self._lookup:
                self._lookup, self._asked_at = resolver.Lookup(name), now
            address = self._lookup.address(now)
            if not address:
                if now - self._asked_at <= _LOOKUP_S:
                    return False
                raise OSError("no answer")
            self._address = address
        except OSError as error:
            if not self._address:
                raise OSError(f"cannot look up {name}: {error}")  # noqa: B904
        self._end_lookup()
        return True

    def _end_lookup(self) -> None:
        lookup, self._lookup = self._lookup, None
        if lookup:
            lookup.close()

    def _connect(self, now: int) -> "Connection | None":
        if self._resolver and not self._has_looked_up(self._resolver, now):
            return None
        if self._tls and not self._secure:
            self._secure = self._tls.securer(self._settings)
        connection = self._connection = Connection(
            self._address, self._settings, self._messages.will, self._secure
        )
        self._outbox = self._messages.greeting()
        self._asked_at = self._due_at = now
        return connection

    def _next(self, now: int) -> "tuple[str, str] | None":
        for message in self._outbox:
            return message
        if now >= self._due_at or self._messages.has_news:
            # Sooner after the start, when someone is watching for the meters to answer.
            self._due_at = now + min(_EVERY_S, 1 + now - self._started)
            self._outbox = self._messages.update()
            return next(self._outbox)
        return None

    def _give_up(self, now: int, why: str) -> None:
        self._end_lookup()
        connection, self._connection = self._connection, None
        self.state = f"not connected ({why})"
        self._retry_at = now + self._wait_s
        self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)
        if connection:
            try:
                connection.close()
            except OSError:
                pass
