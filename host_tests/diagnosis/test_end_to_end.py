"""A fault that is undone leaves the estimate as it was; any other spoils only the meter's own sections."""

import pytest

from gridadmit_tools import estimate
from gridadmit_tools.simulation import Fault

from .circuits import meter_flags
from .sites import write


def resistances(result):
    return {section["to"]: section["r_ohm"] for section in result["sections"]}


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("healthy")
    write(folder)
    result = estimate(folder)
    assert meter_flags(result) == {}
    return result


@pytest.mark.parametrize("meter", ["M0", "M1"])
@pytest.mark.parametrize(
    "kind", ["reversed_ct", "phase_rotation", "power_scale", "clock_offset", "clock_drift"]
)
def test_a_corrected_fault_costs_nothing(tmp_path, healthy, meter, kind):
    write(tmp_path, Fault(meter, kind, phases="c", drift_ppm=1000))
    result = estimate(tmp_path)
    assert meter_flags(result) == {meter: [kind]}
    assert resistances(result) == pytest.approx(resistances(healthy), rel=0.03)


@pytest.mark.parametrize("kind", ["stuck", "silent"])
def test_a_dead_meter_spoils_no_other_section(tmp_path, healthy, kind):
    write(tmp_path, Fault("M2", kind, from_day=0.5))
    result = estimate(tmp_path)
    assert meter_flags(result) == {"M2": [kind]}
    others = {s["to"]: s["r_ohm"] for s in healthy["sections"] if s["meter"] != "M2"}
    assert {node: resistances(result)[node] for node in others} == pytest.approx(others, rel=0.1)


def test_spikes_spoil_nothing(tmp_path, healthy):
    write(tmp_path, spike_share=0.01)
    result = estimate(tmp_path)
    assert meter_flags(result) == {}
    assert resistances(result) == pytest.approx(resistances(healthy), rel=0.03)
