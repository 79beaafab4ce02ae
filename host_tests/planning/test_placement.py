from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridadmit_tools.planning.forecast import Forecast
from gridadmit_tools.planning.grid import build_grid
from gridadmit_tools.planning.placement import choose
from gridadmit_tools.read.site.elements import Line, Site

MEAN_ABS = 0.798  # of a standard normal variable


def forecast_for(parents, ohms, voltage_at=()):
    lines = [Line(f"L{n}", f"N{p}", f"N{n}", 30, r) for n, (p, r) in enumerate(zip(parents, ohms), 1)]
    grid = build_grid(Site(Path(), "N0", tuple(lines), ()), {})
    return Forecast(grid, np.isin(grid.names, [f"N{n}" for n in voltage_at]))


def at(forecast, *nodes):
    return np.isin(forecast.grid.names, [f"N{n}" for n in nodes])


def test_errors_worked_by_hand():
    # Four equal lines, each known to 30 %. Every total that is measured removes a quarter of the variance.
    forecast = forecast_for([0, 1, 2, 3], [0.1] * 4)
    for nodes, left in (((), 4), ((0,), 4), ((3,), 4), ((0, 4), 3), ((1, 4), 3), ((0, 2, 4), 2)):
        assert forecast.errors(at(forecast, *nodes))[0] == pytest.approx(
            MEAN_ABS * 0.28 * (left / 4) ** 0.5, rel=0.01
        )
    assert forecast.errors(at(forecast, 0, 1, 2, 3, 4))[0] == pytest.approx(MEAN_ABS * 0.01, abs=0.002)


def test_a_junction_is_learnt_without_a_meter_of_its_own():
    forecast = forecast_for([0, 1, 1], [0.1] * 3)
    assert forecast.errors(at(forecast, 0, 2, 3))[0] < 0.1
    assert {forecast.grid.names[n] for n in choose(forecast, at(forecast), 3)} == {"N0", "N2", "N3"}


@given(st.data())
def test_the_quick_gain_of_a_new_branch_is_what_the_full_forecast_gives(data):
    count = data.draw(st.integers(1, 14))
    parents = [data.draw(st.integers(max(0, n - 3), n)) for n in range(count)]
    ohms = data.draw(st.lists(st.floats(1e-4, 0.1), min_size=count, max_size=count))
    nodes = st.sets(st.integers(1, count), max_size=4)
    forecast = forecast_for(parents, ohms, data.draw(nodes))
    metered = at(forecast, 0, *data.draw(nodes))
    grid, gains, before = forecast.grid, forecast.gains(metered)[0], forecast.variances(metered)[0]
    r = grid.r_ohm[1:]
    weight = 1 / r + 1 / r.mean()
    weight /= weight @ (0.28 * r)
    for node in np.flatnonzero(~forecast.coverage(metered).seen):
        fall = before - forecast.variances(metered | (np.arange(count + 1) == node))[0]
        assert gains[node] == pytest.approx((fall[1:] * weight / r).sum(), abs=1e-6)


def test_variances_are_those_of_the_gaussian_posterior_in_matrix_form():
    ohms = np.array([0.1, 0.3, 0.2, 0.05, 0.4])
    forecast = forecast_for([0, 1, 2, 3, 2], ohms)
    paths = np.tril(np.ones((5, 5)))
    paths[4] = 1, 1, 0, 0, 1
    prior, measured = np.diag((0.28 * ohms) ** 2), paths[2]
    posterior = prior - np.outer(prior @ measured, prior @ measured) / (measured @ prior @ measured)
    of_lines, of_paths = forecast.variances(at(forecast, 0, 3))
    # The measurement's own error, a few percent of 0.6 ohm, is left out here.
    assert of_lines[1:] == pytest.approx(posterior.diagonal(), abs=2e-4)
    assert of_paths[1:] == pytest.approx((paths @ posterior @ paths.T).diagonal(), abs=2e-4)


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_the_search_comes_close_to_the_best_of_all_placements(seed):
    rng = np.random.default_rng(seed)
    forecast = forecast_for(
        [rng.integers(max(0, n - 3), n + 1) for n in range(10)], rng.uniform(0.005, 0.03, 10)
    )
    chosen = at(forecast)
    chosen[choose(forecast, chosen, 4)] = True
    best = min(forecast.cost(at(forecast, 0, *nodes)) for nodes in combinations(range(1, 11), 3))
    assert chosen.sum() == 4 and forecast.cost(chosen) <= 1.1 * best
