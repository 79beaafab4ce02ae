"""The host's vectorised front against the core's own, one reading at a time."""

import numpy as np
import pytest

from gridadmit_tools.diagnose import symptoms
from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.estimation.stream import feeding
from gridadmit_tools.pipeline import feed, prepare
from gridadmit_tools.simulation import Fault, simulate

from .support import QUICK, streamed, uncorrected

_FAULTS = (Fault("M2", "stuck", from_day=2), Fault("M3", "clock_drift"), Fault("M4", "phase_rotation"))
_MIXED = {"lines": 14, "load_meters": 3, "voltage_meters": 1, "single_phase_meters": 2}


@pytest.mark.parametrize("options", [{"spike_share": 0.005, "faults": _FAULTS}, _MIXED | {"snapshots": True}])
def test_both_fronts_reach_the_same_moments(tmp_path, monkeypatch, options):
    monkeypatch.setattr(feeding, "fit_across", lambda *_: None)  # only the host has it
    monkeypatch.setattr(symptoms, "find_register_faults", lambda *_: {})  # likewise
    simulate(tmp_path, seed=41, **(QUICK | {"days": 3} | options))
    with prepare(tmp_path) as prepared:
        batch, stream = feed(prepared), streamed(prepared)
    assert list(batch.solve().meters()) == list(stream.solve().meters())
    for meter in range(batch.table.meters):
        for phase in range(3):
            expected = stream.learnt.mean(meter, phase)
            assert batch.learnt.mean(meter, phase) == (expected and pytest.approx(expected, rel=1e-5))
    pairs = list(zip(batch.solve().sections(), stream.solve().sections(), strict=True))
    for one, other in pairs:
        assert one["windows"] == other["windows"]
        assert one["r_ohm"] == pytest.approx(other["r_ohm"], rel=1e-4)
    assert sum(one["r_basis"] == "measured" for one, _ in pairs) >= 4


def test_the_length_of_a_span_changes_nothing(tmp_path, monkeypatch):
    simulate(tmp_path, seed=42, spike_share=0.005, faults=_FAULTS, **QUICK)
    days = []
    with prepare(tmp_path) as prepared:
        whole = feed(prepared)
        monkeypatch.setattr(feeding, "_SPAN_WINDOWS", 1)
        pieces = feed(prepared, each_day=lambda time, _: days.append(time))
    assert np.diff(days)[:3].tolist() == [86400] * 3
    for one, other in zip(whole.state(), pieces.state(), strict=True):
        np.testing.assert_allclose(list(one), list(other), rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(
    "fault",
    [
        Fault("M1", "reversed_ct", phases="b"),
        Fault("M1", "phase_rotation"),
        Fault("M1", "phase_rotation", wiring="acb"),
        Fault("M1", "clock_offset", offset_s=-400),
        Fault("M1", "power_scale"),
    ],
    ids=lambda fault: f"{fault.kind}-{fault.phases}-{fault.wiring}",
)
def test_the_stream_alone_names_the_meter_and_spares_the_rest(tmp_path, fault):
    simulate(tmp_path, seed=43, faults=(fault,), **(QUICK | {"days": 3, "lines": 5}))
    with prepare(tmp_path) as prepared:
        result = streamed(prepared, compile_table(uncorrected(prepared.site))).solve()
    meters = {meter["meter"]: meter for meter in result.meters()}
    named = {(name, flag) for name, meter in meters.items() for flag in meter["flags"] if flag != "silent"}
    assert named == {("M1", fault.kind)}
    for section in result.sections():
        if section["to"] == meters["M1"]["node"]:
            assert section["r_basis"] == "records"
        elif section["from"] != meters["M1"]["node"]:
            assert section["r_basis"] == "measured"
