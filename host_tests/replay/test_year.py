"""Long sums stall in single precision. The precision benchmark does this at the full rate of readings."""

import numpy as np
import pytest

from gridadmit_tools.pipeline import prepare, result_of
from gridadmit_tools.replay import open_runtime, replay
from gridadmit_tools.simulation import simulate

from .. import runtimes


def test_a_year_in_single_precision_stays_with_double(tmp_path):
    simulate(tmp_path, seed=2, days=365, step_s=450, interval_s=900, lines=2, inflow_meters=2, seasons=True)
    runtime = open_runtime(runtimes.SINGLE.path)
    assert runtime.single_precision
    with prepare(tmp_path) as prepared:
        double, single = result_of(prepared), replay(prepared, runtime).result
    (wanted,), (got,) = double["sections"], single["sections"]
    assert got["r_basis"] == "measured" and got["windows"] > 5000
    for key in ("r_ohm", "x_ohm", "r0_ohm", "r_ci"):
        assert got[key] == pytest.approx(wanted[key], rel=0.005)
    # The paper's Z rests on the mean voltages, which a plain running sum would get wrong by volts.
    papers = [
        np.array([line["paper"]["z_ohm"] for line in result["lines"]], float) for result in (single, double)
    ]
    assert np.isfinite(papers[1]).any()
    np.testing.assert_allclose(*papers, rtol=0.005)
