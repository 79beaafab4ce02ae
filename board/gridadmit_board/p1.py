"""The P1 port of a smart meter (DSMR 5, e-MUCS): it sends telegrams unasked, and a poll takes the newest."""

from .health import NAN
from .rtu import crc16
from .wire import BAD_FRAME, DROPPED, TIMEOUT, Fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .wire import Wire

LONGEST_TELEGRAM = 4096  # with the longest text message that the standard allows
_PIECE = 1024
_SILENT_S = 25  # the slowest meters send every 10 s
_TAIL = 5  # "!" and the four digits of the CRC
# OBIS value groups: of L1 (L2 and L3 follow at +20), and of the sum of the phases.
_VOLTS, _IMPORT, _REACTIVE_IMPORT = 32, 21, 23  # each export follows its import
_TOTAL = -20
# Why a telegram is a bad frame. Without a code, bytes came but no telegram.
WRONG_CRC, NO_CRC = 1, 2
_OLD_END = b"\n!\x8d\n"  # of DSMR 2 and 3, whose seven bits and parity are read as eight
_WATTS = {b"kw": 1000, b"w": 1}
_VARS = {b"kvar": 1000, b"var": 1}


def _value(telegram: bytes, group: int, units: "dict[bytes, int]") -> float:
    """Of the line `1-0:GROUP.7.0(NUMBER*UNIT)`. NaN without it, or if it is anything else."""
    head = f"\n1-0:{group}.7.0(".encode()
    at = telegram.find(head)
    if at < 0:
        return NAN
    at += len(head)
    number, _, unit = telegram[at : telegram.find(b")", at)].partition(b"*")
    if not number.replace(b".", b"", 1).isdigit() or unit.lower() not in units:
        return NAN
    return float(number.decode()) * units[unit.lower()]


def _net(telegram: bytes, group: int, units: "dict[bytes, int]") -> float:
    return _value(telegram, group, units) - _value(telegram, group + 1, units)


def parse(telegram: bytes) -> "list[float]":
    """From "/" to the CRC. Gives V, P and Q of L1, L2 and L3, NaN for what it lacks."""
    end = telegram.rfind(b"!") + 1
    crc = telegram[end:].partition(b"\r")[0].lower()
    if not crc:
        raise Fault(BAD_FRAME, NO_CRC)
    # Some meters leave out its leading zeros.
    if (b"000" + crc)[-4:] != f"{crc16(telegram[:end], 0):04x}".encode():
        raise Fault(BAD_FRAME, WRONG_CRC)
    values = [_value(telegram, _VOLTS + step, {b"v": 1}) for step in (0, 20, 40)]
    single_phase = b":52.7.0" not in telegram
    for group, units in ((_IMPORT, _WATTS), (_REACTIVE_IMPORT, _VARS)):
        powers = [_net(telegram, group + step, units) for step in (0, 20, 40)]
        if single_phase and powers[0] != powers[0]:
            powers[0] = _net(telegram, group + _TOTAL, units)
        values += powers
    return values


class Reader:
    """Also a task, which fetches what arrives before the UART's buffer overflows."""

    can_ask_again = False

    def __init__(self, meter: int, wire: "Wire", layout: "dict[str, Any]") -> None:
        self.meter = meter
        self.wire = wire
        self._moved_to = layout["moved_to"]  # the phase of a single-phase meter, which calls it L1
        self._leaves_out_l2 = layout.get("leaves_out_l2")
        self._rest = b""
        self._telegram: bytes | None = None
        self._now = self._telegram_at = self._byte_at = self._retry_at = 0

    def step(self, now: int) -> bool:
        if not self._now:
            self._telegram_at = self._byte_at = now
        self._now = now
        # Nothing is ever sent, so only silence tells of a peer on the network that has lost power.
        if "host" in self.wire.settings and now > max(self._byte_at, self._retry_at) + _SILENT_S:
            self.wire.close()
            self._retry_at = now
        if now >= self._retry_at:
            try:
                for _ in range(LONGEST_TELEGRAM // _PIECE):
                    if not (data := self.wire.read(_PIECE)):
                        break
                    self._take(data)
            except OSError as error:
                self.wire.close()
                self.wire.error = str(error)
                self._retry_at = now + 5
        return False

    def _take(self, data: bytes) -> None:
        rest = self._rest + data
        self._byte_at = self._now
        rest = rest.replace(_OLD_END, b"/\n!\r\n")  # as an empty telegram without a CRC
        while 0 < (end := rest.find(b"\n!") + 1) and (len(rest) >= end + _TAIL or b"\r" in rest[end:]):
            # The standard keeps "/" for the start. An earlier one began a telegram that was cut short.
            start = rest.rfind(b"/", 0, end)
            if start >= 0:
                self._telegram = rest[start : end + _TAIL]
                self._telegram_at = self._now
            rest = rest[end:]
        self._rest = rest[-LONGEST_TELEGRAM:]

    def read(self, feed: "Callable[[], None]") -> "list[float] | None":
        telegram, self._telegram = self._telegram, None
        if telegram is None:
            if self._now - self._telegram_at <= _SILENT_S:
                return None
            if not self.wire.stream:
                raise Fault(DROPPED, 0)
            raise Fault(TIMEOUT if self._now - self._byte_at > _SILENT_S else BAD_FRAME, 0)
        values = parse(telegram)
        # On 3 x 230 V a meter measures against L2, which reads 0. Its powers are then not those of phases.
        if self._leaves_out_l2 and values[1] == 0 and values[0] > 0 and values[2] > 0:
            values[3:] = [NAN] * 6
        if self._moved_to and b":52.7.0" not in telegram:
            values = [NAN] * self._moved_to + values[: -self._moved_to]
        return values
