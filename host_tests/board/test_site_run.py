"""A simulated site, played to the firmware on a fast clock."""

import json
import random
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from gridadmit_tools.device.bench.board import EmulatedBoard
from gridadmit_tools.device.bench.player import POLL_S, Player
from gridadmit_tools.read.site import load_site, write_site
from gridadmit_tools.simulation import simulate

from .support import ask, gridadmit, wait_for, wait_for_status

INTERVAL_S = 150
CHECKPOINT_S = 3600


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The site, and what each meter shows at each poll, in the 0.1 steps that every model can carry."""
    folder = tmp_path_factory.mktemp("simulated")
    simulation = simulate(folder, seed=3, days=1, lines=7, inflow_meters=5, households=40, step_s=POLL_S)
    site = load_site(folder)
    return site, {meter.name: simulation.at_meters[:, m].round(1) for m, meter in enumerate(site.meters)}


def estimate_from_files(site, polls, folder):
    """The same readings as a logger would have saved them: the mean of each interval."""
    write_site(replace(site, meters=tuple(replace(m, interval_s=None) for m in site.meters)), folder)
    (folder / "readings").mkdir()
    for name, values in polls.items():
        means = values.reshape(-1, INTERVAL_S // POLL_S, 9).mean(axis=1)
        # At the times of day that the board gives them, so that both cut the same windows.
        rows = np.column_stack([1_777_593_600 + INTERVAL_S * np.arange(2, len(means) + 2), means])
        rows = rows[~np.isnan(means[:, 0])]
        header = "time,v_a,v_b,v_c,p_a,p_b,p_c,q_a,q_b,q_c"
        np.savetxt(
            folder / f"readings/{name}.csv", rows, ["%d"] + ["%.3f"] * 9, ",", header=header, comments=""
        )
    return json.loads(gridadmit("estimate", folder, "--json"))


def test_pull_agrees_with_estimate(tmp_path, simulated, servers, unix_port):
    site, polls = simulated
    # A board keeps its last windows open for late readings. An outage and a few more readings close them.
    polls = {name: np.vstack([v, np.full((36, 9), np.nan), v[-9:]]) for name, v in polls.items()}
    with EmulatedBoard(tmp_path / "board", unix_port.path) as board:
        player = Player(board, polls, live_polls=1)
        player.wire(site, servers, tmp_path / "wired")
        gridadmit("flash", tmp_path / "wired", "--port", board.console.near)
        wait_for(lambda: player.progress == 1, patience_s=900)
        pulled = ask("pull", board.console.near)
        table = gridadmit("pull", "--port", board.console.near)
        status = ask("status", board.console.near)
        assert board.watchdog_resets == 0

    expected = estimate_from_files(site, polls, tmp_path / "logged")
    assert len(expected["sections"]) == 4
    for kind in ("sections", "lines"):
        for found, wanted in zip(pulled[kind], expected[kind], strict=True):
            assert found.keys() == wanted.keys() and found["r_basis"] == wanted["r_basis"]
            for key in ("r_ohm", "x_ohm"):
                assert found[key] == pytest.approx(wanted[key], rel=0.01), (key, found, wanted)
    assert {section["r_basis"] for section in pulled["sections"]} == {"measured"}
    assert "measured" in table
    assert len(status["links"]) == 2 and all(220 < v < 250 for node in status["nodes"] for v in node["v"])
    assert json.loads((board.storage / "gridadmit/result.json").read_text())["sections"][0]["windows"] > 0


@pytest.fixture
def running(tmp_path, simulated, servers, board):
    """A flashed board whose clock runs fast only as far as a test lets it."""
    site, polls = simulated
    player = Player(board, polls, live_polls=len(polls["M0"]) - 1)
    player.wire(site, servers, tmp_path / "wired")
    gridadmit("flash", tmp_path / "wired", "--to", board.storage)
    board.power_on()
    wait_for(lambda: player.progress)
    return board


def run_for(board, seconds):
    goal = board.clock.now_s + seconds
    board.clock.run_fast_until(goal)
    wait_for(lambda: board.clock.now_s >= goal)


def used(board):
    return ask("status", board.console.near)["meters"][0]["used"]


def test_killed_at_random_moments_it_loses_at_most_one_period(running):
    board, chance = running, random.Random(1)
    before = 0
    for _ in range(8):
        start = board.clock.now_s
        moment = start + chance.uniform(0, 2.5 * CHECKPOINT_S)
        board.clock.run_fast_until(moment + 600)
        wait_for(lambda moment=moment: board.clock.now_s >= moment)
        board.power_off()
        ran_s = board.clock.now_s - start
        board.clock.run_fast_until(0)
        board.power_on()
        after = used(board)
        assert before <= after <= before + ran_s / INTERVAL_S + 1
        assert after >= before + (ran_s - CHECKPOINT_S) // INTERVAL_S - 1
        before = after
    assert before >= 5 * CHECKPOINT_S / INTERVAL_S


def test_a_cut_checkpoint_loses_one_period(running):
    board = running
    run_for(board, 2 * CHECKPOINT_S + 300)
    board.power_off()
    (newest,) = board.storage.glob("gridadmit/state-*.0")
    newest.write_bytes(newest.read_bytes()[:1000])
    board.power_on()
    status = ask("status", board.console.near)
    assert status["meters"][0]["used"] == CHECKPOINT_S // INTERVAL_S
    assert "cut short" in status["board"]["problems"][0]


def test_a_disk_that_takes_no_writes_does_not_stop_the_estimating(running):
    board = running
    run_for(board, CHECKPOINT_S + 300)
    (first,) = board.storage.glob("gridadmit/state-*.1")
    saved = first.read_bytes()
    blocked = first.with_suffix(".0")
    (blocked / "in the way").mkdir(parents=True)  # every write fails, as on a full disk, even for root
    run_for(board, 2 * CHECKPOINT_S)
    status = ask("status", board.console.near)
    assert "checkpoint failed" in status["board"]["problems"][0]
    assert first.read_bytes() == saved
    assert ask("pull", board.console.near)["meters"][0]["used"] >= 3 * CHECKPOINT_S // INTERVAL_S
    shutil.rmtree(blocked)
    run_for(board, CHECKPOINT_S)
    wait_for_status(board.console.near, lambda status: not status["board"]["problems"])
    assert blocked.is_file()


def test_pull_saves_so_that_the_board_may_be_unplugged(running):
    run_for(running, 1000)
    learnt = ask("pull", running.console.near)["meters"][0]["used"]
    running.power_on()
    assert used(running) == learnt > 0


def test_the_bench_prints_commands_that_work(tmp_path):
    simulate(tmp_path, seed=1, days=0.25, lines=3, inflow_meters=3, step_s=50)
    command = [sys.executable, "-m", "gridadmit_tools.device.bench", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as bench:
        try:
            flash, status, pull = [bench.stdout.readline().split()[1:] for _ in range(7)][2:5]
            gridadmit(*flash)
            assert "real time" in bench.stdout.readline()
            assert "V a/b/c" in gridadmit(*status)
            assert all(meter["used"] > 100 for meter in json.loads(gridadmit(*pull, "--json"))["meters"])
        finally:
            bench.send_signal(signal.SIGTERM)
    assert bench.returncode == 0
