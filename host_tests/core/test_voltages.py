import json

from gridadmit_lite.results.voltages import sweep
from gridadmit_lite.table import Table

from .support import assert_close, load

NAN = float("nan")
LINE = (0.1, 0.05, 0.4, 0.2)


def balanced(v, amps=0.0, lagging_amps=0.0, age_s=0):
    return age_s, [v] * 3 + [v * amps] * 3 + [v * lagging_amps] * 3


def swept(name, readings, impedance=lambda node: LINE):
    return list(sweep(Table(load(name)), impedance, lambda meter: readings[meter]))


def assert_balanced(nodes, expected):
    assert_close([node["v"] for node in nodes], [[v] * 3 for v in expected], rel=0, absolute=0.011)


def solved():
    flow = json.loads(load("flow"))
    true = [[abs(complex(*pair)) for pair in node] for node in flow["voltage"]]

    def reading(node, power):
        return 0, true[node] + [s[0] for s in flow[power][node]] + [s[1] for s in flow[power][node]]

    return true, reading, lambda node: flow["impedance"][node]


def test_unmetered_nodes_against_power_grid_model():
    true, reading, impedance = solved()
    assert max(max(node) - min(node) for node in true) > 5  # the neutral matters here
    for hidden in range(15):
        readings = [reading(0, "inflow")] + [reading(node, "load") for node in range(15)]
        readings[1 + hidden] = None  # then all that the other meters leave is this node's load
        nodes = swept("all_loads", readings, impedance)
        assert_close([node["v"] for node in nodes], true, rel=0, absolute=0.05)
        assert nodes[hidden]["metered"] == (hidden == 0)


def test_an_unmetered_root_against_power_grid_model():
    true, reading, impedance = solved()
    nodes = swept("all_inflows", [None] + [reading(node, "inflow") for node in range(1, 15)], impedance)
    assert_close(nodes[0]["v"], true[0], rel=0, absolute=0.05)


def test_unseen_load_lies_mostly_at_the_ends():
    # Of 80 A, the root and the junction take 10 A each and the two ends 30 A each.
    nodes = swept("head_only", [balanced(240.0, 80.0)])
    assert_balanced(nodes, [240, 233, 230, 230])
    assert [(node["node"], node["metered"]) for node in nodes[:2]] == [("N0", True), ("N1", False)]


def test_a_node_with_a_load_meter_gets_no_unseen_load():
    # Of 50 A, N1 takes its metered 10 A, the root 10 A and N2 30 A.
    assert_balanced(
        swept("one_load_metered", [balanced(240.0, 50.0), balanced(239.0, 10.0)]), [240, 239, 237]
    )


def test_reactive_current_drops_across_x_and_export_raises_the_voltage():
    readings = [balanced(230.0, -20.0, 10.0), balanced(233.0, -20.0, 10.0)]  # -2 V + 0.5 V on each line
    assert_balanced(swept("both_ends", readings), [230, 231.5, 233])


def test_a_single_phase_load_lifts_the_other_phases():
    # Zm = 0.1: its own phase drops by 10 A * (R + Zm), and the others rise by 10 A * Zm * cos 60°.
    on_b = (0, [NAN, 226.0, NAN, NAN, 2260.0, NAN, NAN, NAN, NAN])  # a meter that gives no Q
    nodes = swept("one_phase_load", [balanced(230.0), on_b], lambda node: (0.1, 0.0, 0.4, 0.0))
    assert_close(nodes[1]["v"], [230.5, 228, 230.5], rel=0, absolute=0.011)
    assert_close(nodes[2]["v"], [231, 226, 231], rel=0, absolute=0.011)


def test_what_does_not_add_up_between_meters_is_spread_along_the_lines():
    readings = [(0, [240.0] * 3 + [NAN] * 6), (0, [230.0] * 3 + [NAN] * 6)]
    assert_balanced(swept("two_voltages", readings), [240, 235, 230, 235])
    near_the_root = swept("two_voltages", readings, lambda node: (0.01 if node == 1 else 1.0, 0, 0, 0))
    assert 238.9 < near_the_root[1]["v"][0] < 240


def test_an_unmetered_root_is_found_from_below():
    assert_balanced(swept("end_only", [balanced(230.0, 10.0)]), [232, 231, 230, 232])


def test_a_stale_reading_is_ignored():
    for age_s, metered, expected in ((500, True, 200), (520, False, 240)):  # 3 * 150 s and a minute
        end = swept("both_ends", [balanced(240.0), balanced(200.0, age_s=age_s)])[2]
        assert (end["metered"], end["v"]) == (metered, [expected] * 3)


def test_nothing_is_said_beyond_an_unknown_line_or_without_readings():
    nodes = swept("head_only", [balanced(240.0, 80.0)], lambda node: None if node == 2 else LINE)
    assert_balanced(nodes, [240, 233, None, 230])
    for node in swept("head_only", [None]):
        assert (node["v"], node["metered"], node["flags"]) == ([None] * 3, False, [])


def test_limits_are_ten_percent_either_side():
    flags = [node["flags"] for node in swept("head_only", [balanced(215.0, 80.0)])]  # 215, 208, 205 and 205 V
    assert flags == [[], [], ["under_voltage"], ["under_voltage"]]
    root = swept("head_only", [(0, [253.5, 230.0, 206.5] + [0.0] * 6)])[0]
    assert root["flags"] == ["under_voltage", "over_voltage"]


def test_a_deep_chain_needs_no_stack_and_feeds_the_watchdog():
    readings, ticks = [balanced(240.0, 10.0), balanced(230.0, 10.0)], [0]

    def tick():
        ticks[0] += 1

    nodes = list(
        sweep(Table(load("chain")), lambda node: (0.001, 0.0, 0.004, 0.0), lambda m: readings[m], tick)
    )
    assert_balanced([nodes[100], nodes[500], nodes[999]], [239, 235, 230.01])
    assert ticks[0] >= 1000
