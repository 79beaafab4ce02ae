"""The whole estimate against sites whose physics are power-grid-model's.

A bound on an error must hold for other seeds too, so each is set where a sound estimator exceeds it about
once in 1,000 seeds.
"""

import numpy as np
import pytest
from scipy.stats import chi2

from gridadmit_tools import estimate
from gridadmit_tools.simulation import Fault, Metering, Scenario, Step, simulate, solve, write_folder

from .support import QUICK, edit_columns, errors, estimated, truth_of

# The median error of a site's sections is about log-normal over seeds. In 12 seeds of SITES, its logarithm
# had a standard deviation of 0.71 for one site, and of 0.31 for the mean of all. The bounds are 3.1 of those.
ONE_SITE, ALL_SITES = 9, 2.6  # times the typical error
MIN_MEASURED = 0.58  # of all their sections; the mean was 0.78, and the standard deviation 0.06
TYPICAL = 0.006  # with the default options
UNRECORDED = {"lines": 17, "inflow_meters": 12, "households": 70, "records": False, "power_factor": 0.85}
SITES = [  # each with its typical error: the geometric mean over those seeds
    ({}, TYPICAL),
    ({"snapshots": True}, 0.009),
    ({"interval_s": 900, "days": 8}, 0.009),
    ({"root_meter": False}, 0.004),
    ({"power_factor": 0.95}, 0.011),
    ({"lines": 40, "households": 80}, 0.011),
    ({"lines": 16, "load_meters": 4, "voltage_meters": 2, "single_phase_meters": 3}, 0.01),
    (UNRECORDED | {"overhead": False}, 0.029),
    (UNRECORDED | {"overhead": True}, 0.042),
]


def assert_consistent(result):
    lines = {line["line"]: line for line in result["lines"]}
    for section in result["sections"]:
        for key in ("r_ohm", "x_ohm", "r0_ohm"):
            parts = [lines[name][key] for name in section["lines"]]
            if section[key] is not None and None not in parts:
                assert sum(parts) == pytest.approx(section[key], rel=1e-5)
    for item in result["sections"] + result["lines"]:
        for name in ("r", "x"):
            value, interval = item[f"{name}_ohm"], item[f"{name}_ci"]
            assert (value is None) == (interval is None) == (item[f"{name}_basis"] == "unknown")
            assert value is None or 0 <= interval[0] <= value <= interval[1]


def measured(items):
    return [item for item in items if item["r_basis"] == "measured"]


def z_scores(folder, items):
    """Each error of R, in the standard errors that its 95 % interval claims on that side."""
    scores = []
    for item in measured(items):
        truth, value = truth_of(folder, item), item["r_ohm"]
        scores.append(1.96 * (truth - value) / (item["r_ci"][truth > value] - value))
    return scores


def intervals_hold(scores):
    """The chi-square test. One gross miss fails it, and so do many intervals that are a little too narrow."""
    return not scores or np.square(scores).sum() < chi2.isf(0.001, len(scores))


def assert_accurate(folder, items, typical=TYPICAL):
    assert intervals_hold(z_scores(folder, items))
    assert np.median(errors(folder, measured(items))) < ONE_SITE * typical


def test_sections_are_found_and_their_intervals_hold(tmp_path):
    """One site has too few sections for a tight bound, so all are also judged together."""
    scores, ratios, count = [], [], 0
    for index, (options, typical) in enumerate(SITES):
        folder = tmp_path / str(index)
        result = estimated(folder, seed=31 + index, **options)
        sections = result["sections"]
        assert_consistent(result)
        assert not any("changed" in section["flags"] for section in sections), options
        if "records" in options:  # at a fixed power factor, only an overhead line's large X may show
            assert sum(section["x_basis"] != "unknown" for section in sections) <= options["overhead"]
        assert measured(sections), options
        assert_accurate(folder, sections, typical)
        scores += z_scores(folder, sections)
        ratios.append(np.median(errors(folder, measured(sections))) / typical)
        count += len(sections)
    assert len(scores) > MIN_MEASURED * count
    assert intervals_hold(scores)
    assert np.exp(np.log(ratios).mean()) < ALL_SITES


def test_a_chain_of_load_meters_gives_every_line(tmp_path):
    result = estimated(tmp_path, seed=32, lines=8, branching=0, inflow_meters=1, load_meters=8)
    assert len(measured(result["lines"])) == 8
    assert_accurate(tmp_path, result["lines"])
    assert {line["case"] for line in result["lines"]} == {3, 4}


def test_x_is_measured_without_records_where_q_moves(tmp_path):
    result = estimated(tmp_path, seed=33, records=False, q_movement_var=1500)
    shown = [section for section in result["sections"] if section["x_basis"] == "measured"]
    # X is about a third of R, so the same error in ohms is three times the share.
    assert len(shown) >= 4 and np.median(errors(tmp_path, shown, "x_ohm", 1)) < ONE_SITE * 3 * TYPICAL


def test_x_is_not_called_measured_at_a_fixed_power_factor(tmp_path):
    result = estimated(tmp_path, seed=33, records=False, power_factor=0.9)
    assert_consistent(result)
    assert {section["x_ohm"] for section in result["sections"]} == {None}
    assert all(section["missing"][1:] == ["records"] for section in result["sections"])
    assert intervals_hold(z_scores(tmp_path, result["sections"]))


def test_without_records_or_lengths_only_what_is_measured_has_a_value(tmp_path):
    simulate(tmp_path, seed=34, **(QUICK | {"inflow_meters": 9}))
    edit_columns(tmp_path / "lines.csv", 3)
    result = estimate(tmp_path)
    assert_consistent(result)
    assert {line["r_basis"] for line in result["lines"]} == {"measured", "unknown"}
    assert_accurate(tmp_path, result["sections"])


def test_an_hour_of_readings_says_what_is_missing(tmp_path):
    result = estimated(tmp_path, seed=34, days=1 / 24)
    assert {(s["r_basis"], *s["missing"], *s["flags"]) for s in result["sections"]} == {
        ("records", "readings")
    }


def test_only_a_record_beyond_cable_temperature_is_flagged(tmp_path):
    result = estimated(tmp_path, seed=35, inflow_meters=11)
    ratios = {True: [], False: []}
    for line in measured(result["lines"]):
        ratios["differs_from_records" in line["flags"]].append(
            truth_of(tmp_path, line) / line["r_records_ohm"]
        )
    assert ratios[True] and not any(0.9 < ratio < 1.18 for ratio in ratios[True])
    assert ratios[False] and all(0.75 < ratio < 1.35 for ratio in ratios[False])


def test_a_failing_joint_is_flagged_within_two_days_and_then_followed(tmp_path):
    options = {"seed": 36, "inflow_meters": 11, "step": Step("L2", 5.0)}
    for days, tolerance in ((7, 0.08), (11, 0.025)):
        folder = tmp_path / str(days)
        result = estimated(folder, days=days, **options)
        (changed,) = [line for line in result["lines"] if "changed" in line["flags"]]
        assert changed["line"] == "L2"
        assert changed["r_ohm"] / changed["r_before_ohm"] == pytest.approx(1.3, rel=tolerance)
        assert 0 < (days - 5) * 86400 - changed["changed_age_s"] < 2 * 86400


def test_the_noise_of_snapshots_is_not_taken_for_a_change(tmp_path):
    simulate(tmp_path, seed=55, days=20, step_s=75, snapshots=True)  # two sections stray by 4 sigma
    assert not [section["to"] for section in estimate(tmp_path)["sections"] if "changed" in section["flags"]]


def test_a_meter_that_dies_early_spoils_only_its_own_sections(tmp_path):
    options = {"seed": 37, "lines": 16, "inflow_meters": 7, "days": 7}
    healthy = estimated(tmp_path / "healthy", **options)
    for meter in healthy["meters"][1:4]:
        folder = tmp_path / meter["meter"]
        result = estimated(folder, faults=(Fault(meter["meter"], "silent", from_day=0.5),), **options)
        others = [s for s in result["sections"] if meter["node"] not in (s["from"], s["to"])]
        assert len(measured(others)) >= len(others) - 1
        assert_accurate(folder, others)


@pytest.mark.parametrize("intervals", [(15, 60, 150), (60, 300, 420), (150, 900, 1800)], ids=str)
def test_each_meter_may_have_its_own_interval(tmp_path, intervals):
    simulation = solve(Scenario(seed=38, days=3 if intervals[-1] < 900 else 8, lines=5, inflow_meters=6))
    for interval in intervals:
        write_folder(simulation, tmp_path / str(interval), Metering(interval_s=interval))
    site = tmp_path / str(intervals[0])
    for index, path in enumerate(sorted((site / "readings").iterdir())):
        path.write_bytes((tmp_path / str(intervals[index % 3]) / "readings" / path.name).read_bytes())
    result = estimate(site)
    assert len(measured(result["sections"])) >= 4
    assert_accurate(site, result["sections"])


def test_records_of_zero_do_not_hide_a_real_resistance(tmp_path):
    simulate(tmp_path, seed=39, **(QUICK | {"lines": 4, "branching": 0, "inflow_meters": 3}))
    header, *rows = (tmp_path / "lines.csv").read_text().splitlines()
    assert header.split(",")[3] == "length_m"
    rows = [",".join([*row.split(",")[:3], "0", *row.split(",")[4:]]) for row in rows]
    (tmp_path / "lines.csv").write_text("\n".join([header, *rows]))
    result = estimate(tmp_path)
    assert_consistent(result)
    assert len(measured(result["sections"])) == len(result["sections"])
    assert_accurate(tmp_path, result["sections"], 2 * TYPICAL)  # the median is of only two sections
    assert all("differs_from_records" in section["flags"] for section in result["sections"])
