"""power-grid-model's JSON, in and back. The library itself loads and solves what is written."""

import json

import numpy as np
import pytest
from power_grid_model import PowerGridModel
from power_grid_model.utils import json_deserialize, json_serialize
from power_grid_model.validation import assert_valid_input_data

from gridadmit_tools.read.site import load_site
from gridadmit_tools.read.site.elements import Transformer

from .support import ODD_NAMES, export, gridadmit, line_ends, refusal, section
from .test_export import chain

FORMAT = "power-grid-model"
NO_SHUNT = {"c1": 0.0, "tan1": 0.0, "c0": 0.0, "tan0": 0.0}
PLATE = {"u1": 400.0, "u2": 10e3, "sn": 630e3, "uk": 0.04, "pk": 6300.0, "i0": 0.0, "p0": 0.0}
WINDINGS = {"winding_from": 1, "winding_to": 2, "clock": 5}
NO_TAPS = {"tap_side": 0, "tap_pos": 0, "tap_min": 0, "tap_max": 0, "tap_size": 0.0}


def branch(number, start, end, on=1, **more):
    return {"id": number, "from_node": start, "to_node": end, "from_status": 1, "to_status": on, **more}


def street():
    """The transformer is entered from its low side. Line 12 has four conductors, and 13 is open."""
    wires = {
        f"{part}_{one}{other}": own if one == other else mutual
        for part, own, mutual in (("r", 0.03, 0.005), ("x", 0.075, 0.067))
        for place, one in enumerate("abcn")
        for other in "abcn"[: place + 1]
    }
    cable = {"r1": 0.02, "x1": 0.008, "r0": 0.08, "x0": 0.03, **NO_SHUNT}
    return {
        "node": [{"id": number, "u_rated": 400.0 if number else 10e3} for number in range(5)],
        "source": [{"id": 5, "node": 0, "status": 1, "u_ref": 1.0}],
        "transformer": [branch(6, 1, 0, **PLATE, **WINDINGS, **NO_TAPS)],
        "link": [branch(10, 1, 2)],
        "line": [branch(11, 2, 3, **cable), branch(13, 4, 1, on=0, **cable)],
        "asym_line": [branch(12, 3, 4, **wires, c0=1e-15, c1=1e-15)],
    }


def serialised(data):
    return {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data}


def tables_of(path):
    document = json.loads(path.read_text())
    return json.loads(
        json_serialize(json_deserialize(json.dumps(serialised(document) if "node" in document else document)))
    )["data"]


def loops(path, start, end):
    """The drop on each phase between two nodes, for an ampere drawn from each."""
    tables, found = tables_of(path), []
    for watts in 1000 * np.eye(3):
        load = {
            "id": 999,
            "node": end,
            "status": 1,
            "type": 0,
            "p_specified": list(watts),
            "q_specified": [0] * 3,
        }
        data = json_deserialize(json.dumps(serialised(tables | {"asym_load": [load]})))
        assert_valid_input_data(data, symmetric=False)
        nodes = PowerGridModel(data).calculate_power_flow(symmetric=False)["node"]
        volts = dict(zip(nodes["id"], nodes["u"] * np.exp(1j * nodes["u_angle"])))
        found.append((volts[start] - volts[end]) / (watts / volts[end]).conj().sum())
    return np.array(found)


def sequence(loops):
    return loops[0, 0] - loops[0, 1], loops[0, 0] + 2 * loops[0, 1]


LAYOUTS = {
    "bare": lambda data: json.dumps(data),
    "serialised": lambda data: json.dumps(serialised(data)),
    "compact": lambda data: json_serialize(
        json_deserialize(json.dumps(serialised(data))), use_compact_list=True
    ),
}


def imported(folder, data, layout="serialised"):
    (folder / "input.json").write_text(LAYOUTS[layout](data))
    assert gridadmit("import", folder / "input.json", folder / "site") == 0
    return load_site(folder / "site")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_records_and_write_back_agree_with_the_power_flow(tmp_path, layout):
    site = imported(tmp_path, street(), layout)
    assert line_ends(site.path) == {"11": ("1", "3"), "12": ("3", "4")}
    assert (site.transformer, site.nominal_v) == (Transformer(630, 4, 1), 230)
    for line in site.lines:
        records = complex(line.r_ohm, line.x_ohm), complex(line.r0_ohm, line.x0_ohm)
        flow = loops(tmp_path / "input.json", 2 if line.name == "11" else 3, int(line.child))
        assert records == pytest.approx(sequence(flow), rel=1e-3)

    values = {"11": (0.025, 0.009, 0.1, 0.04), "12": (0.03, 0.008, 0.3, 0.032)}
    sections = [section("3", "4", ["12"], a=0.02, b=0.05, c=0.02, n=0.09)]
    new = export(site.path, FORMAT, tmp_path / "new.json", sections=sections, **values)
    assert sequence(loops(new, 2, 3)) == pytest.approx((0.025 + 0.009j, 0.1 + 0.04j), rel=1e-3)
    assert loops(new, 3, 4).diagonal().real == pytest.approx([0.11, 0.14, 0.11], rel=1e-3)
    (wires,) = tables_of(new)["asym_line"]
    assert wires["r_nn"] - wires["r_na"] == pytest.approx(0.09)


@pytest.mark.parametrize("layout", ["serialised", "compact"])
def test_only_the_estimates_change_and_a_missing_attribute_is_added(tmp_path, layout):
    data = street()
    for line in data["line"]:
        del line["r0"], line["x0"]
    site = imported(tmp_path, data, layout)
    new = export(site.path, FORMAT, tmp_path / "input.json", **{"11": (0.025, None, 0.1, None)})
    data["line"][0] |= {"r1": 0.025, "r0": 0.1}
    assert tables_of(new) == data


def test_a_new_model_solves_and_keeps_its_names(tmp_path):
    site = chain(tmp_path, ODD_NAMES)
    path = export(site, FORMAT, tmp_path / "new.json")
    assert sequence(loops(path, 1, 11)) == pytest.approx((0.1 + 0.04j, 0.4 + 0.15j), rel=1e-3)
    assert gridadmit("import", path, tmp_path / "again") == 0
    assert [line.name for line in load_site(tmp_path / "again").lines][:4] == ODD_NAMES[:4]


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda d: d.update(type="sym_output"), "of the type 'sym_output'; give its input data"),
        (lambda d: d["data"]["line"][0].update(to_node=77), "line 11: its to_node '77' is not among"),
        (lambda d: d["data"]["line"][0].update(r1="inf"), "line 11: r1 is 'inf'"),
        (lambda d: d["data"]["line"][1].update(id=11), "same id"),
        (lambda d: d["data"]["line"][0].pop("to_status"), "'to_status' is missing"),
        (lambda d: d["data"]["asym_line"][0].pop("x_nb"), "needs both r_nb and x_nb"),
        (lambda d: d["data"]["node"][1].pop("u_rated"), "node 1 has no u_rated"),
        (lambda d: d["data"]["node"][1].update(u_rated=1), "it does not make a valid site: nominal_v"),
        (lambda d: d["data"].update(node=[1]), "laid out otherwise"),
    ],
)
def test_refusals_name_the_cause(tmp_path, capsys, damage, cause):
    document = serialised(street())
    damage(document)
    (tmp_path / "input.json").write_text(json.dumps(document))
    assert cause in refusal(capsys, "import", tmp_path / "input.json", tmp_path / "site")
