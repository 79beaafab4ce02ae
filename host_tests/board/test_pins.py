"""Pins, ports and networks against the board that is plugged in."""

import re
from types import SimpleNamespace

import pytest

from gridadmit_tools.device.fit import check_board
from gridadmit_tools.device.wiring import read_wiring
from gridadmit_tools.read.site import load_site

from ..runtimes import ROOT
from .support import BUS_METERS, write_site

# As the boards name themselves.
MACHINES = {
    "Pico": "Raspberry Pi Pico with RP2040",
    "Pico W": "Raspberry Pi Pico W with RP2040",
    "Pico 2": "Raspberry Pi Pico2 with RP2350",
    "ESP32": "Generic ESP32 module with ESP32",
    "WROVER": "Generic ESP32 module with SPIRAM with ESP32",
    "ESP32-C3": "ESP32C3 module with ESP32C3",
    "ESP32-C6": "ESP32C6 module with ESP32-C6",
    "ESP32-S2": "LOLIN_S2_MINI with ESP32-S2FN4R2",
    "ESP32-S3": "Generic ESP32S3 module with ESP32S3",
    "octal": "Generic ESP32S3 module with Octal-SPIRAM with ESP32-S3",
}


def causes(tmp_path, board, port, more="", version="1.25.0"):
    settings = "[board.serial.rs485]\n" + "\n".join(port.split()) + "\n" + more
    wiring = read_wiring(load_site(write_site(tmp_path, BUS_METERS, settings)))
    facts = SimpleNamespace(
        machine=MACHINES[board],
        platform="rp2" if "Pico" in board else "esp32",
        version=version,
        has_uart=True,
        has_wifi=board not in ("Pico", "Pico 2"),
    )
    return " ".join(check_board(wiring, facts))


@pytest.mark.parametrize(
    "board, port, words",
    [
        ("ESP32-C3", "uart=1 tx=18 rx=19 de=21", "18 belongs to USB; rx: .* 21 belongs to the console. Try"),
        ("ESP32-S2", "uart=1 tx=18 rx=19 de=21", "rx: on an ESP32-S2, GPIO 19 belongs to USB"),
        ("ESP32-S3", "uart=1 tx=18 rx='GPIO19'", "GPIO 19 belongs to USB"),
        ("ESP32-S3", "uart=1 tx=43 rx=30", "the console.*the flash"),
        ("ESP32-C6", "uart=1 tx=12 rx=17", "USB.*the console"),
        ("ESP32", "uart=1", "tx, left to the default: on an ESP32, GPIO 10 belongs to the flash"),
        ("ESP32", "uart=1 tx=1 rx=19 de=35", "the console.*35 is an input only"),
        ("ESP32", "uart=0", "console; use 1"),
        ("WROVER", "uart=2", "PSRAM"),
        ("octal", "uart=1 tx=35 rx=5", "PSRAM"),
        ("ESP32-C3", "uart=1 tx=4 rx=25", "has no GPIO 25"),
        ("Pico W", "uart=1 tx=24 rx=25", "the Wi-Fi chip"),
        ("Pico", "uart=0 tx=4 rx=5", "GPIO 4 cannot be the tx of uart 0"),
        ("Pico", "uart=1 tx=5 rx=4", "cannot be the tx.*cannot be the rx"),
        ("Pico", "uart=1 tx=6 rx=7", "cannot be the tx"),
    ],
)
def test_a_pin_that_the_chip_keeps_is_refused(tmp_path, board, port, words):
    assert re.search(words, causes(tmp_path, board, port))


@pytest.mark.parametrize(
    "board, port",
    [
        ("ESP32", "uart=2"),
        ("ESP32", "uart=1 tx=4 rx=35"),
        ("Pico", "uart=0 tx=16 rx=17"),
        ("Pico 2", "uart=1 tx=6"),
    ],
)
def test_other_pins_are_taken(tmp_path, board, port):
    assert not causes(tmp_path, board, port)


def test_the_pins_in_the_docs_are_free_on_their_chips(tmp_path):
    page = (ROOT / "docs/reference/meters.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| ((?:Pico|ESP32)[^|]*) \| (\d+) \| (\d+) \| (\d+) \|", page)
    boards = [(board, *pins) for names, *pins in rows for board in names.split(", ")]
    assert len(boards) == 8
    for board, tx, rx, de in boards:
        assert not causes(tmp_path, board, f"uart=1 tx={tx} rx={rx} de={de}")


def test_the_alarm_pin_and_the_network_are_checked_too(tmp_path):
    port = "uart=1 tx=4 rx=5"
    assert "alarm_pin: on an ESP32-C3, GPIO 19" in causes(
        tmp_path, "ESP32-C3", port, "[board]\nalarm_pin = 19"
    )
    assert not causes(tmp_path, "Pico W", port, '[board]\nalarm_pin = "LED"')
    mqtt = '[mqtt]\nname = "a"\nbroker = "192.0.2.1"\n'
    assert "[mqtt] needs [wifi]" in causes(tmp_path, "Pico W", port, mqtt)
    assert not causes(tmp_path, "Pico W", port, mqtt + "[wifi]", version="1.20.0")
