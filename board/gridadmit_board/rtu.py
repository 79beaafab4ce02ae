"""Modbus RTU, functions 3 and 4: one request and its reply. Retries are the poller's business."""

from struct import pack

from .clock import sleep_ms, ticks_diff, ticks_ms
from .wire import BAD_FRAME, EXCEPTION, TIMEOUT, Fault, Wire

_MOST_BYTES = 600  # an echo, a late reply and the real one


def crc16(data: bytes, crc: int = 0xFFFF) -> int:
    """Zero over a frame that ends in its own CRC."""
    for byte in data:
        low = (crc ^ byte) & 0xFF
        # Eight shifts at once; bit n of 0x6996 is the parity of n.
        crc = crc >> 8 ^ low << 6 ^ low << 7 ^ (0x6996 >> ((low ^ low >> 4) & 15) & 1) * 0xC001
    return crc


def read_registers(wire: Wire, unit: int, function: int, address: int, count: int) -> bytes:
    character_ms = 11_000 // wire.settings["baud"] + 1
    sleep_ms(4 * character_ms)  # the silence that parts two frames
    if wire.read(_MOST_BYTES).strip(b"\0"):
        wire.discarded += 1
    request = pack(">BBHH", unit, function, address, count)
    request += pack("<H", crc16(request))
    wire.write(request)

    size = 5 + 2 * count
    start = ticks_ms()
    limit_ms = wire.settings["timeout_ms"] + size * character_ms
    data = b""
    outcome = TIMEOUT
    while (left_ms := limit_ms - ticks_diff(ticks_ms(), start)) > 0:
        if len(data) >= _MOST_BYTES:
            raise Fault(BAD_FRAME, 0)
        # What looked like a damaged reply may have been noise before the real one: wait for a pause.
        piece = wire.read(size, left_ms if outcome == TIMEOUT else min(left_ms, 30 + 4 * character_ms))
        if not piece and outcome == BAD_FRAME:
            break
        # Some adapters echo. The echo has a right CRC, and keeps it with a stray zero behind.
        data = (data + piece).replace(request, b"")
        # Stray zeros and another meter's late reply may come first.
        for head, length in (
            (pack("BBB", unit, function, 2 * count), size),
            (pack("BB", unit, function | 128), 5),
        ):
            at = data.find(head)
            while 0 <= at <= len(data) - length:
                frame = data[at : at + length]
                if crc16(frame) == 0:
                    if length == 5:
                        raise Fault(EXCEPTION, frame[2])
                    return frame[3:-2]
                if length == size:
                    outcome = BAD_FRAME
                at = data.find(head, at + 1)
    # A reply's worth of other bytes points to a wrong baud rate or swapped wires, not to a dead meter.
    raise Fault(BAD_FRAME if len(data) >= size else outcome, 0)
