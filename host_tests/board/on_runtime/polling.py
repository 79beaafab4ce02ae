"""Rounds, pauses, retries and dead meters, against meters on a bus that keeps time; and the clock."""

from struct import pack, unpack

from helpers import ScriptedWire, run_all

from gridadmit_board import clock, poller, rtu, tcp
from gridadmit_board.health import Health, polls_of
from gridadmit_board.poll_means import PollMeans
from gridadmit_board.registers import Reader, decode

poller.ticks_ms = rtu.ticks_ms
NAN = float("nan")
V_P_Q = 0b001001001  # of phase a
FLOATS = {"function": 4, "low_word_first": False, "codes": "fff", "scales": [1, 1, 1]}
ONE_REQUEST = dict(FLOATS, requests=[[0, 6, [0, 3, 6], [0, 4, 8]]])
THREE_REQUESTS = dict(FLOATS, requests=[[0, 2, [0], [0]], [2, 2, [3], [0]], [4, 2, [6], [0]]])
FENCED = dict(THREE_REQUESTS, fence=[0, 1])


class Meter:
    """`values(second)` gives V, P and Q; or None for silence, or an exception code."""

    def __init__(self, values=lambda second: (230, 240, 250), deaf_ms=0, delay_ms=lambda second: 30):
        self.values, self.deaf_ms, self.delay_ms = values, deaf_ms, delay_ms


class Bus(ScriptedWire):
    def __init__(self, meters, **settings):
        super().__init__(**settings)
        self.meters = meters
        self.replies = []  # when, from whom, and the bytes
        self.last_reply = (-9999, None)
        self.requests = []

    def frame(self, request, body):
        return body + pack("<H", rtu.crc16(body))

    def write(self, request):
        unit, function, address, count = unpack(">BBHH", request[:6] if len(request) == 8 else request[6:])
        now, meter = ScriptedWire.now, self.meters[unit]
        self.requests.append((now // 1000, unit))
        values = meter.values(now // 1000)
        if values is None or (self.last_reply[1] != unit and now - self.last_reply[0] < meter.deaf_ms):
            return
        if isinstance(values, int) or count & 1:
            body = pack("BBB", unit, function | 128, values if isinstance(values, int) else 2)
        else:
            body = pack("BBB", unit, function, 2 * count) + pack(">3f", *values)[2 * address :][: 2 * count]
        earliest = max([now] + [at for at, who, _ in self.replies if who == unit])  # it answers in turn
        self.replies.append((earliest + meter.delay_ms(now // 1000), unit, self.frame(request, body)))
        self.replies.sort()

    def read(self, size, wait_ms=0):
        if not self.replies or self.replies[0][0] > ScriptedWire.now + wait_ms:
            ScriptedWire.now += wait_ms
            return b""
        at, unit, data = self.replies.pop(0)
        ScriptedWire.now = max(at, ScriptedWire.now)
        self.last_reply = at, unit
        if data[size:]:
            self.replies.insert(0, (at, unit, data[size:]))
        return data[:size]


class Server(Bus):
    """Modbus TCP. It hangs up on a connection that has been idle for two seconds."""

    used_at = None

    def frame(self, request, body):
        return request[:4] + pack(">H", len(body)) + body

    def write(self, request):
        if self.used_at is not None and ScriptedWire.now - self.used_at > 2000:
            raise OSError("closed by the other end")
        self.used_at = ScriptedWire.now
        super().write(request)

    def close(self):
        self.used_at = None


class Rig:
    """Stands where the firmware and its clock do. Polls every 5 s from second 100."""

    def __init__(self, *meters, layout=ONE_REQUEST, interval_s=5, kind=Bus, pause_ms=100):
        ScriptedWire.now = 100_000
        self.clock = self
        self.health = Health([[V_P_Q, interval_s]] * len(meters), 230, 100)
        self.wire = kind(meters, pause_ms=pause_ms)
        self.wire.quiet_since = 0
        self.readings, self.watched = [], []
        self.is_used = True
        request = (tcp if kind is Server else rtu).read_registers
        readers = [Reader(unit, self.wire, layout, request, unit) for unit in range(len(meters))]
        means = PollMeans(self, len(meters), interval_s) if interval_s > 5 else None
        self.poller = poller.Poller(self, readers, 5, means)

    def feed(self):
        pass

    def watch(self, meter, time, values, poll_s):
        self.watched.append((time, values[0], poll_s))

    def wake_in(self, ms):
        self.sleep_ms = ms

    def add(self, meter, time, values):
        self.readings.append((meter, time, values[0], values[3], values[6]))
        self.health.taken(meter, ScriptedWire.now // 1000, self.is_used)

    def run(self, until):
        self.longest_step_ms = 0
        while ScriptedWire.now < 1000 * until:
            start, self.sleep_ms = ScriptedWire.now, 1000 - ScriptedWire.now % 1000
            busy = self.poller.step(start // 1000)
            self.longest_step_ms = max(self.longest_step_ms, ScriptedWire.now - start)
            ScriptedWire.now += 0 if busy else self.sleep_ms
        return self.readings

    def status(self, meter=0):
        return polls_of(self.health, meter, ScriptedWire.now // 1000)

    def times(self, meter):
        return [reading[1] for reading in self.readings if reading[0] == meter]


def dead():
    return Meter(lambda second: None)


def check_every_poll_is_a_reading_with_the_time_of_its_round():
    rig = Rig(*[Meter(delay_ms=lambda second: 150) for _ in range(16)])
    rig.run(115)
    assert max(second for second, _ in rig.wire.requests) == 113
    assert all(rig.times(meter) == [100, 105, 110] for meter in range(16))
    assert rig.health.rounds_lost == 0


def check_a_reading_is_the_mean_of_its_interval():
    rig = Rig(Meter(lambda time: (120 + time, 10 * time, -time)), interval_s=20)
    assert rig.run(141) == [(0, 120, 227.5, 1075, -107.5), (0, 140, 247.5, 1275, -127.5)]


def check_rounds_go_there_and_back():
    rig = Rig(Meter(), Meter(), Meter())
    rig.run(110)
    assert [unit for _, unit in rig.wire.requests] == [2, 1, 0, 0, 1, 2]


def check_a_late_round_is_made_and_lost_ones_are_counted():
    rig = Rig(Meter())
    rig.run(105)
    ScriptedWire.now = 118_000
    rig.run(125)
    assert (rig.times(0), rig.health.rounds_lost) == ([100, 115, 120], 2)


def check_the_pause_suits_a_meter_that_is_deaf_after_anothers_reply():
    rig = Rig(Meter(), Meter(deaf_ms=20), Meter())
    rig.run(275)
    assert rig.status(1)["counts"] == [35, 0, 0, 0, 0, 0]
    assert rig.longest_step_ms == 30  # the pause is left to other work


def check_a_time_out_is_retried():
    for layout in (ONE_REQUEST, FENCED):
        rig = Rig(Meter(), Meter(deaf_ms=20), Meter(), pause_ms=0, layout=layout)
        rig.run(275)
        assert rig.status(1)["counts"] == [35, 35, 0, 0, 0, 0]
        assert len(rig.times(1)) == 35


def check_a_refusal_is_retried():
    answers = [6, (230, 240, 250)] * 2
    rig = Rig(Meter(lambda second: answers.pop(0)))
    assert len(rig.run(110)) == 2 and rig.status()["counts"] == [2, 0, 0, 2, 0, 0]


def misread_with_one_late_reply(layout, late_ms):
    delays = [30] * 3 + [late_ms]
    rig = Rig(Meter(delay_ms=lambda second: delays.pop(0) if delays else 30), layout=layout)
    assert len(rig.run(120)) >= 3
    return any(reading[2:] != (230, 240, 250) for reading in rig.readings)


def check_a_late_reply_is_never_taken_for_other_registers():
    lateness = range(400, 2000, 50)
    assert any(misread_with_one_late_reply(THREE_REQUESTS, ms) for ms in lateness)
    assert not any(misread_with_one_late_reply(FENCED, ms) for ms in lateness)


def check_a_server_that_closes_idle_connections_gives_every_reading():
    for interval_s, times in ((5, list(range(100, 145, 5))), (20, [120, 140])):
        rig = Rig(Meter(), layout=THREE_REQUESTS, kind=Server, pause_ms=0, interval_s=interval_s)
        rig.run(145)
        assert rig.times(0) == times and rig.status()["counts"] == [9, 0, 0, 0, 8, 0]


def check_a_meter_without_q_keeps_v_and_p_and_says_so():
    for interval_s in (5, 20):
        rig = Rig(Meter(lambda second: (230, 240, NAN if second < 200 else 250)), interval_s=interval_s)
        readings = rig.run(200)
        assert len(readings) == (18 if interval_s == 5 else 4)
        assert all(v == 230 and p == 240 and q != q for _, _, v, p, q in readings)
        assert (rig.status()["state"], rig.status()["missing"]) == ("ok", ["q"])
        assert rig.run(230)[-1][2:] == (230, 240, 250) and not rig.status()["missing"]


def check_wild_polls_stay_out():
    wild = {105: (230, NAN, 0), 110: (0, 0, 0), 120: (230, 240, NAN), 125: (230, 3e38, 0)}
    for interval_s, readings in ((5, 5), (20, 2)):
        rig = Rig(Meter(lambda time: wild.get(time, (230, 240, 250))), interval_s=interval_s)
        assert [reading[2:] for reading in rig.run(141)] == [(230, 240, 250)] * readings
        assert rig.status()["counts"] == [5, 0, 0, 0, 0, 4]
        assert len(rig.watched) == 9 and (110, 0, 5) in rig.watched


def check_a_meter_that_yields_nothing_is_not_ok():
    seldom = Rig(Meter(lambda time: None if time % 20 else (230, 240, 250)), interval_s=20)
    refused = Rig(Meter())
    refused.is_used = False
    for rig in (seldom, refused):
        ScriptedWire.now = 100_000
        assert rig.status()["state"] == "waiting"
        rig.run(201)
        assert rig.status()["last"] == 0 and rig.status()["state"] == "no readings"
    assert not seldom.readings
    refused.is_used = True
    refused.run(206)
    assert refused.status()["state"] == "ok"


def check_dead_meters_cost_one_poll_a_round():
    rig = Rig(dead(), dead(), Meter(), dead(), dead(), dead())
    rig.run(200)
    for time in range(115, 200, 5):
        units = [unit for at, unit in rig.wire.requests if time <= at < time + 5]
        assert len(units) == 3 and units[0] == 2 and units[1] == units[2]
    assert {unit for at, unit in rig.wire.requests if at >= 175} == {0, 1, 2, 3, 4, 5}
    assert rig.status(0)["state"] == "no reply"


def check_a_dead_meter_costs_a_full_bus_no_round():
    rig = Rig(dead(), *[Meter(delay_ms=lambda second: 120) for _ in range(20)])
    rig.run(300)
    assert rig.health.rounds_lost == 0 and len(rig.times(10)) == 40
    assert any(at > 270 and unit == 0 for at, unit in rig.wire.requests)


def check_meters_that_come_back_are_all_polled_at_once():
    rig = Rig(*[Meter(lambda time: (230, 240, 250) if time >= 140 else None) for _ in range(4)])
    assert sorted(reading[:2] for reading in rig.run(145)) == [(meter, 140) for meter in range(4)]


def check_decoding():
    assert decode(b"\x08\xfd\x00\x00", "i", True) == 2301
    assert decode(b"\xff\x9c\xff\xff", "i", True) == -100
    assert decode(b"\x00\x01\x00\x02", "I", False) == 65538
    assert decode(b"\xff\xfe\x12\x34", "h", True) == -2
    assert decode(b"\x00\x00\x43\x66", "f", True) == 230
    assert decode(b"\x80\x00\x00\x00", "f", False) == 0
    for raw, code, swapped in (
        (b"\x7f\xff\xff\xff", "i", False),
        (b"\xff\xff\x7f\xff", "i", True),
        (b"\xff\xff\xff\xff", "I", False),
        (b"\x80\x00", "h", False),
    ):
        value = decode(raw, code, swapped)
        assert value != value


def check_the_clock_loses_nothing_when_the_ticks_wrap():
    period = 1 << 20
    ticks = [period - 1500]
    clock.ticks_ms = lambda: ticks[0] % period
    clock.ticks_diff = lambda later, earlier: (later - earlier + period // 2) % period - period // 2
    time = clock.Clock(300_000_000)  # nine and a half years
    for _ in range(10_000):
        ticks[0] += 777
        time.update()
    assert time.now == 300_007_770


run_all(globals())
