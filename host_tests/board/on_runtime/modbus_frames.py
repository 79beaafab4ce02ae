"""The two Modbus readers on exact bytes, and fuzzed."""

from struct import pack

from helpers import Random, ScriptedWire, damaged, fault_of, noise, run_all

from gridadmit_board import rtu, tcp
from gridadmit_board.wire import BAD_FRAME, EXCEPTION, TIMEOUT, Fault

# Unit 1, function 4, two registers from 0, holding 230.2 V. The CRCs are as pymodbus computes them.
REQUEST = b"\x01\x04\x00\x00\x00\x02\x71\xcb"
VOLTS = b"\x43\x66\x33\x34"
REPLY = b"\x01\x04\x04" + VOLTS + b"\x1b\x38"
REFUSAL = b"\x01\x84\x02\xc2\xc1"


def framed(body):
    return body + pack("<H", rtu.crc16(body))


def over_rtu(wire):
    return rtu.read_registers(wire, 1, 4, 0, 2)


def over_tcp(wire):
    return tcp.read_registers(wire, 1, 4, 0, 2)


def tcp_reply(request, body=b"\x01\x04\x04" + VOLTS):
    return request[:4] + pack(">H", len(body)) + body


def check_crc_has_the_catalogue_value():
    assert rtu.crc16(b"123456789") == 0x4B37


def check_rtu_request_and_reply():
    wire = ScriptedWire([REPLY])
    assert over_rtu(wire) == VOLTS
    assert wire.written == [REQUEST]


def check_rtu_reply_split_at_every_byte():
    for at in range(1, len(REPLY)):
        assert over_rtu(ScriptedWire([REPLY[:at], 200, REPLY[at:]])) == VOLTS


def check_rtu_skips_what_comes_before_the_reply():
    another_meter = framed(b"\x02\x04\x04\x43\x00\x00\x00")
    for before in (b"\0", REQUEST, another_meter, b"\x01\x04\x04", b"\0" + REQUEST + another_meter):
        assert over_rtu(ScriptedWire([before, 10, REPLY])) == VOLTS


def check_rtu_waits_after_an_echo_that_looks_like_a_reply():
    wire = ScriptedWire(lambda request: [request, b"\0", 300, REPLY])
    assert rtu.read_registers(wire, 1, 4, 0x0400, 2) == VOLTS


def check_rtu_discards_a_late_reply():
    wire = ScriptedWire([REPLY], waiting=framed(b"\x01\x04\x04\x43\x00\x00\x00"))
    assert over_rtu(wire) == VOLTS
    assert wire.discarded == 1


def check_rtu_faults():
    assert fault_of(over_rtu, ScriptedWire([REFUSAL])) == (EXCEPTION, 2)
    assert fault_of(over_rtu, ScriptedWire([REPLY[:-1] + b"\0"])) == (BAD_FRAME, 0)
    assert fault_of(over_rtu, ScriptedWire([b"\xfe" * 20])) == (BAD_FRAME, 0)
    assert fault_of(over_rtu, ScriptedWire([])) == (TIMEOUT, 0)
    assert fault_of(over_rtu, ScriptedWire([REQUEST, b"\0"])) == (TIMEOUT, 0)
    assert fault_of(over_rtu, ScriptedWire([REPLY[:5]])) == (TIMEOUT, 0)
    assert fault_of(over_rtu, ScriptedWire([600, REPLY])) == (TIMEOUT, 0)


def check_rtu_gives_up_on_a_babbling_bus():
    wire = ScriptedWire([b"\x55" * 100000])
    assert fault_of(over_rtu, wire) == (BAD_FRAME, 0)
    assert len(wire.pieces[0]) > 99000


def check_tcp_request_and_split_reply():
    for at in range(1, 13):
        wire = ScriptedWire(lambda request, at=at: [tcp_reply(request)[:at], 200, tcp_reply(request)[at:]])
        assert over_tcp(wire) == VOLTS
        assert wire.written[0][2:] == b"\0\0\0\6" + REQUEST[:6]


def check_tcp_discards_a_late_reply():
    late = tcp_reply(b"\xff\xf0\0\0", b"\x01\x04\x04\x43\0\0\0")
    wire = ScriptedWire(lambda request: [late + tcp_reply(request)])
    assert over_tcp(wire) == VOLTS
    assert (wire.discarded, wire.closed) == (1, 0)


def check_tcp_takes_a_reply_from_unit_0():
    assert over_tcp(ScriptedWire(lambda request: [tcp_reply(request, b"\0\x04\x04" + VOLTS)])) == VOLTS


def check_tcp_faults():
    for body, fault, closed in (
        (b"\x01\x84\x0b", (EXCEPTION, 11), 0),
        (b"\x02\x04\x04" + VOLTS, (BAD_FRAME, 0), 1),
        (b"\x01\x03\x04" + VOLTS, (BAD_FRAME, 0), 1),
        (b"\x01\x04\x02" + VOLTS[:2], (BAD_FRAME, 0), 1),
    ):
        wire = ScriptedWire(lambda request, body=body: [tcp_reply(request, body)])
        assert (fault_of(over_tcp, wire), wire.closed) == (fault, closed)
    assert fault_of(over_tcp, ScriptedWire(lambda request: [tcp_reply(request)[:10]])) == (TIMEOUT, 0)


def in_pieces(random, data):
    at = random.below(len(data) + 1)
    return [piece for piece in (data[:at], random.below(20), data[at:]) if piece]


def fuzz(read, reply_to):
    """A damaged reply ends in a Fault or in the true data, and within the time-out."""
    random = Random(7)
    refused = 0
    for _ in range(2500):
        count = 1 + random.below(42)
        data = noise(random, 2 * count)
        body = pack("BBB", 9, 3, 2 * count) + data
        wire = ScriptedWire(lambda request, body=body: in_pieces(random, reply_to(random, request, body)))
        start = ScriptedWire.now
        try:
            assert read(wire, 9, 3, 100, count) == data
        except Fault:
            refused += 1
        assert ScriptedWire.now - start < 700
    assert refused > 2000


def check_fuzzed_rtu():
    def reply_to(random, request, body):
        return damaged(random, framed(body)) if random.below(10) else noise(random, random.below(900))

    fuzz(rtu.read_registers, reply_to)


def check_fuzzed_tcp():
    # Modbus TCP leaves the data to TCP's own checksum, so only the framing can be damaged visibly.
    def reply_to(random, request, body):
        reply = tcp_reply(request, body)
        at = random.below(9)
        return (
            reply[:at] + bytes([reply[at] ^ 1 + random.below(255)]) + reply[at + 1 :],
            reply[: random.below(len(reply))],
            reply[:at] + reply[at + 1 :],
            noise(random, random.below(900)),
        )[random.below(4)]

    fuzz(tcp.read_registers, reply_to)


run_all(globals())
