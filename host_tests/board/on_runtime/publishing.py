"""The publisher on real sockets, against a broker that this script plays, badly.

Both run in one thread, so a call of the client's that waited for the broker would never return.
"""

import json
import sys

from publishing_rig import ACCEPTED, Rig, Summary, is_readable  # isort: skip  (first, for its imports)
from helpers import run_all

from gridadmit_board.wire import TIMEOUT

GREETING = ["t/watching", "t/availability", "t/meter/M0"]
NEUTRAL = {"from": "N1", "to": "N2", "conductor": "n", "flags": ["changed"], "r_ohm": 0.05}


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
    assert [rig.message() for _ in range(2)] == [("t/watching", "online"), ("t/availability", "online")]


def check_a_lost_neutral_is_sent_without_a_solve():
    rig = Rig()
    rig.accept()
    assert "t/alarm" not in rig.messages()
    rig.dangers = ["lost_neutral"]
    topic, payload = rig.message()
    assert topic == "t/alarm" and json.loads(payload)["text"].startswith("Lost neutral at M0. Switch off")
    assert rig.message() == ("t/watching", "online")


def check_a_blind_board_says_so_unless_an_alarm_stands():
    rig = Rig()
    rig.accept()
    assert rig.message() == ("t/watching", "offline")  # before a retained all-clear can pass for fresh
    rig.messages()
    rig.poll()
    assert rig.messages(1)["t/watching"] == "online"
    rig.health.count(0, TIMEOUT)
    assert "t/watching" not in rig.messages(1) and "t/watching" not in rig.messages(29)
    assert rig.messages(1)["t/watching"] == "offline"
    rig.summary = Summary(NEUTRAL)
    assert rig.messages()["t/watching"] == "online" and "t/watching" not in rig.messages(60)
    rig.summary = Summary()
    assert rig.messages()["t/watching"] == "offline"


def check_readings_that_stop_without_an_error_blind_the_board_too():
    rig = Rig()
    rig.accept()
    rig.poll()
    assert rig.messages(1)["t/watching"] == "online"
    rig.messages(41)
    assert rig.messages(30)["t/watching"] == "offline"


def check_discovery_is_sent_again_within_half_an_hour():
    rig = Rig(discovery="ha")
    rig.summary = Summary()
    rig.accept()
    minutes = [
        at
        for at in range(61)
        if "ha/binary_sensor/gridadmit-yard/alarm_/config" in rig.messages(60 * bool(at))
    ]
    assert minutes == [0, 25, 50]


def check_an_alarm_that_was_not_acknowledged_is_sent_again():
    rig = Rig()
    rig.accept()
    assert [rig.message()[0] for _ in range(3)] == GREETING  # no "all is well" yet
    rig.summary = Summary(NEUTRAL)
    sent = rig.message(acknowledge=False)
    assert rig.step(19) == "connected" and not is_readable(rig.peer, 0)
    assert "does not answer" in rig.step(2)
    rig.accept()
    assert rig.message() == sent


def check_a_broker_that_reads_nothing():
    rig = Rig()
    rig.accept()
    for _ in GREETING:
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
    assert slow.message()[0] == GREETING[0]
    assert "does not answer" in never.step(6)


def check_refusals_and_anything_else_end_the_connection():
    for answer, words in (
        (b"\x20\x02\x00\x03", "not available"),
        (b"\x20\x02\x00\x02", "refuses the client id c; set another as client_id"),
        (b"HTTP/1.1 400", "not MQTT"),
        (ACCEPTED + b"\x30" + b"\xff" * 9, "not MQTT"),
    ):
        rig = Rig()
        rig.accept(answer)
        rig.fails_with(words)


def check_what_a_broker_publishes_unasked_is_skipped():
    rig = Rig()
    rig.accept(ACCEPTED + b"\x30\x08\0\x01t#stop" + b"\x31\xe8\x07\0\x01t" + b"\x40" * 997)
    assert [rig.message()[0] for _ in range(3)] == GREETING


def check_a_quiet_board_speaks_within_the_keep_alive():
    rig = Rig(name="a/b#")
    rig.accept()
    rig.message()
    rig.message()
    for _ in range(3):
        assert rig.message()[0] == "t/meter/a%2Fb%23"
        assert not is_readable(rig.peer, 0)
        rig.now += 60


def check_a_board_whose_clock_is_unset_or_lags_takes_it_from_the_certificates():
    if sys.implementation.name != "micropython" or sys.implementation.version < (1, 23):
        return
    from gridadmit_board import secure

    class Port:
        """Stands for the modules `tls`, `machine` and `time`, and for the objects that they make."""

        PROTOCOL_TLS_CLIENT, CERT_REQUIRED, date = 0, 2, (2021, 1, 1, 0, 0, 0)

        def SSLContext(self, *_, **__):
            return self

        RTC = wrap_socket = SSLContext

        def gmtime(self):
            return self.date + (0, 0)

        def datetime(self, date):
            self.date = date[:3] + date[4:7]

    port = sys.modules["tls"] = sys.modules["machine"] = secure.time = Port()

    def soft_reset():
        port.verify_callback = None
        return secure.securer({"server_name": "a", "ca": []})

    def date_after(wrap, start):
        for date in (start, b"200101000000Z"):  # the broker's, and its authority's
            assert port.verify_callback(memoryview(b"..\x30\x1e\x17\x0d" + date), 0) == 0
        wrap(None)
        return port.date

    assert date_after(soft_reset(), b"260501120005Z") == (2026, 5, 1, 12, 0, 5) and port.verify_mode == 2
    wrap = soft_reset()
    assert date_after(wrap, b"250101000000Z")[:2] == (2026, 5)  # a clock that will do is left alone
    assert date_after(wrap, b"490101000000Z")[0] == 2049
    assert date_after(wrap, b"260801000000Z")[:2] == (2026, 8)  # renewed
    assert date_after(wrap, b"220101000000Z")[:2] == (2026, 5)


run_all(globals())
