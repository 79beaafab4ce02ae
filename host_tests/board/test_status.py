"""What the status says of the last solve."""

import io
import json
from unittest import mock

import numpy as np
import pytest

from gridadmit_board.summary import alarms_of
from gridadmit_lite import Estimator, Table
from gridadmit_tools.device.console import Console
from gridadmit_tools.device.status import format_status
from gridadmit_tools.device.wiring import read_wiring
from gridadmit_tools.read.site import load_site
from gridadmit_tools.simulation import Joint

from ..runtimes import UNIX
from .heap_run import HeapRig
from .support import HEADER, write_site

SPELL_POLLS = 720  # an hour


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """After two hours with a bad joint in a phase of the first line, and in the neutral of the last."""
    joints = (Joint("L1", "b", factor=4), Joint("L3", "n", factor=6))
    rig = HeapRig(tmp_path_factory.mktemp("rig"), 3, 4, days=0.1, polled=True, joints=joints)
    assert rig.run(UNIX, 1 << 20, 7400).complete
    return rig


@pytest.fixture
def status(rig):
    return status_of(rig)


def status_of(rig):
    with mock.patch("secrets.token_hex", return_value="s"):
        return Console("the rig", lambda _: None, io.BytesIO(rig.printed.encode()).read).status()


def test_the_neutral_is_named_first_and_as_a_safety_matter(status):
    assert [(alarm["to"], alarm["conductor"]) for alarm in status["alarms"]] == [("N3", "n"), ("N1", "b")]
    text = " ".join(format_status(status).replace("->", "→").split())
    neutral, phase = text.index("SAFETY The neutral of N2 → N3"), text.index("ACT Phase b of N0 → N1")
    assert neutral < phase < text.index("V a/b/c") < text.index("Supply above meter M0")
    json.dumps(status, allow_nan=False)


def test_the_node_voltages_are_those_that_the_core_gives(tmp_path):
    rig = HeapRig(tmp_path, 20, 3, days=0.2)
    rig.run(UNIX, 1 << 20, 4 * 3600 + 40)  # so that no reading comes between the status and the checkpoint
    estimator = Estimator(Table(rig.image.files["gridadmit/table.bin"]))
    slot = max(tmp_path.glob("board/gridadmit/state-*"), key=lambda path: path.read_bytes()[8])
    estimator.restore(io.BytesIO(slot.read_bytes()[20:]).readinto)
    for found, wanted in zip(status_of(rig)["nodes"], estimator.solve().voltages(), strict=True):
        assert found == wanted | {"v": pytest.approx(wanted["v"], abs=0.05)}


def test_a_meters_fault_comes_with_its_remedy(status):
    status["meters"][1]["flags"] = ["reversed_ct"]
    assert f"Meter M1 at {status['meters'][1]['node']} has a reversed CT." in format_status(status)


def test_a_section_whose_conductor_is_not_known_still_raises_an_alarm():
    section = {"from": "A", "to": "B", "r_ohm": 0.02, "flags": ["differs_from_records"], "conductors": None}
    assert list(alarms_of(section)) == []
    section["flags"].append("changed")
    assert list(alarms_of(section)) == [
        {"from": "A", "to": "B", "conductor": None, "flags": ["changed"], "r_ohm": 0.02}
    ]


def test_a_supply_that_comes_and_goes_is_named_while_it_is_sound_again(tmp_path):
    """A house whose kettle steps by 10 A, behind a loop of 0.3 Ω that has had three spells of 0.9 Ω."""
    site = write_site(tmp_path / "site", HEADER + "Main,House,sdm630,rs485,1\n")
    (site / "lines.csv").unlink()
    rig = HeapRig(tmp_path / "rig", 1, 1, days=0.01, polled=True)
    rig.wiring = read_wiring(load_site(site))
    polls = np.arange(7 * SPELL_POLLS)
    amps, ohms = 1 + 10 * (polls // 4 % 2), np.where(polls // SPELL_POLLS % 2, 0.9, 0.3)
    values = np.zeros((len(polls), 1, 9))
    values[..., :3] = 235 + np.random.default_rng(0).normal(0, 0.05, (len(polls), 1, 3))
    values[:, 0, 0] -= amps * ohms
    values[:, 0, 3] = amps * values[:, 0, 0]
    rig.flash().play(values)

    assert rig.run(UNIX, 1 << 20, 5 * SPELL_POLLS - 60).complete
    assert status_of(rig)["alarms"] == []
    assert rig.run(UNIX, 1 << 20, 5 * len(polls) - 60).complete
    status = status_of(rig)
    (alarm,) = status["alarms"]
    assert (alarm["meter"], alarm["flags"]) == ("Main", ["intermittent"])
    assert alarm["r_ohm"] == pytest.approx(0.3, rel=0.05)
    assert "ACT The supply above meter Main has a bad joint that comes and goes" in " ".join(
        format_status(status).split()
    )
