"""From a joint that opens in a simulated feeder, through the flashed firmware, to a broker's subscriber."""

import re
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
from pymodbus.framer import FramerRTU

from gridadmit_tools.device import bench
from gridadmit_tools.read.site import load_site
from gridadmit_tools.simulation import POLLED, REAL_CABLES, Joint, simulate

from ..runtimes import ROOT
from .broker import Broker
from .support import HEADER, ask, gridadmit, wait_for
from .telegrams import all_signed, unsigned

HOUR_S = 3600
PORT = Path(__file__).parent / "recorded_port"


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


def readings(folder, meter):
    """With the errors of a cheap meter."""
    return np.loadtxt(folder / f"readings/{meter}.csv", delimiter=",", skiprows=1, usecols=range(1, 10))


def simulated(folder, hours, joint, **options):
    whole = {"lost_share": 0, "outage_share": 0, "pv_share": 0, "branching": 0}
    simulate(folder, days=hours / 24, joints=(joint,), **REAL_CABLES, **POLLED, **whole, **options)
    return [(meter, readings(folder, meter.name)) for meter in load_site(folder).meters]


def play(board, site, polls):
    lines = [b" ".join(frame.hex().encode() for frame in frames) for frames in polls]
    longest = max(map(len, lines))
    (board.storage.parent / "recording").write_bytes(b"".join(line.ljust(longest) + b"\n" for line in lines))
    gridadmit("flash", site, "--to", board.storage)
    machine = (Path(bench.__file__).parent / "port/machine.py").read_text()
    (board.storage / "machine.py").write_text(machine + (PORT / "machine.py").read_text())
    shutil.copy(PORT / "network.py", board.storage)
    board.power_on()


def run_for(board, seconds):
    goal = board.clock.now_s + seconds
    board.clock.run_fast_until(goal)
    wait_for(lambda: board.clock.now_s >= goal, patience_s=300)


def restart(broker, board, down_s):
    """The alarm that a new subscriber of the new broker gets."""
    broker.stop()
    run_for(board, down_s)
    broker.start()
    run_for(board, 60)  # the longest wait before the board tries again
    return broker.wait_for("alarm")


def alarm_across_restarts(board, broker, sound_s, faulty_s):
    assert not broker.wait_for("alarm")["alarm"]
    assert not restart(broker, board, sound_s - 300)["alarm"]
    pin = board.storage.parent / "pin-15"
    assert pin.read_text() == "0"

    alarm = restart(broker, board, faulty_s)
    assert alarm["alarm"] and pin.read_text() == "01"
    assert restart(broker, board, 1)["text"] == alarm["text"]
    status = ask("status", board.console.near)
    assert status["board"]["rounds_lost"] == board.watchdog_resets == 0
    assert {meter["state"] for meter in status["meters"]} == {"ok"}
    return alarm


def sdm630_reply(unit, values):
    registers = np.zeros(15, ">f4")
    registers[[0, 1, 2, 6, 7, 8, 12, 13, 14]] = values
    body = bytes([unit, 4, 60]) + registers.tobytes()
    return body + struct.pack(">H", FramerRTU.compute_CRC(body))


def test_a_neutral_joint_opens_between_two_meters(tmp_path, board, broker):
    joint = Joint("L2", "n", ohm=0.03, from_day=7 / 24)
    meters = simulated(site := tmp_path / "site", 10, joint, seed=1, lines=2, inflow_meters=3, households=12)
    rows = [f"{meter.name},{meter.node},sdm630,bus,{unit}\n" for unit, (meter, _) in enumerate(meters, 1)]
    (site / "meters.csv").write_text(HEADER + "".join(rows))
    (site / "site.toml").write_text(
        f"[board]\nalarm_pin = 15\n[board.serial.bus]\nuart = 1\n[wifi]\n{broker.settings()}"
    )
    polls = zip(*([sdm630_reply(unit, row) for row in values] for unit, (_, values) in enumerate(meters, 1)))
    play(board, site, polls)

    alarm = alarm_across_restarts(board, broker, 7 * HOUR_S, 2 * HOUR_S)
    (found,) = alarm["alarms"]
    assert (found["from"], found["to"], found["conductor"]) == ("N1", "N2", "n")
    assert alarm["text"].startswith("Neutral of N1 to N2")
    section = broker.wait_for("section/N2")
    assert section["r_n_ohm"] > section["r_a_ohm"] + 0.02


def test_a_neutral_joint_opens_above_one_p1_meter_set_up_as_the_docs_say(tmp_path, board, broker):
    joint = Joint("L1", "n", ohm=0.4, from_day=18 / 24)
    options = {"seed": 2, "lines": 1, "inflow_meters": 2, "households": 1}
    _, values = simulated(tmp_path / "simulated", 23, joint, **options)[-1]
    page = (ROOT / "docs/guide/board.md").read_text(encoding="utf-8")
    meters, settings = (re.search(f"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("csv", "toml"))
    (site := tmp_path / "home").mkdir()
    (site / "meters.csv").write_text(meters)
    (site / "site.toml").write_text(
        "[board]\nalarm_pin = 15\n" + settings.partition("[mqtt]")[0] + broker.settings()
    )
    telegrams = all_signed([unsigned(row[:3], row[3:6]) for row in values.tolist()])
    play(board, site, ([text.encode()] for text in telegrams))

    alarm = alarm_across_restarts(board, broker, 18 * HOUR_S, 4 * HOUR_S)
    assert alarm["text"] == "Neutral of the supply above Main: resistance has changed."
    supply = broker.wait_for("supply/Main")
    assert supply["r_loop_ohm"] - supply["r_loop_before_ohm"] == pytest.approx(0.4, rel=0.25)
