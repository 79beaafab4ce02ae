"""From readings to a model that its own engine solves as it is, with the drops that were simulated."""

import json
import shutil
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandapower.shortcircuit
import power_grid_model as pgm
import pytest
from power_grid_model.utils import json_deserialize
from power_grid_model.validation import assert_valid_input_data

from gridadmit_tools import estimate
from gridadmit_tools.simulation import Joint, simulate

from ..batch_fit.test_by_hand import write_pole
from .support import gridadmit, opendss, refusal, said

BAR_V = 0.2  # rms, over the nodes and phases
SHARES_OF_TIME = (0.5, 0.75, 0.95)  # in which the drops are less than at the moments that are solved
STREET = {"lines": 8, "households": 24, "days": 6, "step_s": 300, "interval_s": 300, "clock_error_s": 0}
STREET |= {"loaded_share": 1.0, "real_cables": True, "keep_voltages": True, "lost_share": 0}
HOMES, MONITORS = {"inflow_meters": 1, "load_meters": 8}, {"inflow_meters": 9}
SIMULATED = {
    "three-phase": HOMES,
    "phase joint": HOMES | {"joints": (Joint("L2", "b", ohm=0.08),)},
    "neutral joint": HOMES | {"joints": (Joint("L2", "n", ohm=0.06),)},
    "monitored joint": MONITORS | {"joints": (Joint("L2", "b", ohm=0.08),)},
    "three-wire": HOMES | {"three_wire": True},
    "three-wire joint": HOMES | {"three_wire": True, "joints": (Joint("L4", "b", ohm=0.08),)},
}
POLES = {"two-wire": ("a", 230), "split-phase": ("ab", 120)}
PLATE = "\n[transformer]\nrating_kva = 250\nimpedance_percent = 4\nresistance_percent = 1.2\n"


class Case(NamedTuple):
    """One moment. The root is the first of `nodes`."""

    folder: object
    nodes: list
    power: np.ndarray  # VA, by node and phase
    volts: np.ndarray
    is_delta: bool = False


def simulated(folder, options):
    simulation = simulate(folder, **STREET, **options)
    # What each node draws itself, from a twin whose meters read that.
    twin = (
        simulate(folder / "twin", **STREET | options | HOMES) if "load_meters" not in options else simulation
    )
    shutil.rmtree(folder / "twin", ignore_errors=True)
    volts = simulation.voltages
    by_drop = (volts[:, :1] - volts).max(axis=(1, 2)).argsort()
    nodes, moments = [f"N{node}" for node in range(volts.shape[1])], []
    for step in by_drop[(len(volts) * np.array(SHARES_OF_TIME)).astype(int)]:
        power = np.zeros(volts.shape[1:], complex)
        for meter, values in zip(twin.feeder.meters[1:], twin.at_meters[step, 1:]):
            power[meter.node] = values[3:6] + 1j * values[6:]
        moments.append(Case(folder, nodes, power, volts[step].astype(float), "three_wire" in options))
    return moments


def on_a_pole(folder, system):
    """Ohm's law, with the conductors that `write_pole` has."""
    legs, nominal_v = POLES[system]
    write_pole(folder, legs, nominal_v, system)
    signs = np.array([1, -1])[: len(legs)]
    amps = np.array([[0, 0], [20 - 5j, 3], [2, 25 - 8j], [12, 1], [30, 30]])[:, : len(legs)] * signs
    conductor = np.array([0, 0.05, 0.08, 0.12, 0.03])[:, None] + 0.01j
    volts = nominal_v * signs - conductor * (amps + amps.sum(axis=1, keepdims=True))
    return [Case(folder, ["pole", "h0", "h1", "h2", "h3"], volts * amps.conj(), abs(volts))]


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    made = {}

    def case(name):
        if name not in made:
            folder = tmp_path_factory.mktemp("site")
            made[name] = on_a_pole(folder, name) if name in POLES else simulated(folder, SIMULATED[name])
            (folder / "result.json").write_text(json.dumps(estimate(folder)))
        return made[name]

    return case


def exported(case, to, folder, plate=""):
    site = shutil.copytree(case.folder, folder / "site", ignore=shutil.ignore_patterns("readings"))
    with open(site / "site.toml", "a") as file:
        file.write(plate)
    assert (
        gridadmit("export", site, "--to", to, "-o", folder / "model", "--result", site / "result.json") == 0
    )
    return folder / "model"


def three_phases(power):
    return np.pad(power, ((0, 0), (0, 3 - power.shape[1])))


def across_loads(phasors, case):
    return abs(phasors - np.roll(phasors, -1, axis=1) * case.is_delta)[:, : case.power.shape[1]]


def in_opendss(path, case):
    dss = opendss(path)
    for node, powers in zip(case.nodes, case.power):
        for phase, va in enumerate(powers, 1):
            dss.Text.Command(
                f"New Load.{node}_{phase} bus1={node}.{phase}.{(phase % 3 + 1) * case.is_delta} phases=1 "
                f"kv={case.volts[0, 0] / 1000} kw={va.real / 1000} kvar={va.imag / 1000} vminpu=0.5 vmaxpu=2"
            )
    dss.Text.Command("Solve")
    assert dss.Solution.Converged()
    phasors = []
    for node in case.nodes:
        dss.Circuit.SetActiveBus(node)
        phasors.append(np.array(dss.Bus.Voltages()).view(complex))
        assert dss.Bus.puVmagAngle()[0] == pytest.approx(1, abs=0.15)
    return across_loads(np.array(phasors), case)


def in_pandapower(path, case):
    net = pp.from_json(str(path))
    buses = [list(net.bus.name).index(node) for node in case.nodes]
    for bus, mva in zip(buses, three_phases(case.power) / 1e6):
        pp.create_asymmetric_load(net, bus, *mva.real, *mva.imag, type="delta" if case.is_delta else "wye")
    pp.runpp_3ph(net, numba=False)
    size, angle = (
        net.res_bus_3ph.loc[buses, [name.format(phase) for phase in "abc"]].to_numpy()
        for name in ("vm_{}_pu", "va_{}_degree")
    )
    return across_loads(size * np.exp(1j * np.radians(angle)) * net.bus.vn_kv[0] * 1000 / 3**0.5, case)


def in_pgm(path, case):
    """Its loads lie between phase and star point, so those between phases take some rounds."""
    data = json_deserialize(path.read_text())
    loads = data["asym_load"] = pgm.initialize_array("input", "asym_load", len(case.nodes))
    loads["node"] = ids = np.arange(1, len(loads) + 1)
    loads["id"], loads["status"], loads["type"] = 1000 + ids, 1, 0
    phasors = np.exp(-2j * np.pi / 3 * np.arange(3)) * np.ones((len(loads), 1))
    for _ in range(4):
        power = three_phases(case.power)
        if case.is_delta:
            between = power / (phasors - np.roll(phasors, -1, axis=1))
            power = phasors * (between - np.roll(between, 1, axis=1))
        loads["p_specified"], loads["q_specified"] = power.real, power.imag
        assert_valid_input_data(data, symmetric=False)
        nodes = pgm.PowerGridModel(data).calculate_power_flow(symmetric=False)["node"][: len(loads)]
        phasors = nodes["u"] * np.exp(1j * nodes["u_angle"])
    return across_loads(phasors, case)


ENGINES = {"opendss": in_opendss, "pandapower": in_pandapower, "power-grid-model": in_pgm}
PHASE_JOINTS = ("phase joint", "monitored joint", "three-wire joint")
HELD = [
    (name, to)
    for name in (*SIMULATED, *POLES)
    for to in ENGINES
    if not (name == "split-phase" and to != "opendss" or name in PHASE_JOINTS and to == "pandapower")
]


def error_v(moments, to, path):
    """The rms error of the drops from the root."""
    errors = []
    for case in moments:
        volts = ENGINES[to](path, case)
        assert volts[0] == pytest.approx(case.volts[0], rel=0.06)
        # The model's source is at its nominal voltage, and a steady power's current goes against that.
        drops = (volts[0] - volts) * volts[0] / case.volts[0]
        errors.append((drops - (case.volts[0] - case.volts))[1:])
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize(("name", "to"), HELD)
def test_the_drops_are_the_simulated_ones(cases, tmp_path, name, to):
    moments = cases(name)
    assert (moments[-1].volts[0] - moments[-1].volts).max() > 10 * BAR_V
    path = exported(moments[0], to, tmp_path, "" if "joint" in name else PLATE)
    assert error_v(moments, to, path) < BAR_V


@pytest.mark.parametrize("name", POLES)
def test_opendss_has_a_stiff_source_for_each_leg(cases, tmp_path, name):
    assert error_v(cases(name), "opendss", exported(cases(name)[0], "opendss", tmp_path)) < BAR_V


@pytest.mark.parametrize("name", POLES)
def test_the_streams_result_serves_too_though_it_may_have_only_loops(tmp_path_factory, tmp_path, name):
    moments = on_a_pole(folder := tmp_path_factory.mktemp("pole"), name)
    (folder / "result.json").write_text(json.dumps(estimate(folder, method="stream")))
    assert error_v(moments, "opendss", exported(moments[0], "opendss", tmp_path)) < BAR_V


@pytest.mark.parametrize("name", PHASE_JOINTS)
def test_pandapower_cannot_hold_a_joint_in_one_phase_and_the_export_says_so(cases, tmp_path, capsys, name):
    assert error_v(cases(name), "pandapower", exported(cases(name)[0], "pandapower", tmp_path)) > BAR_V
    assert f"in which it is averaged: '{SIMULATED[name]['joints'][0].line}'" in said(capsys)


@pytest.mark.parametrize("to", ["pandapower", "power-grid-model"])
def test_split_phase_is_refused_where_it_cannot_be_held(cases, tmp_path, capsys, to):
    site = cases("split-phase")[0].folder
    assert "to opendss" in refusal(capsys, "export", site, "--to", to, "-o", tmp_path / "model")
    assert not (tmp_path / "model").exists()


@pytest.mark.parametrize("fault", ["3ph", "1ph"])
def test_pandapower_gives_the_transformers_short_circuit_current(cases, tmp_path, fault):
    net = pp.from_json(str(exported(cases("three-phase")[0], "pandapower", tmp_path, PLATE)))
    pandapower.shortcircuit.calc_sc(net, fault=fault, case="min")
    assert net.res_bus_sc.ikss_ka.notna().all()
    pandapower.shortcircuit.calc_sc(net, fault=fault, case="max")
    # IEC 60909 raises it by its factors c and K.
    assert net.res_bus_sc.ikss_ka[0] == pytest.approx(1.08 * 250 / 0.04 / (3**0.5 * 400), rel=0.03)


@pytest.mark.parametrize(
    ("name", "loop_ohm"),
    [
        ("three-phase", 400**2 / 250e3 * 0.04),
        ("two-wire", 230**2 / 250e3 * 0.04),
        ("split-phase", 120**2 / 250e3 * abs(1.5 * 0.012 + 1.2j * 0.03816)),
    ],
)
def test_opendss_gives_the_transformers_loop(cases, tmp_path, name, loop_ohm):
    case = cases(name)[0]
    dss = opendss(exported(case, "opendss", tmp_path, PLATE))
    dss.Text.Commands(f"New Fault.short bus1={case.nodes[0]}.1 r=1e-7\nSolve")
    dss.Circuit.SetActiveElement("Fault.short")
    nominal_v = POLES[name][1] if name in POLES else 400 / 3**0.5
    assert nominal_v / dss.CktElement.CurrentsMagAng()[0] == pytest.approx(loop_ohm, rel=0.005)
