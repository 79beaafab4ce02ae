"""The P1 reader on telegrams that the host has made, and fuzzed. Prints what it read, for the host."""

import json

from helpers import Random, ScriptedWire, damaged, fault_of, noise, run_all

from gridadmit_board import p1
from gridadmit_board.wire import BAD_FRAME, DROPPED, TIMEOUT, Fault

with open("telegrams.json") as file:
    TELEGRAMS = [text.encode() for text in json.load(file)]
THREE_PHASE, SINGLE_PHASE = TELEGRAMS[:2]


def plain(values):
    return values and [value if value == value else None for value in values]


def port(moved_to=0):
    reader = p1.Reader(0, ScriptedWire(), {"moved_to": moved_to})
    reader.wire.stream = True
    reader.step(100)
    return reader


def receive(reader, *pieces, now=101):
    reader.wire.pieces = [piece for piece in pieces if piece]
    while reader.wire.pieces:
        reader.step(now)
    reader.step(now)
    return plain(reader.read(None))


def check_every_telegram_is_read():
    reader = port()
    with open("read.json", "w") as file:
        json.dump([receive(reader, telegram) for telegram in TELEGRAMS], file)


def check_any_split_and_any_start():
    expected = receive(port(), THREE_PHASE)
    for at in range(len(THREE_PHASE)):
        assert receive(port(), THREE_PHASE[at:] + THREE_PHASE[:at], THREE_PHASE[at:]) == expected


def check_a_poll_takes_the_newest_telegram_and_only_once():
    reader = port()
    assert receive(reader, THREE_PHASE + SINGLE_PHASE + THREE_PHASE[:300]) == receive(port(), SINGLE_PHASE)
    assert receive(reader) is None


def check_a_single_phase_meter_goes_to_its_phase():
    v, _, _, p = receive(port(), SINGLE_PHASE)[:4]
    assert receive(port(2), SINGLE_PHASE) == [None, None, v, None, None, p, None, None, None]
    assert receive(port(2), THREE_PHASE) == receive(port(), THREE_PHASE)


def check_silence_and_noise_are_told_apart():
    assert receive(port(), now=120) is None
    assert fault_of(lambda: receive(port(), now=130)) == (TIMEOUT, 0)
    inverted = bytes(byte ^ 255 for byte in THREE_PHASE)
    assert fault_of(lambda: receive(port(), inverted, now=130)) == (BAD_FRAME, 0)
    unplugged = port()
    unplugged.wire.stream = None
    assert fault_of(lambda: receive(unplugged, OSError(5), now=130)) == (DROPPED, 0)


def check_a_silent_network_link_is_made_again():
    reader = port()
    reader.wire.settings["host"] = "a reader"
    for now in range(101, 160):
        reader.step(now)
    assert reader.wire.closed == 2


def check_a_telegram_without_an_end_takes_bounded_memory():
    reader = port()
    assert receive(reader, b"/" + b"1-0:32.7.0(230.0*V)\r\n" * 5000) is None
    assert len(reader._rest) <= p1.LONGEST_TELEGRAM
    assert receive(reader, THREE_PHASE) == receive(port(), THREE_PHASE)


def signed(telegram):
    body = telegram[: telegram.rfind(b"!") + 1]
    return body + "{:04X}\r\n".format(p1.crc16(body, 0)).encode()


def check_what_is_no_number_in_a_known_unit_is_missing():
    head, _, tail = SINGLE_PHASE.partition(b":32.7.0(")
    for text in (b"", b"*V", b"230", b"230*kV", b"-230*V", b"2e2*V", b"inf*V", b"1.2.3*V", b".*V", b"\xff*V"):
        telegram = signed(head + b":32.7.0(" + text + tail[tail.find(b")") :])
        assert receive(port(), telegram)[0] is None, text


def check_fuzzed_telegrams_are_refused_or_right():
    random, reader = Random(13), port()
    expected = receive(reader, THREE_PHASE)
    refused = 0
    for _ in range(600):
        bad = damaged(random, THREE_PHASE) if random.below(20) else noise(random, random.below(2000))
        try:
            found = receive(reader, bad)
        except Fault:
            found = None
        assert found in (None, expected), bad
        refused += found is None
        assert receive(reader, THREE_PHASE) == expected, bad
    assert refused > 570


def check_fuzzed_telegrams_with_a_right_crc_do_not_crash():
    random = Random(14)
    for _ in range(600):
        try:
            receive(port(), signed(damaged(random, THREE_PHASE)))
        except Fault:
            pass


run_all(globals())
