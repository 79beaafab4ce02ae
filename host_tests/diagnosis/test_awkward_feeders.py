"""Feeders of the fault benchmark on which batteries, roofs and second ways look like something else."""

import pytest

from gridadmit_tools.diagnose import diagnose
from gridadmit_tools.simulation import Metering

from ..benchmarks.faults import scenario
from . import trials
from .meshes import Switching, solve_mesh
from .sites import flags
from .trials import Trial


def trial(seed, switching=None, snapshots=False):
    simulation = solve_mesh(scenario(seed, days=7), switching, awkward=True)
    return Trial.of(simulation, Metering(snapshots=snapshots))


def kinds(found):
    return {name: one.difference["kind"] for name, one in found.items() if one.difference}


@pytest.mark.parametrize(
    ("seed", "snapshots"),
    [(118, False), (157, False), (159, False), (20111, False), (106, True)],
    ids=[
        "a diverter alone on a phase",
        "batteries below the root",
        "a battery's branch",
        "a battery whose mean turns round",
        "no homes between",
    ],
)
def test_a_sound_feeder_is_left_alone(seed, snapshots):
    found = diagnose(trial(seed, snapshots=snapshots))
    assert flags(found) == kinds(found) == {}


@pytest.mark.parametrize(
    ("seed", "node", "meter"),
    [(115, 5, "M3"), (135, 5, "M1"), (142, 8, "M1")],
    ids=["no metered branch", "like a ratio of the topmost meter", "like reversed CTs"],
)
def test_a_second_infeed_is_found_where_it_is(seed, node, meter):
    found = diagnose(trial(seed, Switching(infeed=node)))
    assert flags(found) == {}
    assert set(kinds(found).values()) == {"ring"} and meter in kinds(found)


@pytest.mark.parametrize(
    ("seed", "meter", "reads"),
    [(130, "M8", 0.5), (20014, "M6", 1 / 40)],
    ids=["above a diverter", "of one home"],
)
def test_a_wrong_ratio_is_no_second_way(seed, meter, reads):
    readings = trial(seed)
    trials.scale_power(reads)(readings.logs[meter].times, readings.logs[meter].values)
    found = diagnose(readings)
    assert (flags(found), kinds(found)) == ({meter: ["ct_ratio"]}, {})
    assert found[meter].correction.power_scale[0] == pytest.approx(1 / reads, rel=0.1)


def test_a_root_whose_p_has_no_sign_is_named_by_its_own_voltages():
    readings = trial(149)
    trials.drop_sign_of_p(None, readings.logs["M0"].values)
    assert flags(diagnose(readings)) == {"M0": ["unsigned_p"]}
