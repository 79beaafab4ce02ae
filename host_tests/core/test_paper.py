"""The paper's four cases, against numbers worked by hand.

The tree "all_cases", with a star at each meter and the case of each line in brackets:

    N0* -[1]- N1*
        -[3]- N2 -[2]- N3*
                 -[4]- N4 -[4]- N5 -[2]- N7*
        -[3]- N6
"""

from math import atan, cos, degrees, sin, sqrt

from gridadmit_lite.solve.paper import PaperMethod
from gridadmit_lite.table import Table

from .support import Random, assert_close, load

ANGLE = 0.6435011  # 36.87 degrees: cos 0.8, sin 0.6

# By meter: V, I, angle, P, Q
HEAD = (240.0, 54.6, 0.628, 10600.0, 7700.0)
N1 = (238.0, 10.0, ANGLE, 1904.0, 1428.0)
N3 = (236.5, 5.0, 0.4636476, 1000.0, 500.0)
N7 = (233.5, 2.0, 0.0, 467.0, 0.0)


class Means:
    """Given means: one tuple for all of a meter's phases, or a list of three."""

    def __init__(self, by_meter):
        self.by_meter = by_meter
        self.calls = 0

    def __call__(self, meter, phase):
        self.calls += 1
        means = self.by_meter[meter]
        return means[phase] if isinstance(means, list) else means


def method(name, *by_meter):
    return PaperMethod(Table(load(name)), Means(by_meter))


def assert_line(found, kind, z_ohm, angle_deg):
    assert found["kind"] == kind
    assert_close(found["z_ohm"], [z_ohm] * 3)
    assert_close(found["angle_deg"], [angle_deg] * 3, absolute=1e-3)
    assert found["reason"] == [None] * 3


def assert_null(found, reason):
    assert found["z_ohm"] == found["angle_deg"] == [None] * 3
    assert found["reason"] == [reason] * 3


def test_case_1_is_the_drop_over_the_current():
    assert_line(method("all_cases", HEAD, N1, N3, N7).line(1), "estimate", 0.2, 36.8699)  # (240 - 238) / 10


def test_case_1_with_reverse_flow():
    exporting = (243.0, -12.0, ANGLE, -2332.8, 1749.6)
    assert_line(method("all_cases", HEAD, exporting, N3, N7).line(1), "estimate", 0.25, 36.8699)  # -3 / -12


def test_case_2_is_bounded_by_the_highest_feasible_voltage():
    paper = method("all_cases", HEAD, N1, N3, N7)
    assert_line(paper.line(3), "upper_bound", 1.0, 26.5651)  # (241.5 - 236.5) / 5
    assert_line(paper.line(7), "upper_bound", 4.0, 0.0)  # (241.5 - 233.5) / 2


def test_case_2_with_reverse_flow_is_bounded_by_the_lowest():
    exporting = (236.5, -4.0, 0.0, -946.0, 0.0)
    assert_line(method("all_cases", HEAD, N1, exporting, N7).line(3), "upper_bound", 4.5, 0.0)  # -18 / -4


def test_case_3_shares_what_the_lower_bounds_leave():
    # L1 takes 1904 W and 1428 var, and loses 10² * 0.2 = 20 VA: 16 W and 12 var. L3 takes 1000 W and
    # 500 var, without losses. N7 lies too deep to count. L2 and L6 share the rest:
    # P = (10600 - 1920 - 1000) / 2 = 3840 and Q = (7700 - 1440 - 500) / 2 = 2880,
    # so R = 240² / 3840 = 15, X = 240² / 2880 = 20 and Z = 25.
    paper = method("all_cases", HEAD, N1, N3, N7)
    assert_line(paper.line(2), "equivalent", 25.0, 53.1301)
    assert_line(paper.line(6), "equivalent", 25.0, 53.1301)


def test_case_3_with_reverse_flow():
    head = (240.0, -37.8, 1.0, -4760.0, 7700.0)  # P = (-4760 - 2920) / 2 = -3840, so R = -15
    assert_line(method("all_cases", head, N1, N3, N7).line(2), "equivalent", 25.0, -53.1301)


def test_case_4_divides_the_head_of_its_chain():
    paper = method("all_cases", HEAD, N1, N3, N7)
    assert_line(paper.line(4), "equivalent", 25 / 2, 53.1301)
    assert_line(paper.line(5), "equivalent", 25 / 3, 53.1301)


def test_phases_are_independent():
    found = method("all_cases", HEAD, [N1, (239.0, 20.0, 0.0, 4780.0, 0.0), None], N3, N7).line(1)
    assert_close(found["z_ohm"], [0.2, 0.05, None])
    assert found["reason"] == [None, None, "no_readings"]


def test_single_phase_meters_share_a_node():
    found = method("single_phase", HEAD, [N1, None, None], [None, None, N3]).line(1)
    assert_close(found["z_ohm"], [0.2, None, 0.7])


def test_zero_current_and_negative_z_give_null():
    paper = method("all_cases", HEAD, (241.0,) + N1[1:], (236.5, 0.0, 0.0, 0.0, 0.0), (242.0,) + N7[1:])
    assert_null(paper.line(1), "negative_z")
    assert_null(paper.line(3), "zero_current")
    assert_null(paper.line(7), "negative_z")


def test_a_line_without_a_z_still_takes_its_power():
    head = (240.0, 54.5, 0.628, 10584.0, 7688.0)  # HEAD less the losses of L1
    assert_line(method("all_cases", head, (241.0,) + N1[1:], N3, N7).line(2), "equivalent", 25.0, 53.1301)


def test_zero_p_or_q_gives_null_all_down_the_chain():
    for head, reason in (
        ((240.0, 1.0, 0.0, 1000.0, 800.0), "zero_p"),
        ((240.0, 9.0, 0.0, 2e3, 500.0), "zero_q"),
    ):
        paper = method("all_cases", head, None, N3, N7)
        assert_null(paper.line(2), reason)
        assert_null(paper.line(5), reason)


def test_a_silent_head_meter_spoils_only_what_needs_it():
    paper = method("all_cases", None, N1, N3, N7)
    for node in (1, 2, 4):
        assert_null(paper.line(node), "no_readings")
    assert_line(paper.line(3), "upper_bound", 1.0, 26.5651)


def test_only_inflow_meters_count_as_a_meter_above():
    paper = method("no_root_meter", (240.0, 20.0, ANGLE, 3840.0, 2880.0), HEAD, N1)
    assert_null(paper.line(1), "no_meter_above")
    assert_null(paper.line(2), "no_meter_above")
    assert_line(paper.line(3), "upper_bound", 0.075, 36.8699)
    assert_line(paper.line(4), "equivalent", 25.0, 53.1301)


def test_a_deep_chain_needs_no_stack():
    paper = method("chain", (240.0, 20.0, ANGLE, 3840.0, 2880.0))
    assert_line(paper.line(3000), "equivalent", 25 / 3000, 53.1301)


def test_work_is_linear_in_a_wide_star():
    means, ticks = Means([(240.0, 20.0, ANGLE, 3840.0, 2880.0)]), []
    paper = PaperMethod(Table(load("star")), means, lambda: ticks.append(1))
    for node in range(1, 1001):
        assert_close(paper.line(node)["z_ohm"][0], 25_000)
    assert means.calls <= 3 * 1000
    assert len(ticks) >= 100


class AsPrinted:
    """Algorithms 4 and 5 with the paper's own loops and recursion, for one phase."""

    def __init__(self, table, means):
        self.table = table
        self.means = {table.meter(m).node: means[m] for m in range(table.meters)}

    def children(self, node):
        return [n for n in range(1, self.table.nodes) if self.table.parent(n) == node]

    def lower_bound_1(self, j):
        return sum(complex(*self.means[m][3:]) for m in self.children(j) if m in self.means)

    def case_3(self, i, j):
        lower, branches = self.lower_bound_1(j), 1
        for n in self.children(i):
            if n in self.means:
                v, current, angle, p, q = self.means[n]
                z = max(0, (self.means[i][0] - v) / current)
                lower += complex(p, q) + current**2 * z * complex(cos(angle), sin(angle))
            elif n != j:
                branches += 1
                lower += self.lower_bound_1(n)
        share = (complex(*self.means[i][3:]) - lower) / branches
        r, x = self.means[i][0] ** 2 / share.real, self.means[i][0] ** 2 / share.imag
        return sqrt(r**2 + x**2), degrees(atan(x / r))

    def equivalent(self, j, lines=1):
        if j == 0:
            return None, None
        i = self.table.parent(j)
        if i not in self.means:
            return self.equivalent(i, lines + 1)
        z, angle = self.case_3(i, j)
        return z / lines, angle


def test_random_trees_agree_with_the_algorithms_as_printed():
    draw = Random(5).uniform
    for seed in range(20):
        table = Table(load(f"random{seed}"))
        means = [
            (draw(225, 240), draw(-50, 50), draw(0, 1.5), draw(-9e3, 9e3), draw(-3e3, 3e3))
            for _ in range(table.meters)
        ]
        paper, printed = PaperMethod(table, Means(means)), AsPrinted(table, means)
        for node in range(1, table.nodes):
            if node not in printed.means:
                found = paper.line(node)
                assert_close((found["z_ohm"][1], found["angle_deg"][1]), printed.equivalent(node), rel=1e-3)
