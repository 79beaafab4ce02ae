"""A publisher on real sockets, whose broker the script plays."""

import os
import select
import socket
from struct import unpack

import gridadmit_lite  # noqa: F401  # isort: skip  (first: a 32-bit unix port nests only eight imports)
from helpers import Random

from gridadmit_board.health import Health
from gridadmit_board.publisher import Publisher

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

    meters, dangers = 1, (None,)

    def __init__(self, name="M0", host="127.0.0.1", discovery=None):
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
        self.config = {"solve_s": 600}
        self.health = Health([[7, 5]], 230, 100)
        settings = {"host": host, "port": port, "client": "c", "topic": "t", "discovery": discovery}
        settings.update(name="yard", is_name=host != "127.0.0.1")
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

    def accept(self, answer=ACCEPTED, wait_s=60):
        self.listener.listen(4)
        self.now += wait_s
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
            select.poll().poll(5)
            self.step()
            select.poll().poll(5)
            self.step()
        return body[2:end].decode(), body[end + 2 :].decode()

    def messages(self, seconds=0):
        """All that is due, by topic."""
        self.step(seconds)
        found = {}
        while is_readable(self.peer, 20):
            found.update([self.message()])
        return found

    def poll(self):
        """A good reading."""
        self.health.screen(0, self.now, [230.0] * 9)
        self.health.taken(0, self.now, True)
