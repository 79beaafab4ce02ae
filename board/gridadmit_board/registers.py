"""Reads a Modbus meter by its register map, as the host has cut it into requests."""

from struct import unpack

from .health import NAN
from .wire import EXCEPTION, Fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .wire import Wire


def decode(raw: bytes, code: str, low_word_first: bool = False) -> float:
    """The number at the start of `raw`, of struct type `code`. NaN for an overflow or "invalid" mark."""
    if code in "hH":
        raw = raw[:2]
    elif low_word_first:
        raw = raw[2:] + raw[:2]
    top = raw[0] << 8 | raw[1]
    if (code in "hi" and top in (0x7FFF, 0x8000)) or (code in "HI" and top == 0xFFFF):
        return NAN
    return unpack(">" + code, raw)[0]


class ModbusDevice:
    can_ask_again = True

    def __init__(
        self, meter: int, wire: "Wire", layout: "dict[str, Any]", request: "Callable[..., bytes]", unit: int
    ) -> None:
        self.meter = meter
        self.wire = wire
        self._layout = layout
        self._request = request
        self._unit = unit

    def _ask(self, feed: "Callable[[], None]", address: int, count: int) -> bytes:
        feed()
        return self._request(self.wire, self._unit, self._layout["function"], address, count)


class Reader(ModbusDevice):
    _reply_is_owed = False

    def read(self, feed: "Callable[[], None]") -> "list[float]":
        layout = self._layout
        if self._reply_is_owed and "fence" in layout:
            self._pass_fence(feed)
        self._reply_is_owed = True
        values = [NAN] * 9
        for address, count, slots, offsets in layout["requests"]:
            data = self._ask(feed, address, count)
            for slot, at in zip(slots, offsets):
                value = decode(data[at : at + 4], layout["codes"][slot // 3], layout["low_word_first"])
                values[slot] = value * layout["scales"][slot // 3]
        self._reply_is_owed = False
        return values

    def _pass_fence(self, feed: "Callable[[], None]") -> None:
        """An RTU reply tells only its length, so a late one could pass for that of the next request.

        Replies come in order: once a request of another length is answered, no late one is on its way.
        """
        try:
            self._ask(feed, *self._layout["fence"])
        except Fault as fault:
            if fault.args[0] != EXCEPTION:  # a refusal is an answer too
                raise
