"""What real boards do and the unix port does not, each played by a mock."""

import ast
import inspect
import json
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from gridadmit_lite.algebra import floats
from gridadmit_tools.device import bench
from gridadmit_tools.device import board as raw_repl

from ..runtimes import ROOT, UNIX
from .support import BUS, ask, files_in, gridadmit, wait_for, write_site

WIFI = '[wifi]\nssid = "yard"\n'

# Time passes only when a file is opened: half a second, as on a slow file system.
SLOW_BOARD = """\
import builtins, sys
class machine:
    starved = longest = 0
    class WDT:
        def __init__(self, timeout): self.feed()
        def feed(self): machine.starved = 0
def slow_open(*arguments, fast=open):
    machine.starved += 0.5
    machine.longest = max(machine.longest, machine.starved)
    return fast(*arguments)
class firmware:
    class Firmware:
        def run(self): print(machine.longest)
sys.modules.update({'machine': machine, 'gridadmit_board': firmware, 'gridadmit_board.firmware': firmware})
main = open('main.py').read()
builtins.open = slow_open
del __file__
exec(main)
"""

OLD_UNIX_PORT = """\
import sys
class old_sys:
    class implementation:
        name, version = 'micropython', (1, 22, 2, '')
    exit = sys.exit
exec(open('main.py').read().replace('import sys', 'sys = old_sys'))
"""

HUNGRY_WIFI = """\
STA_IF = 0
class WLAN:
    def __init__(self, interface): pass
    def active(self, on):
        global buffers
        buffers = %s
"""

NOTES_RESETS = """
def note(event):
    with open("../events", "a") as file:
        file.write(event + " ")
def reset():
    note("reset")
    raise SystemExit
"""

NOTES_WIFI = """\
from machine import note
STA_IF, country = 0, note
class WLAN:
    def __init__(self, interface): pass
    def active(self, on): note("on")
    def connect(self, ssid, password): note(ssid)
    def disconnect(self): pass
    def isconnected(self): return False
    def status(self): return -3
"""


def running(tmp_path, board):
    site = write_site(tmp_path / "site")
    gridadmit("flash", site, "--to", board.storage)
    board.power_on()
    ask("status", board.console.near)
    return site


def test_the_watchdog_is_fed_while_the_files_of_a_flash_are_put_in_place(tmp_path):
    gridadmit("flash", write_site(tmp_path / "site"), "--to", tmp_path / "board")
    modules = list(tmp_path.glob("board/gridadmit/**/*.mpy"))
    for module in modules:
        module.rename(f"{module}.new")
    (tmp_path / "board/slow.py").write_text(SLOW_BOARD)
    longest_s = json.loads(UNIX.output(tmp_path / "board/slow.py"))
    assert len(modules) > 16 and all(module.exists() for module in modules)
    assert 0 < longest_s <= 1


def test_a_board_that_cannot_start_keeps_its_watchdog_quiet(tmp_path, board):
    gridadmit("flash", write_site(tmp_path / "site"), "--to", board.storage)
    (board.storage / "gridadmit/table.bin").write_bytes(b"")
    board.power_on()
    start = time.monotonic()
    wait_for(lambda: time.monotonic() > start + 2)
    feeds = board.clock.feeds
    wait_for(lambda: board.clock.feeds != feeds and any(board.clock.feeds))
    assert board.watchdog_resets == 0
    assert "table.bin is damaged" in gridadmit("status", "--port", board.console.near, status=2)


def test_flash_outwaits_a_busy_board(tmp_path, board, monkeypatch):
    site = running(tmp_path, board)
    monkeypatch.setattr(raw_repl, "_KNOCK_S", 0.5)
    held = []

    def read_only_after_four_knocks(data):
        held.append(data)
        if b"".join(held).count(b"\x01") < 4:
            return b""
        board.console.outbound = lambda data: data
        return b"".join(held)

    board.console.outbound = read_only_after_four_knocks
    assert "The firmware is running" in gridadmit("flash", site, "--port", board.console.near)


@pytest.mark.parametrize(
    "buffers, cause",
    [
        ("[bytearray(1000) for _ in range(330)]", "KB of memory"),
        ("__import__('errno').nothing", "cannot start its Wi-Fi (AttributeError: "),
    ],
)
def test_an_esp32s_heap_is_measured_with_its_wifi_up(tmp_path, board, monkeypatch, buffers, cause):
    facts = raw_repl.Facts
    monkeypatch.setattr(raw_repl, "Facts", lambda *found: facts("ESP32", found[1], "esp32", *found[3:]))
    (board.storage / "network.py").write_text(HUNGRY_WIFI % buffers)
    site = write_site(tmp_path / "site", settings=BUS + WIFI)
    assert cause in gridadmit("flash", site, "--port", board.console.near, status=2)
    assert list(files_in(board.storage)) == ["network.py"]


def test_pins_and_a_country_that_a_soft_reset_would_keep_get_a_hard_one(tmp_path, board):
    machine = (Path(bench.__file__).parent / "port/machine.py").read_text()
    (board.storage / "machine.py").write_text(machine + NOTES_RESETS)
    (board.storage / "network.py").write_text(NOTES_WIFI)
    events = tmp_path / "events"

    def flash(settings):
        events.write_text("")
        site = write_site(tmp_path / "site", settings=settings)
        assert "The firmware is running" in gridadmit("flash", site, "--port", board.console.near)
        return events.read_text().split()

    wifi = WIFI + 'country = "DE"\n'
    assert flash(BUS + wifi) == ["DE", "on", "DE", "on", "yard"]
    assert flash(BUS + wifi.replace("yard", "barn")) == ["DE", "on", "DE", "on", "barn"]
    assert flash(BUS + wifi.replace("DE", "NL"))[:2] == ["reset", "NL"]
    assert "Wi-Fi not connected (wrong password)" in " ".join(
        gridadmit("status", "--port", board.console.near).split()
    )
    assert flash("[board]\nalarm_pin = 15\n" + BUS) == ["reset"]
    assert flash(BUS) == flash(BUS.replace("de = 6", "de = 7")) == ["reset"]
    assert board.watchdog_resets == 0


def test_pull_blames_nothing_before_the_first_reading_is_due(tmp_path, board):
    running(tmp_path, board)
    early = gridadmit("pull", "--port", board.console.near)
    assert early.startswith("No result yet") and "Check" not in early
    board.clock.run_fast_until(board.clock.now_s + 400)
    wait_for(lambda: "There are no readings" in gridadmit("pull", "--port", board.console.near))


class SloppyParser(ast.NodeTransformer):
    """mpy-cross folds arithmetic on constants, and a Pico on 1.20 may read the result one step too high."""

    def visit_BinOp(self, node):
        if any(isinstance(part, ast.Name) for part in ast.walk(node)):
            return self.generic_visit(node)
        return self.visit_Constant(ast.Constant(eval(ast.unparse(node))))

    def visit_Constant(self, node):
        if not isinstance(node.value, float) or float(np.float32(node.value)) == node.value:
            return node
        return ast.Constant(float(np.nextafter(np.float32(node.value), np.float32("inf"))))


def test_a_single_precision_board_with_a_sloppy_parser_knows_its_precision():
    found = {}
    exec(ast.unparse(SloppyParser().visit(ast.parse(inspect.getsource(floats)))), found)
    assert (found["TYPECODE"], floats.TYPECODE) == ("f", "d")


def test_a_unix_port_that_is_too_old_for_a_gateway_says_so(tmp_path):
    shutil.copy(ROOT / "board/main.py", tmp_path)
    (tmp_path / "old.py").write_text(OLD_UNIX_PORT)
    done = UNIX.run(tmp_path / "old.py")
    assert done.returncode and "needs MicroPython 1.23" in done.stdout + done.stderr
