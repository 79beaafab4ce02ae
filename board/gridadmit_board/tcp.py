"""Modbus TCP, functions 3 and 4: one request and its reply. Retries are the poller's business."""

from struct import pack, unpack_from

from .clock import ticks_diff, ticks_ms
from .wire import BAD_FRAME, EXCEPTION, TIMEOUT, Fault, Wire

_transaction = 0


def read_registers(wire: Wire, unit: int, function: int, address: int, count: int) -> bytes:
    global _transaction
    _transaction = _transaction + 1 & 0xFFFF
    wire.write(pack(">HHHBBHH", _transaction, 0, 6, unit, function, address, count))
    start = ticks_ms()
    data = b""
    size = 9  # the shortest reply; the header then gives the real size
    while (left_ms := wire.settings["timeout_ms"] - ticks_diff(ticks_ms(), start)) > 0:
        data += wire.read(size - len(data), left_ms)
        if len(data) < 9:
            continue
        transaction, protocol, length, from_unit, answer, detail = unpack_from(">HHHBBB", data)
        size = 6 + length
        if protocol or not 3 <= length <= 253:
            break
        if len(data) < size:
            continue
        if transaction != _transaction:
            wire.discarded += 1
            data = b""
            size = 9
        elif from_unit not in (unit, 0):  # some servers always say 0; the transaction tells whose it is
            wire.error = f"modbus_id {unit} was asked, and {from_unit} answered"
            break
        elif answer == function and detail == 2 * count == length - 3:
            return data[9:]
        elif answer == function | 128 and length == 3:
            raise Fault(EXCEPTION, detail)
        else:
            break
    # After part of a frame there is no telling where the next one starts. And a peer that lost power
    # says nothing for minutes on the old connection.
    wire.close()
    raise Fault(TIMEOUT if left_ms <= 0 else BAD_FRAME, 0)
