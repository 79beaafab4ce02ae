"""Lines without records, around a junction that no reading shows."""

import numpy as np

from gridadmit_tools import estimate

from ..diagnosis.circuits import source, switching, write

PARENTS = {"J1": "root", "J2": "J1", "a": "J1", **dict.fromkeys("bcde", "J2")}
OHMS = {"J1": 0.014, "J2": 0.002, "a": 0.027, "b": 0.039, "c": 0.027, "d": 0.051, "e": 0.045}  # R, and X too


def test_a_guess_of_a_short_shared_line_is_not_called_measured(tmp_path):
    rng, shape = np.random.default_rng(0), (900, 1)
    amps = {
        end: switching(rng, shape, most)
        - 1j * switching(rng, shape, 0.5 * most)
        + switching(rng, (900, 3), 1)
        for end, most in zip("abcde", (20, 8, 20, 15, 2))
    }
    amps["J2"] = sum(amps[end] for end in "bcde")
    amps["root"] = amps["J1"] = amps["J2"] + amps["a"]
    volts = {"root": source(rng, 900) + np.zeros(3)}
    for node, parent in PARENTS.items():
        volts[node] = volts[parent] - OHMS[node] * (1 + 1j) * amps[node]
    powers = {meter: volts[meter] * amps[meter].conj() for meter in ("root", *"abcde")}
    readings = {
        meter: (abs(volts[meter]) + rng.normal(0, 0.02, power.shape), power.real, power.imag)
        for meter, power in powers.items()
    }
    lines = {line["to"]: line for line in estimate(write(tmp_path, readings, parents=PARENTS))["lines"]}
    assert (lines["J1"]["x_basis"], lines["J2"]["x_basis"]) == ("measured", "unknown")
    assert lines["J1"]["x_ci"][0] < OHMS["J1"] < lines["J1"]["x_ci"][1]
