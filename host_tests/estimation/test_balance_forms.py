import numpy as np

from gridadmit_lite import Table
from gridadmit_lite.algebra.floats import zeros
from gridadmit_lite.state.site import State
from gridadmit_lite.stream import balance, balance_array

from ..core.balance_inputs import inputs


def sums_by(form, table):
    """Meters come and go, and their steps are of every size."""
    state, coverage, draw = State(table), zeros(table.meters), np.random.default_rng(3)
    balancer, currents = form.Balancer(state, coverage), np.frombuffer(state.cells.currents)
    currents[:] = 20.0
    for _ in range(200):
        currents += draw.normal(0, 10 ** draw.uniform(-2, 0.5), len(currents))
        np.frombuffer(coverage)[:] = draw.random(table.meters) > 0.15
        balancer.add()
    return np.array(state.balance.sums + state.balance.last)


def test_the_balance_on_arrays_is_the_plain_one():
    table = Table(inputs()["table"])
    plain = sums_by(balance, table)
    assert np.count_nonzero(plain) > 70
    np.testing.assert_allclose(sums_by(balance_array, table), plain, rtol=1e-12)
