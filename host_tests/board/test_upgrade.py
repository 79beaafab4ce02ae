"""A board that the first release has flashed, one that is short of memory, and one with frozen code."""

import contextlib
import shutil
from pathlib import Path

import pytest

from gridadmit_tools.device import flashing
from gridadmit_tools.device.image import build_image
from gridadmit_tools.device.modules import CURRENT_MPY, compile_modules
from gridadmit_tools.device.wiring import read_wiring
from gridadmit_tools.read.site import load_site

from ..runtimes import ROOT
from .support import BUS, HEADER, ask, files_in, gridadmit, write_site

# Written by the first release in single precision, after two days on this site. Its result said this.
(SLOT,) = Path(__file__).parent.glob("frozen/state-cefaf143.*")
OHMS, WINDOWS, READINGS = [0.008118467, 0.06301473], [378, 381], 1152
LINES = """\
line,from,to,length_m,r_ohm_per_km,x_ohm_per_km
L1,N0,N1,44.9,0.206,0.08
L2,N1,N2,49.7,0.206,0.08
L3,N2,N3,46.0,0.32,0.082
L4,N3,N4,51.3,0.32,0.082
"""
METERS = HEADER + "M0,N0,sdm630,rs485,1\nM1,N1,sdm630,rs485,2\nM2,N3,sdm630,rs485,3\n"


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path / "site", METERS, BUS, LINES)


def flash(site, board, *options, status=0):
    return " ".join(gridadmit("flash", site, "--port", board.console.near, *options, status=status).split())


def lay_out_the_first_release(board):
    (board.storage / "gridadmit/gridadmit_lite").mkdir(parents=True)
    (board.storage / "gridadmit/gridadmit_lite/blocks.mpy").write_bytes(b"M\x06")
    shutil.copy(SLOT, board.storage / "gridadmit")


def assert_nothing_is_lost(board):
    result = ask("pull", board.console.near)
    assert [section["r_ohm"] for section in result["sections"]] == pytest.approx(OHMS, rel=0.01)
    assert [section["windows"] for section in result["sections"]] == WINDOWS
    assert {section["r_basis"] for section in result["sections"]} == {"measured"}
    assert [meter["used"] for meter in result["meters"]] == [READINGS] * 3


def test_a_checkpoint_of_the_first_release_keeps_its_values_and_counts(site, board):
    lay_out_the_first_release(board)
    said = flash(site, board)
    assert "What it has learnt is kept" in said and "goes on averaging" in said and "On the board" not in said
    assert_nothing_is_lost(board)
    assert not list(board.storage.rglob("blocks.mpy"))

    assert "averaging" not in flash(site, board, "--fresh")
    assert ask("status", board.console.near)["board"]["interval_s"] == 5


def test_without_room_for_every_conductor_nothing_is_touched_and_lean_is_offered(site, board, monkeypatch):
    lay_out_the_first_release(board)
    wiring = read_wiring(load_site(site), averaged=True)
    room = build_image(wiring, compile_modules(CURRENT_MPY), lean=True).heap_bytes(8)
    real = flashing.stopped

    @contextlib.contextmanager
    def small_board(transport):
        with real(transport) as stopped:
            stopped.facts = flashing.replace(stopped.facts, free_heap=room)
            yield stopped

    monkeypatch.setattr(flashing, "stopped", small_board)
    before = files_in(board.storage)
    assert "nothing was changed. With --lean" in flash(site, board, status=2)
    assert files_in(board.storage) == before
    assert "The equations are lean" in flash(site, board, "--lean")
    assert_nothing_is_lost(board)


def freeze(folder):
    """Runs the manifest as MicroPython's build does, but leaves the modules where `import` finds them."""

    def module(name, base_path, opt):
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(Path(base_path, name), folder / name)

    with contextlib.chdir(ROOT / "board"):
        exec(Path("manifest.py").read_text(), {"module": module})


def test_frozen_code_is_used_while_it_is_the_same(site, board):
    freeze(board.storage)
    assert "no modules are sent" in flash(site, board)
    assert not list(board.storage.rglob("*.mpy"))

    (board.storage / "gridadmit_frozen.py").write_text("DIGEST = 'of an older release'")
    (board.storage / "gridadmit_board/start.py").write_text("raise ValueError('too old')")
    said = flash(site, board)
    assert "another version" in said and "The firmware is running" in said
