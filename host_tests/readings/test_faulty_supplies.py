"""Voltages under a fault of the supply are read as they stand. A wrong nominal voltage is refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from .support import read, refusal, table

HEADER = "time,v_a,v_b,v_c,p_a,p_b,p_c"
LISTED, UNLISTED = "meter,node,phases\nM1,A,abc", "meter,node\nM1,A"
ROWS = 200


def open_neutral(siemens, supply_v=230, degrees=(0, -120, 120)):
    """By Millman's theorem, the star point of the loads is the weighted mean of the sources."""
    sources = supply_v * np.exp(1j * np.radians(degrees))
    volts = abs(sources - (siemens * sources).sum(axis=1, keepdims=True) / siemens.sum(axis=1, keepdims=True))
    return np.hstack([volts, siemens * volts**2]).round(1)


def loads(*usual):
    return np.array(usual) * np.random.default_rng(1).uniform(0.6, 1.6, (ROWS, len(usual)))


def text_of(rows, header=HEADER):
    return table(header, lambda n: ",".join(map(str, rows[n])), len(rows))


def steady(*cells):
    return np.tile(cells, (ROWS, 1))


FAULTS = {
    "open neutral, one phase loaded": open_neutral(loads(0.1, 0.002, 0.003)),
    "open neutral, two phases loaded": open_neutral(loads(0.05, 0.05, 0.001)),
    "open neutral, steady": open_neutral(steady(0.1, 0.003, 0.002)),
    "open neutral, high supply": open_neutral(loads(0.1, 0.002, 0.003), 253),
    "blown fuse": steady(231, 229, 0, 900, 300, 0),
    "two blown fuses": steady(231, 0, 0, 900, 0, 0),
    "phase lost upstream, fed back": steady(231, 229, 95, 900, 300, 20),
    "phase lost before the transformer": steady(231, 116, 115, 900, 70, 90),
    "power cut": steady(0, 0, 0, 0, 0, 0),
    "power cut, with a few volts left": steady(2.3, 2.2, 2.4, 0, 0, 0),
    "power cut, then power": np.vstack(
        [steady(0.2, 0.2, 0.2, 0, 0, 0), steady(230, 230, 230, 500, 400, 300)]
    ),
    "high supply": steady(295, 297, 296, 900, 300, 200),
}


@pytest.mark.parametrize("meters", [LISTED, UNLISTED], ids=["listed", "unlisted"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_lasts_the_whole_file_is_read(tmp_path, fault, meters):
    found = read(tmp_path, text_of(FAULTS[fault]), meters=meters)
    assert_allclose(found.values[:, :6], FAULTS[fault])
    assert not any(word in found.notes for word in ("nominal", "lead", "clock"))
    assert found.meter.phases == "abc" or (meters == UNLISTED and "fuse" in fault)


def test_a_phase_without_voltage_is_named(tmp_path):
    notes = read(tmp_path, text_of(FAULTS["blown fuse"]), meters=LISTED).notes
    assert "no voltage on phase c at any time, as after a blown fuse" in notes


def test_currents_are_not_rescaled_under_an_open_neutral(tmp_path):
    rows = FAULTS["open neutral, one phase loaded"]
    with_amperes = np.hstack([rows, (rows[:, 3:] / rows[:, :3]).round(3)])
    found = read(tmp_path, text_of(with_amperes, f"{HEADER},i_a,i_b,i_c"), meters=LISTED)
    assert_allclose(found.values[:, :6], rows)
    assert "scale" not in found.notes


def test_split_phase_with_an_open_neutral(tmp_path):
    rows = open_neutral(loads(0.2, 0.08), 120, (0, 180))
    text = text_of(rows, "time,v_a,v_b,p_a,p_b")
    found = read(tmp_path, text, 'nominal_v = 120\nsystem = "split-phase"')
    assert_allclose(found.values[:, [0, 1, 3, 4]], rows)
    assert found.meter.phases == "ab"
    assert "about 120 V" in refusal(tmp_path, text, 'system = "split-phase"')


def test_single_phase_homes_behind_one_open_neutral(tmp_path):
    rows = open_neutral(loads(0.1, 0.02, 0.01))
    files = {f"M{k + 1}.csv": text_of(rows[:, [k, k + 3]], "time,v,p") for k in range(3)}
    meters = "meter,node,measures,phases\nM1,A,load,a\nM2,B,load,b\nM3,C,load,c"
    for k in range(3):
        assert_allclose(read(tmp_path, files, name=f"M{k + 1}", meters=meters).values[:, k], rows[:, k])


@pytest.mark.parametrize(
    ("rows", "nominal_v"),
    [
        (steady(120, 121, 119, 500, 500, 500), 230),
        (steady(347, 348, 346, 500, 500, 500), 230),
        (steady(230, 231, 229, 500, 500, 500), 120),
        (steady(230, 231, 229, 500, 500, 500), 400),
        (steady(230, 231, 0, 500, 500, 0), 120),
        (steady(230, 0.4, 0.3, 500, 0, 0), 120),
        (open_neutral(loads(0.1, 0.02, 0.03)), 120),
        (FAULTS["power cut, then power"], 120),
    ],
    ids=range(8),
)
def test_a_wrong_nominal_voltage_is_refused(tmp_path, rows, nominal_v):
    assert "nominal_v" in refusal(tmp_path, text_of(rows), f"nominal_v = {nominal_v}")
