"""The UART and Wi-Fi drivers against recording stand-ins for `machine` and `network`."""

import sys

from helpers import run_all

events = []


class Pin:
    OUT = 1

    def __init__(self, number, mode=None, value=None):
        if number == 99:
            raise ValueError("invalid pin")
        self.number = number
        if mode:
            self(value)

    def __call__(self, level):
        events.append(("pin", self.number, level))


class UART:
    INV_RX = 2

    def __init__(self, number, baudrate, parity, stop, rxbuf, timeout, tx, rx, invert=None):
        if invert is not None:  # as an RP2 does, over a soft reset too
            UART.invert = invert
        events.append(("uart", number, baudrate, parity, stop, tx.number, rx.number))

    def write(self, data):
        events.append(("write", data))

    def flush(self):
        events.append("flush")


class WLAN:
    joined = False
    failure = None
    code = -3

    def __init__(self, interface):
        pass

    def isconnected(self):
        return WLAN.joined

    def connect(self, ssid, password):
        events.append((ssid, password))
        if WLAN.failure:
            raise WLAN.failure

    def ifconfig(self):
        return ("192.0.2.7",)

    def status(self):
        return WLAN.code

    def active(self, on):
        events.append("on")

    def disconnect(self):
        pass


class Module:
    def __init__(self, **names):
        for name, value in names.items():
            setattr(self, name, value)


sys.modules["machine"] = Module(Pin=Pin, UART=UART)
sys.modules["network"] = Module(WLAN=WLAN, STA_IF=0, country=events.append)
sys.modules["time"] = Module(sleep_us=lambda us: events.append(("sleep", us)))

from gridadmit_board import alarm_pin, uart, wifi, wire  # noqa: E402

wire.select = Module(POLLIN=1, poll=lambda: Module(register=lambda *_: None))
PORT = {"uart": 1, "tx": 4, "rx": 5, "de": 6, "baud": 9600, "parity": 0, "stop_bits": 1, "buffer": 512}


def check_the_direction_pin_stays_up_until_the_last_byte_is_out():
    events.clear()
    uart.Uart(PORT).write(b"ab")
    opening = [("pin", 6, 0), ("uart", 1, 9600, 0, 1, 4, 5)]
    assert events == opening + [("pin", 6, 1), ("write", b"ab"), "flush", ("sleep", 1250), ("pin", 6, 0)]


def check_a_wrong_pin_is_an_error_of_the_link():
    try:
        uart.Uart(dict(PORT, tx=99)).write(b"ab")
    except OSError as error:
        assert "invalid pin" in str(error)
    else:
        raise AssertionError


def check_a_port_is_inverted_only_while_its_settings_say_so():
    ports = [dict(PORT, invert=True), dict(PORT, invert=False), dict(PORT, invert=True), PORT]
    assert [uart.Uart(port).open().invert for port in ports] == [2, 0, 2, 0]


def check_the_alarm_pin_follows_the_alarms():
    events.clear()
    firmware = Module(problems={}, dangers=[None], summary=None)
    pin = alarm_pin.AlarmPin(firmware, 15)
    for firmware.summary in (None, Module(alarms=[{}]), Module(alarms=[])):
        pin.step(0)
    firmware.dangers = ["lost_neutral"]
    alarm_pin.AlarmPin(firmware, 15)  # after a restart, it is never low
    assert [level for _, _, level in events] == [0, 0, 1, 0, 1]
    alarm_pin.AlarmPin(firmware, 99).step(0)
    assert "invalid pin" in firmware.problems["alarm_pin"]


def check_wifi_is_joined_and_joined_again():
    events.clear()
    station = wifi.Wifi({"ssid": "yard", "password": "hunter2hunter2", "country": "DE"})
    for now in range(100):
        WLAN.joined = 10 <= now < 80
        station.step(now)
        if now == 50:
            assert station.state == "connected as 192.0.2.7"
    assert events == ["DE", "on", ("yard", "hunter2hunter2")] * 2
    assert station.state == "not connected (status -3, last try -3)"


def check_wifi_that_a_soft_reset_has_left_joined_takes_the_new_settings():
    events.clear()
    WLAN.joined = True
    wifi.Wifi({"ssid": "new", "password": "hunter3hunter3"}).step(0)
    assert events == ["on", ("new", "hunter3hunter3")]


def check_the_wifi_state_is_that_of_this_moment():
    WLAN.joined, WLAN.code = False, 1
    station = wifi.Wifi({"ssid": "yard"})
    station.step(0)
    assert station.state == "not connected (status 1)"
    WLAN.code = -3
    assert station.state == "not connected (status -3)"
    WLAN.joined = True
    assert station.state == "connected as 192.0.2.7"


def check_wifi_errors_show_their_text_but_not_the_password():
    WLAN.joined, WLAN.failure = False, ValueError("bad key hunter2hunter2")
    station = wifi.Wifi({"ssid": "yard", "password": "hunter2hunter2"})
    station.step(0)
    WLAN.failure = None
    assert station.state == "not connected (ValueError: bad key ***)"


run_all(globals())
