"""A board's look-up of its broker, against a name server that this script plays on loopback.

Both run in one thread, so a call that waited for the answer would never return.
"""

import os
import socket
import sys

from helpers import Random, damaged, run_all
from publishing_rig import Rig, is_readable

from gridadmit_board import publisher


class Stub:
    STA_IF, platform = 0, "rp2"

    def WLAN(self, interface):
        return self

    def ifconfig(self):
        return ("127.0.0.1",) * 4


sys.modules["network"] = publisher.sys = Stub()

from gridadmit_board import lookup  # noqa: E402

QUESTION = b"\x06broker\x03lan\0\0\x01\0\x01"
ALIAS = b"\xc0\x0c\0\x05\0\x01\0\0\0\x3c\0\x06\x03nas\xc0\x13"
LOOPBACK = b"\x03nas\xc0\x13\0\x01\0\x01\0\0\0\x3c\0\x04\x7f\0\0\x01"
ANSWER = b"\x81\x80\0\x01\0\x02\0\0\0\0" + QUESTION + ALIAS + LOOPBACK

server = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
while True:
    lookup._PORT = 20000 + int.from_bytes(os.urandom(2), "big") % 10000
    try:
        server.bind(socket.getaddrinfo("127.0.0.1", lookup._PORT)[0][-1])
        break
    except OSError:
        pass
lookup._EVERYONE = "127.0.0.1", lookup._PORT


def asked(rig, answer=None, seconds=0):
    """The query, less its id."""
    while is_readable(server, 0):
        server.recv(512)
    rig.now += seconds
    rig.until(server)
    query, sender = server.recvfrom(512)
    if answer:
        server.sendto(bytes([query[0] ^ 1, query[1]]) + b"\x81\x83", sender)  # for someone else
        server.sendto(query[:2] + answer, sender)
    return query[2:]


def check_a_name_is_followed_through_an_alias_after_a_lost_datagram():
    rig = Rig(host="broker.lan")
    rig.listener.listen(4)
    assert asked(rig) == b"\x01\0\0\x01" + bytes(6) + QUESTION
    asked(rig, ANSWER, seconds=1)
    rig.accept(wait_s=0)
    assert rig.message()[0] == "t/watching"


def check_a_local_name_is_asked_of_everyone():
    rig, name_server = Rig(host="ha.local"), lookup._name_server
    rig.listener.listen(4)
    lookup._name_server = None
    try:
        answer = b"\x84\0\0\0\0\x01\0\0\0\0\x02ha\x05local\0\0\x01\x80\x01\0\0\0\x0a\0\x04\x7f\0\0\x01"
        assert asked(rig, answer) == b"\0\0\0\x01" + bytes(6) + b"\x02ha\x05local\0\0\x01\0\x01"
        rig.accept(wait_s=0)
    finally:
        lookup._name_server = name_server


def check_an_unknown_name_and_a_silent_server_are_told():
    rig = Rig(host="broker.lan")
    asked(rig, b"\x81\x83\0\x01" + bytes(6) + QUESTION)
    rig.fails_with("cannot look up broker.lan: there is no such name")
    asked(rig, seconds=60)
    assert "cannot look up broker.lan: no answer" in rig.step(11)


def check_the_last_address_serves_while_the_name_server_is_down():
    rig = Rig(host="broker.lan")
    asked(rig, ANSWER)
    rig.fails_with("not connected")
    asked(rig, seconds=60)
    rig.accept(wait_s=11)


def check_damaged_answers_are_errors_of_the_lookup():
    random = Random(3)
    for _ in range(300):
        found = lookup.Lookup("broker.lan")
        while is_readable(server, 0):
            server.recv(512)
        found.address(0)
        query, sender = server.recvfrom(512)
        server.sendto(query[:2] + damaged(random, ANSWER), sender)
        assert is_readable(found._socket, 5000)
        try:
            assert found.address(0).count(".") == 3
        except OSError:
            pass
        found.close()


run_all(globals())
