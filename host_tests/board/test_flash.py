"""Real mpremote against real MicroPython, through a pseudo-terminal."""

import contextlib
import json
import os
import stat
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from gridadmit_tools.device import flashing, port
from gridadmit_tools.device.bench.board import EmulatedBoard
from gridadmit_tools.device.bench.meters import PlayedMeter
from gridadmit_tools.device.bench.terminals import Cable
from gridadmit_tools.device.board import Facts
from gridadmit_tools.device.folder import Folder
from gridadmit_tools.device.image import build_image
from gridadmit_tools.device.install import install
from gridadmit_tools.device.maps import BUILT_IN
from gridadmit_tools.device.modules import CURRENT_MPY, compile_modules
from gridadmit_tools.device.wiring import read_wiring
from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site import load_site

from ..runtimes import UNIX
from .support import (
    BUS,
    BUS_METERS,
    HEADER,
    LINES,
    ask,
    files_in,
    gridadmit,
    wait_for,
    wait_for_status,
    write_site,
)

WIFI = '[wifi]\nssid = "yard"\npassword = "hunter2hunter2"\n'


def flash(site, board, *options, status=0):
    return gridadmit("flash", site, "--port", board.console.near, *options, status=status)


def learn(board, servers):
    """Let the board take a few readings. Returns how many."""
    values = [230, 231, 232, 1000, 2000, 3000, 100, 200, 300]

    def moving():
        return [value + board.clock.now_s % 7 for value in values]

    servers.rtu([PlayedMeter(unit, BUILT_IN["sdm630"], moving).device() for unit in (1, 2)], board.bus.near)
    board.clock.run_fast_until(board.clock.now_s + 700)
    return wait_for_status(board.console.near, lambda status: status["meters"][0]["used"] >= 3)["meters"][0][
        "used"
    ]


def test_a_boards_life(tmp_path, board, servers):
    site = write_site(tmp_path / "site")
    assert "is not running" in gridadmit("status", "--port", board.console.near, status=2)
    assert "The firmware is running" in flash(site, board)
    assert {path.suffix for path in board.storage.glob("gridadmit/gridadmit_*/**/*.*")} == {".mpy"}
    used = learn(board, servers)

    # Nothing has been saved yet: it is the flash that makes the firmware save.
    assert "Every file was up to date.\nWhat it has learnt is kept." in flash(site, board)
    assert ask("status", board.console.near)["meters"][0]["used"] >= used

    write_site(site, BUS_METERS.replace("M0", "Straße"), lines=LINES.replace("0.3", "0.4"))
    assert "Sent and verified 3 files" in flash(site, board)
    result = ask("pull", board.console.near)
    assert result["lines"][0]["r_records_ohm"] == pytest.approx(0.04)
    assert result["meters"][0]["meter"] == "Straße" and result["meters"][0]["used"] >= used

    write_site(site, lines=LINES + "L3,N2,N3,10,0.6,0.08\n")
    assert "--fresh" in flash(site, board, status=2)
    assert ask("status", board.console.near)["meters"][0]["used"] >= used

    assert "set aside" in flash(site, board, "--fresh")
    assert list(board.storage.glob("gridadmit/aside-*"))
    result = ask("pull", board.console.near)
    assert len(result["lines"]) == 3 and result["meters"][0]["used"] < used


def test_the_plain_unix_port_on_a_terminal(tmp_path):
    """With no stand-ins and nothing to restart it."""
    site = write_site(tmp_path / "site", HEADER + "M0,N0,text,console,\n", "")
    with contextlib.closing(Cable()) as cable, open(os.open(cable.far, os.O_RDWR | os.O_NOCTTY)) as terminal:
        subprocess.run(["stty", "sane", "-opost"], stdin=terminal, check=True)
        with subprocess.Popen(
            [UNIX.path], cwd=tmp_path, stdin=terminal, stdout=terminal, stderr=terminal
        ) as unix:
            try:
                assert "Sent and verified" in gridadmit("flash", site, "--port", cable.near)
                assert "up to date" in gridadmit("flash", site, "--port", cable.near)
                assert ask("pull", cable.near)["lines"][0]["r_basis"] == "records"
            finally:
                unix.kill()


def test_a_strangers_program_is_kept(tmp_path, board):
    site = write_site(tmp_path / "site")
    (board.storage / "main.py").write_text("print('mine')\n")
    assert "--replace-main" in flash(site, board, status=2)
    assert files_in(board.storage) == {"main.py": b"print('mine')\n"}
    assert "main.py.old1" in flash(site, board, "--replace-main")
    assert (board.storage / "main.py.old1").read_text() == "print('mine')\n"


def test_a_flash_that_outlasts_the_watchdog(tmp_path, board):
    site = write_site(tmp_path / "site")
    gridadmit("flash", site, "--to", board.storage)
    board.power_on()
    ask("status", board.console.near)
    for module in sorted(board.storage.glob("gridadmit/gridadmit_board/*_.mpy")):
        module.write_bytes(b"older")
    board.console.bytes_per_s = 5760
    start = time.monotonic()
    assert "The firmware is running" in flash(site, board)
    assert time.monotonic() - start > 9 and board.watchdog_resets == 0


def test_the_watchdog_restarts_a_board_left_at_its_prompt(tmp_path, board):
    gridadmit("flash", write_site(tmp_path / "site"), "--to", board.storage)
    board.power_on()
    ask("status", board.console.near)
    with port.open_port(board.console.near) as transport:
        transport.enter_raw_repl(soft_reset=False)  # a plain Ctrl-C, as any mpremote command sends
    wait_for(lambda: board.watchdog_resets)
    assert ask("status", board.console.near)["board"]["problems"] == []


def test_a_first_flash_cut_short_says_what_to_do(tmp_path, board):
    site = write_site(tmp_path / "site")
    passed = []

    def cut_after_a_while(data):
        passed.append(len(data))
        if sum(passed) > 30_000:
            board.console.outbound = lambda data: data
            board.power_on()
        return data

    board.console.outbound = cut_after_a_while
    assert "cut short" in flash(site, board, status=2)
    board.power_on()
    assert "run `gridadmit flash` again" in gridadmit("status", "--port", board.console.near, status=2)
    assert "The firmware is running" in flash(site, board)


class Cut(Exception):
    pass


class FailingFolder(Folder):
    """Loses power in its nth change."""

    def __init__(self, path, changes):
        super().__init__(path)
        self.changes = changes

    def write(self, path, data):
        self.changes -= 1
        super().write(path, data if self.changes else data[: len(data) // 2])
        if not self.changes:
            raise Cut

    def rename(self, old, new):
        self.changes -= 1
        if not self.changes:
            raise Cut
        super().rename(old, new)


def test_an_update_cut_at_any_step_starts_as_the_old_or_the_new(tmp_path, board):
    modules = compile_modules(CURRENT_MPY)
    old = build_image(read_wiring(load_site(write_site(tmp_path / "old"))), modules)
    new_site = write_site(tmp_path / "new", BUS_METERS.replace("M0", "Mnew"))
    new = build_image(read_wiring(load_site(new_site)), modules)
    new = replace(new, main=new.main + b"# newer\n")
    seen = []
    for changes in range(1, 20):
        board.power_off()
        install(Folder(board.storage), old)
        Folder(board.storage).move_into_place(old)
        for leftover in board.storage.rglob("*.new"):
            leftover.unlink()
        try:
            install(folder := FailingFolder(board.storage, changes), new)
            folder.move_into_place(new)
            break
        except Cut:
            board.power_on()
            status = ask("status", board.console.near)
            seen.append((status["board"]["build"], status["meters"][0]["meter"]))
    assert set(seen) == {(old.build, "M0"), (new.build, "Mnew")} and len(seen) == 8


def test_a_damaged_file_is_named_and_mended(tmp_path, board):
    site = write_site(tmp_path / "site")
    gridadmit("flash", site, "--to", board.storage)
    (board.storage / "gridadmit/gridadmit_board/rtu.mpy").write_bytes(b"M\x06")
    board.power_on()
    assert "rtu.mpy is damaged" in gridadmit("pull", "--port", board.console.near, status=2)
    assert "Sent and verified 2 files" in flash(site, board)


def test_a_board_with_too_little_memory_is_left_alone(tmp_path):
    with EmulatedBoard(tmp_path / "board", UNIX.path, heap="60k") as board:
        assert "KB of memory" in flash(write_site(tmp_path / "site"), board, status=2)
        assert not files_in(board.storage)


def test_the_password_is_stored_but_never_shown(tmp_path):
    site = write_site(tmp_path / "site", settings=BUS + WIFI)
    assert "hunter2" not in gridadmit("flash", site, "--to", tmp_path / "out")
    config = tmp_path / "out/gridadmit/config.json"
    assert json.loads(config.read_text())["wifi"] == {"ssid": "yard", "password": "hunter2hunter2"}
    assert stat.S_IMODE(config.stat().st_mode) == 0o600
    assert "hunter2" not in repr(read_wiring(load_site(site)))


def test_a_folder_gets_only_what_changed_and_loses_stale_modules(tmp_path):
    site, out = write_site(tmp_path / "site"), tmp_path / "out"
    gridadmit("flash", site, "--to", out)
    first = files_in(out)
    (out / "gridadmit/gridadmit_board/poller.py").write_text("an older release")
    assert "Every file was up to date" in gridadmit("flash", site, "--to", out)
    assert files_in(out) == first


def test_a_driver_is_sent_once_a_site_uses_it_and_removed_when_it_no_longer_does(tmp_path):
    driver = tmp_path / "out/gridadmit/gridadmit_board/wifi.mpy"
    for settings, is_used in ((BUS, False), (BUS + WIFI, True), (BUS, False)):
        gridadmit("flash", write_site(tmp_path / "site", settings=settings), "--to", tmp_path / "out")
        assert driver.exists() == is_used


def test_a_full_board_is_left_alone(tmp_path):
    image = build_image(read_wiring(load_site(write_site(tmp_path / "site"))), {})
    folder = Folder(tmp_path / "out")
    folder.free_bytes = lambda: 8192
    with pytest.raises(InputError, match="8 KB of free storage"):
        install(folder, image)
    assert not files_in(tmp_path / "out")


def test_another_bytecode_version_gets_sources():
    assert all(name.endswith(".py") for name in compile_modules(99))
    assert all(data[:2] == b"M\x06" for data in compile_modules(6 | 3 << 8).values())


@pytest.mark.parametrize(
    "meters, settings, cause",
    [
        (BUS_METERS, '[board.serial.rs485]\ndevice = "/dev/ttyUSB0"\n', "needs uart on this board"),
        (BUS_METERS, "[board]\ncheckpoint_s = 60\n" + BUS, "wear the flash out"),
        (BUS_METERS, BUS + WIFI, "has no Wi-Fi"),
        (HEADER + "M0,N0,sdm630,192.0.2.1,1\n", "", "needs [wifi]"),
    ],
)
def test_settings_that_do_not_suit_the_board(tmp_path, meters, settings, cause):
    pico = Facts("Raspberry Pi Pico with RP2040", "1.25.0", "rp2", 6, 4, 220_000, True, False)
    with pytest.raises(InputError) as caught:
        flashing.check_fit(read_wiring(load_site(write_site(tmp_path, meters, settings))), 1000, 1000, pico)
    assert cause in str(caught.value)


def test_the_port_is_found_only_when_there_is_no_doubt(monkeypatch):
    def plug(*vendors):
        ports = [SimpleNamespace(device=f"COM{n}", vid=vid, description="") for n, vid in enumerate(vendors)]
        monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)

    plug(None, 0x0403, 0x2E8A)
    assert port._only_port() == "COM2"
    plug(0x0403, 0x10C4)
    with pytest.raises(InputError, match="COM0.*COM1.*--port"):
        port._only_port()
    plug(None)
    with pytest.raises(InputError, match="no board found"):
        port._only_port()


def test_a_missing_port_or_extra_is_explained(tmp_path, monkeypatch):
    assert "cannot open" in gridadmit("status", "--port", tmp_path / "ttyNone", status=2)
    assert "not running" in gridadmit("status", "--port", tmp_path, status=2)
    monkeypatch.setitem(sys.modules, "mpremote.transport", None)
    assert '".[board]"' in gridadmit("pull", "--port", tmp_path / "ttyNone", status=2)
