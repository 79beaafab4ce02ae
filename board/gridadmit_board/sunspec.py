"""Reads a SunSpec meter or inverter: finds its model in the device's chain, and applies the scale factors."""

from struct import unpack

from .health import NAN
from .registers import ModbusDevice, decode
from .wire import EXCEPTION, INVALID, TIMEOUT, Fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BASES = (40000, 0, 50000)
_HEADER = 2  # registers: a model's number and its length
_END = 0xFFFF
_HEADERS_PER_POLL = 8  # a long chain takes several rounds, so that the other meters keep their beat


class Reader(ModbusDevice):
    """`layout["models"]` says, by a model's number, where its values are; see the host's `sunspec.py`."""

    _base = 0  # which of them is tried next
    _address: "Any" = None  # of the model, or of how far the chain has been walked
    _header: "bytes | None" = None  # of the model, once found

    def read(self, feed: "Callable[[], None]") -> "list[float] | None":
        try:
            if self._address is None:
                self._address = self._find_chain(feed)
            header = self._header = self._header or self._walk(feed)
            return self._values(feed, header) if header else None
        except Fault as fault:
            # A device lays its chain out anew when its settings change.
            if fault.args[0] in (EXCEPTION, INVALID):
                self._address = self._header = None
            raise

    def _ask(self, feed: "Callable[[], None]", address: int, count: int) -> bytes:
        if address + count > 0x10000:
            raise self._not_found("the SunSpec chain has no end")
        return super()._ask(feed, address, count)

    def _not_found(self, why: str) -> Fault:
        self.wire.error = f"modbus_id {self._unit}: {why}"
        return Fault(INVALID, 0)

    def _find_chain(self, feed: "Callable[[], None]") -> int:
        for _ in _BASES:
            base = _BASES[self._base]
            try:
                if self._ask(feed, base, 2) == b"SunS":
                    return base + 2
            except Fault as fault:
                if fault.args[0] == TIMEOUT:  # some say nothing of registers that they lack
                    self._base = (self._base + 1) % len(_BASES)
                if fault.args[0] != EXCEPTION:
                    raise
            self._base = (self._base + 1) % len(_BASES)
        raise self._not_found("no SunSpec marker")

    def _walk(self, feed: "Callable[[], None]") -> "bytes | None":
        for _ in range(_HEADERS_PER_POLL):
            header = self._ask(feed, self._address, _HEADER)
            number, length = unpack(">HH", header)
            if str(number) in self._layout["models"]:
                return header
            if number == _END or not number:
                raise self._not_found("no SunSpec model " + ", ".join(sorted(self._layout["models"])))
            self._address += _HEADER + length
        return None

    def _values(self, feed: "Callable[[], None]", header: bytes) -> "list[float]":
        count, points = self._layout["models"][str(header[0] << 8 | header[1])]
        # One request, as a device may change a scale factor at any moment.
        data = self._ask(feed, self._address, _HEADER + count)
        if data[:4] != header:
            raise self._not_found("the SunSpec model has moved")
        values = [NAN] * 9
        for slot, offset, code, factor, scale_at in points:
            at = 2 * (_HEADER + offset)
            value = decode(data[at : at + 4], code) * factor
            if scale_at is not None:
                at = 2 * (_HEADER + scale_at)
                power = decode(data[at : at + 2], "h")
                value = value * 10.0**power if -10 <= power <= 10 else NAN
            if value == value:  # of two points for one value, the later counts if the device has it
                values[slot] = value
        return values
