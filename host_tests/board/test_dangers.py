"""From a neutral that opens, through the flashed firmware, to the pin, a broker's subscriber and `status`."""

import subprocess
import zlib

import numpy as np
import pytest

from gridadmit_tools.device.bench.meters import PlayedMeter
from gridadmit_tools.device.maps import BUILT_IN

from ..runtimes import UNIX
from .broker import Broker
from .support import HEADER, ask, gateway, gridadmit, wait_for, wait_for_status, write_site
from .telegrams import telegram
from .test_alarms import play, run_for, sdm630_reply
from .test_causes import blames_the_setup, said
from .test_meters import flashed

POLL_S = 5
SOURCE = 230 * np.exp(-2j * np.pi / 3 * np.arange(3))
UNEVEN, EVEN = (15, 120, 200), (60, 60, 60)  # the loads, in ohms
LOST = {"meter": "Main", "conductor": "n", "flags": ["lost_neutral"], "r_ohm": None}


def house(loads_ohm, neutral_ohm, polls):
    """By Millman's theorem. The supply wanders a little, so that the meter does not seem frozen."""
    loads = 1 / np.array(loads_ohm)
    star = (SOURCE * loads).sum() / (loads.sum() + 1 / neutral_ohm)
    for poll in range(polls):
        volts = abs(SOURCE - star) * (1 + poll % 5 / 1000)
        yield [*volts, *(volts**2 * loads), 0, 0, 0]


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


def watching(broker, state):
    wait_for(lambda: broker.heard.get("gridadmit/yard/watching") == state)


def start(tmp_path, board, broker, model, readings, settings=""):
    settings = (
        f"[board]\nalarm_pin = 15\n{settings}[board.serial.port]\nuart = 1\n[wifi]\n{broker.settings()}"
    )
    (site := tmp_path / "site").mkdir(exist_ok=True)
    (site / "meters.csv").write_text(f"{HEADER}Main,House,{model},port,1\n")
    (site / "site.toml").write_text(settings)
    frames = (
        telegram(row[:3], row[3:6]).encode() if model == "p1" else sdm630_reply(1, row) for row in readings
    )
    play(board, site, ([frame] for frame in frames))
    wait_for_status(board.console.near, lambda status: status["meters"][0]["state"] == "ok")


@pytest.mark.parametrize(
    "model, settings",
    [("sdm630", ""), ("sdm630", "interval_s = 900\n"), ("p1", "")],
    ids=["polls", "means", "p1"],
)
def test_an_open_neutral_is_told_at_once_and_stands_over_a_power_cut(
    tmp_path, board, broker, model, settings
):
    sound_polls, pin = 60, tmp_path / "pin-15"
    readings = [*house(UNEVEN, 0.2, sound_polls), *house(UNEVEN, 1e6, 400)]
    assert min(readings[-1][:3]) < 115 and max(readings[-1][:3]) > 345  # the screen discards these
    start(tmp_path, board, broker, model, readings, settings)
    watching(broker, "online")
    assert not broker.wait_for("alarm")["alarm"] and pin.read_text() == "0"

    run_for(board, (sound_polls + 1) * POLL_S - ask("status", board.console.near)["board"]["uptime_s"])
    alarm = broker.wait_for("alarm", lambda alarm: alarm["alarm"])
    assert alarm["alarms"] == [LOST] and "emergency number" in alarm["text"] and pin.read_text() == "01"
    status = wait_for_status(
        board.console.near, lambda status: status["board"]["checkpoint_age_s"] is not None
    )
    raised_s = status["board"]["uptime_s"] - status["board"]["checkpoint_age_s"]
    assert raised_s <= (sound_polls + 6) * POLL_S
    assert status["board"]["solve_age_s"] > status["board"]["checkpoint_age_s"] + 200  # it took no solve
    assert said(status).startswith("SAFETY") and not blames_the_setup(status)
    assert "lost_neutral" in broker.wait_for("meter/Main", lambda meter: meter["flags"])["flags"]
    run_for(board, 120)
    assert broker.heard["gridadmit/yard/watching"] == "online"  # though no reading is of use

    # The power comes back with loads that happen to balance, so only the checkpoint knows.
    board.power_off()
    wait_for(lambda: broker.heard["gridadmit/yard/availability"] == "offline")
    pin.unlink()
    broker.heard.clear()
    start(tmp_path, board, broker, model, house(EVEN, 1e6, 400), settings)
    assert broker.wait_for("alarm")["alarms"] == [LOST] and pin.read_text() == "1"
    assert said(ask("status", board.console.near)).startswith("SAFETY")


def test_a_blown_fuse_and_a_cut_raise_no_alarm_and_the_board_says_that_it_is_blind(tmp_path, board, broker):
    fuse, cut = [231, 0, 229, 900, 0, 300, 0, 0, 0], [0] * 9
    start(tmp_path, board, broker, "sdm630", [*house(UNEVEN, 0.2, 20), *[fuse] * 40, *[cut] * 400])
    watching(broker, "online")
    for seconds, name in ((160, "phase b lost"), (200, "power cut")):
        run_for(board, seconds)
        watching(broker, "offline")
        assert f"Main: {name}." in said(ask("status", board.console.near))
    assert not broker.payload("alarm")["alarm"] and (tmp_path / "pin-15").read_text() == "0"


def test_pull_does_not_put_off_a_neutral_that_was_open_from_the_start(tmp_path, servers):
    values = next(house(UNEVEN, 1e6, 1))
    link = servers.tcp([PlayedMeter(1, BUILT_IN["sdm630"], lambda: values).device()])
    folder = flashed(tmp_path, [f"sdm630,{link},1"], "[board]\npoll_s = 1\ninterval_s = 900\n")
    with gateway(UNIX, folder):
        status = wait_for_status(folder, lambda status: status["alarms"])
        assert "No result yet" not in gridadmit("pull", "--port", folder)
        assert ask("pull", folder)["meters"][0]["flags"] == ["lost_neutral"]
    assert "M0: lost neutral." in said(status) and not blames_the_setup(status)


def test_text_lines_are_watched_by_their_own_time_and_the_flag_clears_after_a_sound_day(tmp_path):
    site = write_site(tmp_path / "site", f"{HEADER}Main,N1,text,console,\nShed,N2,text,console,\n", "")
    gridadmit("flash", site, "--to", folder := tmp_path / "run")
    times = iter(range(1_777_593_600, 1 << 31, 150))

    with gateway(UNIX, folder, stdin=subprocess.PIPE) as process:

        def send(meter, readings):
            for row in readings:
                body = f"{meter},{next(times)},{','.join(f'{value:.1f}' for value in row)}".encode()
                process.stdin.write(b"%s*%08x\n" % (body, zlib.crc32(body)))
            process.stdin.flush()

        send("Shed", [[280, 281, 279 + n, 1, 2, 3, 0, 0, 0] for n in range(6)])
        send(
            "Main",
            [*house(UNEVEN, 0.2, 3), [40, 350, 360, 3e38, -3e38, 0, 1e30, 0, 0], *house(UNEVEN, 1e6, 5)],
        )
        status = wait_for_status(folder, lambda status: len(status["alarms"]) == 2)
        assert [alarm["flags"] for alarm in status["alarms"]] == [["lost_neutral"], ["overvoltage"]]
        assert said(status).count("SAFETY") == 2 and "Shed: high supply" in said(status)
        assert not blames_the_setup(status)
        send("Main", house(UNEVEN, 0.2, 600))
        wait_for_status(folder, lambda status: LOST not in status["alarms"])
