"""Each conductor's R goes back into OpenDSS. A power flow there says what a meter would then see."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridadmit_tools.read.models.conductors import Conductors
from gridadmit_tools.read.models.network import Change
from gridadmit_tools.read.site import load_site
from gridadmit_tools.simulation import REAL_CABLES, Joint, simulate

from .support import export, gridadmit, opendss, said, section
from .test_opendss import FOUR_WIRE, import_script

WIRE = "New WireData.al Rac=0.3 Runits=km GMRac=4 GMRunits=mm radius=5 radunits=mm normamps=210\n"
PLACES = "".join(f"~ cond={n + 1} wire=al x={0.3 * n} h=8 units=m\n" for n in range(4))
MAIN = "New Line.Main bus1=Bar.1.2.3.0 bus2=End.1.2.3.4 length=100 units=m "
CONCENTRIC = """New CNData.cn k=13 DiaStrand=1.6 Rstrand=9 GmrStrand=0.6 EpsR=2.3 InsLayer=2 DiaIns=19
~ DiaCable=25 Rac=0.25 GMRac=5 diam=14 Runits=km Radunits=mm GMRunits=mm
New LineGeometry.g nconds=4 nphases=3 reduce=no
~ cond=1 cncable=cn x=0 h=-1 units=m cond=2 cncable=cn x=.1 h=-1 units=m cond=3 cncable=cn x=.2 h=-1 units=m
~ cond=4 wire=al x=.3 h=-1 units=m
"""
DEFINITIONS = {
    "geometry": f"{WIRE}New LineGeometry.g nconds=4 nphases=3 reduce=no\n{PLACES}{MAIN} geometry=g",
    "four phases": f"{WIRE}New LineGeometry.g nconds=4 nphases=4\n{PLACES}{MAIN} geometry=g",
    "cables": f"{WIRE}{CONCENTRIC}{MAIN} geometry=g",
    "code": f"{FOUR_WIRE}{MAIN} linecode=four",
    "sequence values": "New Line.Main phases=4 Bus1=Bar.1.2.3.0 Bus2=End.1.2.3.4 r1=.02 x1=.01 r0=.02 x0=.01",
    "neutral first": f"{FOUR_WIRE}New Line.Main bus1=Bar.0.3.1.2 bus2=End.4.3.1.2 linecode=four length=.1",
    "separate neutral": "New Line.Main Bar End linecode=cable length=.1\n"
    "New Line.Back phases=1 bus1=Bar.0 bus2=End.4 r1=.03 x1=.01 c1=0",
    "two neutrals": f"{WIRE}New LineGeometry.g nconds=5 nphases=5\n{PLACES}~ cond=5 wire=al x=0 h=7 units=m\n"
    "New Line.Main bus1=Bar.1.2.3.0.0 bus2=End.1.2.3.4.4 geometry=g length=100 units=m",
    "earthed": f"{FOUR_WIRE}New Line.Main bus1=Bar.1.2.3.0 bus2=End.1.2.3.0 linecode=four length=.1",
    "reduced": f"{WIRE}New LineGeometry.g nconds=4 nphases=3 reduce=yes\n{PLACES}"
    "New Line.Main bus1=Bar bus2=End geometry=g length=100 units=m",
}
OHMS = {"a": 0.02, "b": 0.05, "c": 0.02, "n": 0.09}
MAIN_OHMS = 0.03, 0.02, 0.3, 0.08


def loops_in_opendss(path, neutral, phases=(1, 2, 3)):
    """The drop from each phase to the neutral, for an ampere drawn from each."""
    loops = []
    for phase in phases:
        dss = opendss(path)
        dss.Text.Command(f"New Load.probe bus1=End.{phase}.{neutral} phases=1 kv=0.23 kw=5 model=2")
        dss.Text.Command("Solve tolerance=1e-10")
        volts = []
        for bus in ("Bar", "End"):
            dss.Circuit.SetActiveBus(bus)
            at = dict(zip(dss.Bus.Nodes(), np.array(dss.Bus.Voltages()).view(complex)))
            volts.append(np.array([at[node] - at.get(neutral, 0) for node in phases]))
        dss.Circuit.SetActiveElement("Load.probe")
        loops.append((volts[0] - volts[1]) / complex(*dss.CktElement.Currents()[:2]))
    return np.array(loops)


def sequence(loops):
    mutual = (loops.sum() - loops.trace()) / 6
    return loops.trace() / 3 - mutual, loops.trace() / 3 + 2 * mutual


@pytest.mark.parametrize("kind", DEFINITIONS)
def test_records_and_each_conductor_agree_with_the_power_flow(tmp_path, kind):
    site, neutral = import_script(tmp_path, DEFINITIONS[kind]), 0 if kind in ("earthed", "reduced") else 4
    (line,) = load_site(site).lines
    records = complex(line.r_ohm, line.x_ohm), complex(line.r0_ohm, line.x0_ohm)
    assert records == pytest.approx(sequence(loops_in_opendss(tmp_path / "master.dss", neutral)), rel=2e-3)

    sections = [section("Bar", "End", ["Main"], **OHMS)]
    for _ in range(2):  # the second updates the first
        path = export(site, "opendss", tmp_path / "new.dss", sections=sections, Main=MAIN_OHMS)
        loops = loops_in_opendss(path, neutral)
        assert loops.diagonal().real == pytest.approx([0.11, 0.14, 0.11], rel=2e-3)
        assert sequence(loops) == pytest.approx((0.03 + 0.02j, 0.3 + 0.08j), rel=2e-3)


def test_a_joint_goes_into_its_phase_though_another_was_not_seen(tmp_path):
    site = import_script(tmp_path, DEFINITIONS["code"])
    sections = [section("Bar", "End", ["Main"], b=0.05, c=0.02, n=0.09)]
    path = export(site, "opendss", tmp_path / "new.dss", sections=sections, Main=MAIN_OHMS)
    assert loops_in_opendss(path, 4).diagonal().real == pytest.approx([0.11, 0.14, 0.11], rel=2e-3)


def test_a_geometry_takes_sequence_values_alone_and_keeps_its_rating(tmp_path):
    path = export(
        import_script(tmp_path, DEFINITIONS["geometry"]), "opendss", tmp_path / "new.dss", Main=MAIN_OHMS
    )
    assert gridadmit("import", path, tmp_path / "again") == 0
    (line,) = load_site(tmp_path / "again").lines
    assert (line.r_ohm, line.x_ohm, line.r0_ohm, line.x0_ohm, line.length_m) == pytest.approx(
        (*MAIN_OHMS, 100)
    )
    dss = opendss(path)
    dss.Lines.Name("Main")
    assert dss.Lines.NormAmps() == 210


@pytest.mark.parametrize("known, neutral_ohm", [({"b": 0.02, "n": 0.1}, 0.1), ({}, 0.06)])
def test_a_service_cable_takes_its_loop(tmp_path, known, neutral_ohm):
    cable = "New Line.Main phases=2 bus1=Bar.2.0 bus2=End.2.4 r1=.03 x1=.003 r0=.03 x0=.003 c1=0 c0=0"
    sections = [section("Bar", "End", ["Main"], **known) | {"r_loop_ohm": 0.12, "r_loop_basis": "measured"}]
    path = export(import_script(tmp_path, cable), "opendss", tmp_path / "new.dss", sections=sections)
    assert loops_in_opendss(path, 4, phases=[2])[0, 0] == pytest.approx(0.12 + 0.006j, rel=1e-3)
    dss = opendss(path)
    dss.Text.Command("Solve")
    dss.Lines.Name("Main")
    assert dss.Lines.RMatrix()[-1] == pytest.approx(neutral_ohm)


def test_a_line_of_sequence_values_gets_a_matrix_for_a_joint_in_one_phase(tmp_path, capsys):
    site = import_script(tmp_path, "New Line.Main Bar End linecode=cable length=.1")
    sections = [section("Bar", "End", ["Main"], {"b": ["high"]}, **OHMS)]
    path = export(site, "opendss", tmp_path / "new.dss", sections=sections, Main=MAIN_OHMS)
    assert "averaged" not in said(capsys)
    loops = loops_in_opendss(path, 0).real
    assert np.diff(loops.diagonal()) == pytest.approx(np.diff([OHMS[name] for name in "abc"]), abs=1e-4)
    assert loops.trace() / 3 == pytest.approx((2 * 0.03 + 0.3) / 3, rel=2e-3)


def test_a_line_with_one_conductor_open_has_no_records_and_is_left_alone(tmp_path, capsys):
    lines = "New Line.Main Bar End linecode=cable length=.1\nNew Line.Fused End Far linecode=cable length=.1"
    site = import_script(tmp_path, f"{lines}\nOpen Line.Fused 1 2")
    assert [line.r_ohm for line in load_site(site).lines] == [pytest.approx(0.02), None]
    text = export(site, "opendss", tmp_path / "new.dss", Main=MAIN_OHMS, Fused=MAIN_OHMS).read_text()
    assert text.count("Edit ") == 1 and "Not written" in said(capsys)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.permutations([1, 2, 3, 4]), st.lists(st.floats(0.001, 1), min_size=4, max_size=4), st.integers(0, 99)
)
def test_in_any_order_each_conductor_gets_its_own_resistance(nodes, ohms, seed):
    coupling = np.random.default_rng(seed).uniform(0.03, 0.04, (4, 4))
    before = 0.005 + 1j * (coupling + coupling.T) + np.eye(4) * (0.05 + 0.02j)
    change = Change(r=np.mean(ohms[:3]), conductors=dict(zip("abcn", ohms)))
    expected = before + np.diag([ohms[node - 1] - 0.05 for node in nodes])
    assert Conductors(nodes, before).changed(change).series_ohm == pytest.approx(expected)


def test_from_readings_a_failing_neutral_reaches_the_model(tmp_path):
    site = import_script(tmp_path, DEFINITIONS["geometry"])
    options = {"seed": 2, "days": 3, "lines": 1, "inflow_meters": 2, "households": 10, **REAL_CABLES}
    simulation = simulate(tmp_path / "logs", joints=(Joint("L1", "n", ohm=0.05),), **options)
    shutil.copytree(tmp_path / "logs/readings", site / "readings", dirs_exist_ok=True)
    (site / "meters.csv").write_text("meter,node\nM0,Bar\nM1,End\n")
    assert gridadmit("export", site, "--to", "opendss", "-o", tmp_path / "new.dss") == 0
    *phases, neutral = simulation.feeder.cables.resistance[1]
    loops = loops_in_opendss(tmp_path / "new.dss", 4).diagonal().real
    assert loops == pytest.approx(np.array(phases) + neutral + 0.05, rel=0.03)
