import random
from array import array
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridadmit_lite import Estimator, Table
from gridadmit_lite.algebra import arrays, packed
from gridadmit_lite.algebra.floats import zeros
from gridadmit_lite.solve.smoother import Smoother
from gridadmit_lite.stream.terms import shape
from gridadmit_lite.table import NONE
from gridadmit_tools import InputError
from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.read.site.elements import Line, Meter, Site


def site_of(parents, meters):
    lines = tuple(Line(f"L{n}", f"N{p}", f"N{n}", 30.0, 0.01, 0.002) for n, p in enumerate(parents, 1))
    return Site(
        Path(), "N0", lines, tuple(Meter(f"M{m}", f"N{n}", *rest) for m, (n, *rest) in enumerate(meters))
    )


@st.composite
def sites(draw, kinds=("inflow", "load", "voltage"), phases=("abc", "abc", "a", "b")):
    parents = [draw(st.integers(0, node)) for node in range(draw(st.integers(1, 14)))]
    nodes = draw(st.lists(st.integers(0, len(parents)), unique=True, max_size=8))
    meters = [(n, draw(st.sampled_from(kinds)), "average", draw(st.sampled_from(phases))) for n in nodes]
    return site_of(parents, meters)


def test_cases_and_sections_by_hand():
    #  0* - 1* - 2 - 3 - 4*      * has an inflow meter
    #            `-- 5*
    table = Table(compile_table(site_of([0, 1, 2, 3, 2], [(0,), (1,), (4,), (5,)])))
    assert [table.case(node) for node in range(1, 6)] == [1, 3, 4, 2, 2]
    sections = [(s["from"], s["to"], s["lines"]) for s in Estimator(table).solve().sections()]
    assert sections == [("N0", "N1", ["L1"]), ("N1", "N4", ["L2", "L3", "L4"]), ("N1", "N5", ["L2", "L5"])]


@given(sites(kinds=("inflow", "load"), phases=("abc",)))
def test_flows_explain_the_drop_exactly_when_every_load_is_metered(site):
    """Kirchhoff's laws on the whole tree, against the equations' flows with their true coefficients."""
    table, draw = Table(compile_table(site)), random.Random(1)
    parent = [0, *(int(line.parent[1:]) for line in site.lines)]
    places = [table.meter(meter).node for meter in range(table.meters)]
    load = [draw.random() * (node in places) for node in range(table.nodes)]
    flow, volts = load[:], [0.0] * table.nodes
    for node in reversed(range(1, table.nodes)):
        flow[parent[node]] += flow[node]
    for node in range(1, table.nodes):
        volts[node] = volts[parent[node]] - 0.01 * flow[node]
    currents = [(flow if m.measures == "inflow" else load)[n] for m, n in zip(site.meters, places)] + [0.0]
    for index in range(table.sums):
        left, right, factor, _ = table.sum(index)
        currents.append(currents[left] + factor * currents[right])
    for equation in Estimator(table).learnt.equations:
        lower, upper, flows = equation.lower, equation.upper, equation.flows()
        # Not where junctions were lumped together, nor with unseen load. Weighting by lines is exact here.
        if all(f.segment != NONE or f.share_spread < 0.2 for f in flows):
            drop = sum(currents[f.current] * (f.r or f.share * flows[f.tie].r) for f in flows)
            assert drop == pytest.approx(volts[places[upper]] - volts[places[lower]], rel=1e-5)


@given(sites())
@settings(max_examples=60)
def test_any_site_takes_any_readings_and_gives_a_sane_result(site):
    estimator, draw = Estimator(Table(compile_table(site))), random.Random(2)
    for time in range(0, 150 * 70, 150):
        for meter in range(len(site.meters)):
            v, p, q = (
                [draw.gauss(mean, spread) for _ in "abc"] for mean, spread in ((230, 1), (0, 2e3), (0, 50))
            )
            assert estimator.add(meter, time, v, p, q)
    result = estimator.solve()
    for item in [*result.sections(), *result.lines()]:
        assert 0 <= item["r_ci"][0] < item["r_ohm"] < item["r_ci"][1] < 100


@given(sites(), st.randoms(use_true_random=False))
def test_the_fingerprint_follows_the_shape_alone(site, draw):
    lines = []
    waiting = [line for line in site.lines if line.parent == site.root]
    while waiting:
        line = waiting.pop(draw.randrange(len(waiting)))
        lines.append(replace(line, name=line.name + "x", r_ohm=draw.choice([None, 0.0, 0.5]), length_m=None))
        waiting += [other for other in site.lines if other.parent == line.child]
    grown = (*site.lines, Line("new", site.root, "new"))
    first, renamed, other = (
        Table(compile_table(replace(site, lines=tuple(some)))).fingerprint
        for some in (site.lines, lines, grown)
    )
    assert first == renamed != other


@given(sites(phases=("abc", "a")))
def test_the_smoother_is_least_squares(site):
    table = Table(compile_table(site))
    count, draw = table.segments, np.random.default_rng(3)
    if not count:
        return
    paths = np.eye(count)
    uppers = [NONE if s.from_anchor else s.above for s in map(table.segment, range(count))]
    for segment, above in enumerate(uppers):
        if above != NONE:
            paths[segment] += paths[above]
    priors, variances, depths = (
        draw.uniform(1, 2, count),
        draw.uniform(0.1, 1, count),
        draw.uniform(1, 5, count),
    )
    weights = draw.uniform(1, 50, count) * (draw.random(count) < 0.7)
    smoother = Smoother(uppers, int)
    for segment in np.flatnonzero(weights):
        smoother.observe(segment, depths[segment], 1 / weights[segment])
    smoother._smooth(priors, variances, smoother.precision)
    covariance = np.linalg.inv(np.diag(1 / variances) + paths.T * weights @ paths)
    np.testing.assert_allclose(
        smoother.values, covariance @ (priors / variances + paths.T * weights @ depths)
    )
    np.testing.assert_allclose(smoother.variances, np.diag(covariance))


def test_a_joint_is_not_lost_beside_a_line_whose_records_are_far_too_high():
    """A trunk forks. The short branch has a joint, and the long one would come out as less than nothing."""
    smoother = Smoother([NONE, 0, 0], int)
    for segment, depth in ((1, 21.5), (2, 8.8)):
        smoother.observe(segment, depth, 0.4**2)
    smoother.solve(array("d", [3.9, 1.5, 4.8]), array("d", [0.28] * 3))
    trunk, short, long = smoother.values
    assert (trunk + short, trunk + long) == pytest.approx((21.5, 8.8), abs=0.5)


def test_a_rare_error_widens_the_interval_and_moves_no_value():
    plain, wary = Smoother([NONE], int), Smoother([NONE], int)
    for smoother, risk in ((plain, 0.0), (wary, 3.0)):
        smoother.observe(0, 10.0, 1.0, risk)
        smoother.solve(array("d", [10.0]), array("d", [0.2]))
    assert (plain.variances[0], wary.variances[0]) == pytest.approx((0.8, 2.0))  # 1 or 4, beside a prior of 4
    for smoother in (plain, wary):
        smoother.solve(array("d", [4.0]), array("d", [0.2]))
    assert 9 < plain.values[0] == wary.values[0] < 10


@given(st.lists(st.floats(-50, 50), min_size=6, max_size=6), st.integers(0, 2))
def test_the_two_shape_columns_hold_a_square_of_cores_wherever_its_neutral_lies(parts, opposite):
    """Against the loop reactances of four wires, from their distances."""
    corners = [1j ** ((phase - opposite + 1) % 3 + 1) for phase in range(3)] + [1]
    distances = abs(np.subtract.outer(corners, corners)) + 0.3 * np.eye(4)
    back = np.hstack((np.eye(3), -np.ones((3, 1))))
    loops = back @ -np.log(distances) @ back.T
    own, mutual = np.trace(loops) / 3, (loops.sum() - np.trace(loops)) / 6
    departure, turns = loops - mutual - (own - mutual) * np.eye(3), np.exp(-2j * np.pi / 3 * np.arange(3))
    drop = (1j * departure @ ((np.array(parts[:3]) - 1j * np.array(parts[3:])) * turns) / turns).real
    angle, size = (1 - opposite) * 2 * np.pi / 3, -np.log(2) / 3
    columns = np.reshape(shape(parts[:3], parts[3:]), (2, 3))
    np.testing.assert_allclose(size * np.array([np.cos(angle), np.sin(angle)]) @ columns, drop, atol=1e-9)


@pytest.mark.parametrize("kernel", [packed, arrays])
def test_packed_matrices_against_numpy(kernel):
    rows = np.random.default_rng(4).normal(size=(30, 7)) * np.logspace(-4, 4, 7)
    square, packed, vector = rows.T @ rows, zeros(28), zeros(7)
    np.frombuffer(packed)[:], np.frombuffer(vector)[:] = square[np.tril_indices(7)], 1 / abs(rows[0])
    np.testing.assert_allclose(kernel.times(packed, vector, 7), square @ vector)
    kernel.invert(packed, 6, int)
    np.testing.assert_allclose(packed[:21], np.linalg.inv(square[:6, :6])[np.tril_indices(6)], rtol=1e-6)


def test_limits_are_refused():
    with pytest.raises(InputError, match="every 7200 s"):
        compile_table(site_of([0], [(0, "inflow", "average", "abc", 7200)]))
    with pytest.raises(InputError, match="at most 50,000 lines"):
        compile_table(site_of([0] * 50_001, []))


def test_many_segments_of_records_do_not_add_up_to_a_measurement():
    chain = list(range(12))
    stubs = [(13 + k,) for k in range(11)]
    table = Table(compile_table(site_of(chain + chain[1:], [(0,), (12,), *stubs])))
    result = Estimator(table).solve()
    assert {(item["r_basis"], item["x_basis"]) for item in [*result.sections(), *result.lines()]} == {
        ("records",) * 2
    }
