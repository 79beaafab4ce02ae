"""The publisher on real sockets, against a broker that this script plays, badly.

Both run in one thread, so a call of the client's that waited for the broker would never return.
"""

import json
import os
import select
import socket
import sys
from struct import unpack

import gridadmit_lite  # noqa: F401  # isort: skip  (first: a 32-bit unix port nests only eight imports)
from helpers import Random, run_all

from gridadmit_board.health import Health
from gridadmit_board.publisher import Publisher

NEUTRAL = {"from": "N1", "to": "N2", "conductor": "n", "flags": ["changed"], "r_ohm": 0.05}
ACCEPTED = b"\x20\x02\x00\x00"


class Summary:
    supply = ()

    def __init__(self, *alarms):
        self.alarms = list(alarms)


def is_readable(connection, wait_ms):
    poll = select.poll()
    poll.register(connection, select.POLLIN)
    return bool(poll.poll(wait_ms))


class Rig:
    """Stands where the firmware, its clock and its table do, and where the broker does."""

    meters = 1

    def __init__(self, name="M0"):
        self.listener, random = socket.socket(), Random(int.from_bytes(os.urandom(2), "big"))
        while True:  # MicroPython cannot tell which port the system has chosen
            port = 20000 + random.below(10000)
            try:
                self.listener.bind(socket.getaddrinfo("127.0.0.1", port)[0][-1])
                break
            except OSError:
                pass
        self.clock = self.table = self
        self.now, self.name, self.summary, self.listeners = 100, name, None, []
        self.health = Health([[7, 5]], 230, 100)
        settings = {"host": "127.0.0.1", "port": port, "client": "c", "topic": "t", "discovery": None}
        self.publisher = Publisher(self, settings)

    def wake_in(self, ms):
        pass

    def meter_name(self, meter):
        return self.name

    def step(self, seconds=0):
        self.now += seconds
        for _ in range(3):
            self.publisher.step(self.now)
        return self.publisher.state

    def until(self, connection):
        for _ in range(2000):
            self.step()
            if is_readable(connection, 10):
                return
        raise AssertionError(self.publisher.state)

    def fails_with(self, words):
        for _ in range(2000):
            if words in self.step():
                return
            select.poll().poll(10)
        raise AssertionError(self.publisher.state)

    def take(self, size):
        data = b""
        while len(data) < size:
            self.until(self.peer)
            piece = self.peer.recv(size - len(data))
            assert piece, self.publisher.state
            data += piece
        return data

    def packet(self):
        kind, size, shift = self.take(1), 0, 0
        while True:
            byte = self.take(1)[0]
            size, shift = size | (byte & 127) << shift, shift + 7
            if byte < 128:
                return kind, self.take(size)

    def accept(self, answer=ACCEPTED):
        self.listener.listen(4)
        self.now += 60
        self.until(self.listener)
        self.peer = self.listener.accept()[0]
        connect = self.packet()
        self.peer.send(answer)
        return connect

    def message(self, acknowledge=True):
        kind, body = self.packet()
        assert kind == b"\x33"  # retained, and at least once
        end = 2 + unpack(">H", body[:2])[0]
        if acknowledge:
            self.peer.send(b"\x40\x02" + body[end : end + 2])
            select.poll().poll(50)
            self.step()
        return body[2:end].decode(), body[end + 2 :].decode()


def check_the_bytes_of_connect():
    will = b"\0\x0et/availability\0\x07offline"
    assert Rig().accept() == (b"\x10", b"\0\x04MQTT\x04\x2e\0\xb4\0\x01c" + will)


def check_an_alarm_that_rose_while_the_broker_was_down_comes_first():
    rig = Rig()
    rig.summary = Summary(NEUTRAL)
    rig.fails_with("not connected")
    rig.accept()
    topic, payload = rig.message()
    assert topic == "t/alarm" and json.loads(payload) == {
        "alarm": True,
        "text": "Neutral of N1 to N2: resistance has changed.",
        "alarms": [NEUTRAL],
    }
    assert rig.message() == ("t/availability", "online")


def check_an_alarm_that_was_not_acknowledged_is_sent_again():
    rig = Rig()
    rig.accept()
    assert [rig.message()[0] for _ in range(2)] == ["t/availability", "t/meter/M0"]  # no "all is well" yet
    rig.summary = Summary(NEUTRAL)
    sent = rig.message(acknowledge=False)
    assert rig.step(19) == "connected" and not is_readable(rig.peer, 0)
    assert "does not answer" in rig.step(2)
    rig.accept()
    assert rig.message() == sent


def check_a_broker_that_reads_nothing():
    rig = Rig()
    rig.accept()
    rig.message()
    rig.message()
    rig.summary = Summary(*[dict(NEUTRAL, to="N" * 1000)] * 150)
    rig.until(rig.peer)
    for _ in range(20):
        assert rig.step(1) == "connected"
    assert "does not answer" in rig.step(2)


def check_a_broker_that_greets_slowly_or_never():
    slow, never = Rig(), Rig()
    for rig in (slow, never):
        rig.accept(answer=ACCEPTED[:1])
        assert rig.step(15) == "starting"
    slow.peer.send(ACCEPTED[1:])
    assert slow.message() == ("t/availability", "online")
    assert "does not answer" in never.step(6)


def check_refusals_and_anything_else_end_the_connection():
    for answer, words in (
        (b"\x20\x02\x00\x03", "not available"),
        (b"HTTP/1.1 400", "not MQTT"),
        (ACCEPTED + b"\x30" + b"\xff" * 9, "not MQTT"),
    ):
        rig = Rig()
        rig.accept(answer)
        rig.fails_with(words)


def check_what_a_broker_publishes_unasked_is_skipped():
    rig = Rig()
    rig.accept(ACCEPTED + b"\x30\x08\0\x01t#stop" + b"\x31\xe8\x07\0\x01t" + b"\x40" * 997)
    assert [rig.message()[0] for _ in range(2)] == ["t/availability", "t/meter/M0"]


def check_a_quiet_board_speaks_within_the_keep_alive():
    rig = Rig(name="a/b#")
    rig.accept()
    rig.message()
    for _ in range(3):
        assert rig.message()[0] == "t/meter/a%2Fb%23"
        assert not is_readable(rig.peer, 0)
        rig.now += 60


def check_a_board_without_a_date_takes_it_from_the_certificates():
    if sys.implementation.name != "micropython" or sys.implementation.version < (1, 23):
        return
    from gridadmit_board import secure

    class Port:
        """Stands for the modules `tls`, `machine` and `time`, and for the objects that they make."""

        PROTOCOL_TLS_CLIENT, CERT_REQUIRED, date = 0, 2, None

        def SSLContext(self, *_, **__):
            return self

        RTC = wrap_socket = SSLContext

        def gmtime(self):
            return (2021, 1, 1)

        def datetime(self, date):
            self.date = date

    port = sys.modules["tls"] = sys.modules["machine"] = secure.time = Port()
    wrap = secure.securer({"server_name": "a", "ca": []})
    wrap(None)
    assert port.date is None and port.verify_mode == 2
    for start in (b"260501120005Z", b"200101000000Z"):
        assert port.verify_callback(memoryview(b"..\x30\x1e\x17\x0d" + start), 0) == 0
    wrap(None)
    assert port.date == (2026, 5, 1, 0, 12, 0, 5, 0)


run_all(globals())
