import pytest

from gridadmit_tools.device.bench.board import EmulatedBoard
from gridadmit_tools.device.bench.meters import Servers
from gridadmit_tools.device.bench.terminals import Cable

from ..runtimes import UNIX


@pytest.fixture
def board(tmp_path):
    with EmulatedBoard(tmp_path / "board", UNIX.path) as emulated:
        yield emulated


@pytest.fixture
def servers():
    with Servers() as running:
        yield running


@pytest.fixture
def cable():
    cable = Cable()
    yield cable
    cable.close()
