"""How soon a 30 % step of R is flagged and followed, and how many flags a healthy year raises."""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridadmit_tools.estimation import annotate, feed, prepare
from gridadmit_tools.simulation import Metering, Scenario, Step
from gridadmit_tools.simulation.feeder import random_feeder
from gridadmit_tools.simulation.scenario import DAY_S, line_name

from .simulated import add_cache_option, site, true_ohms
from .tables import print_table

STEP = 0.3
STEP_DAY = 7
DAYS_AFTER = (1, 2, 3, 5)
# Scenario and metering of the healthy sites.
KINDS = {
    "12 meters, 150 s": ({}, {}),
    "5 meters, 150 s": ({"inflow_meters": 5}, {}),
    "12 meters, 15 min": ({}, {"interval_s": 900}),
    "12 meters, snapshots": ({"step_s": 75}, {"snapshots": True}),
}


def with_step(seed: int) -> Scenario:
    """A dense site on which a random section gains 30 % of R in its last line, at any time of day."""
    scenario = Scenario(seed=seed, days=STEP_DAY + 1 + DAYS_AFTER[-1], step_s=30)
    feeder = random_feeder(scenario)
    metered = [meter.node for meter in feeder.meters]
    random = np.random.default_rng(seed)
    path, day = [int(random.choice(metered[1:]))], STEP_DAY + random.random()
    while feeder.parent[path[-1]] not in metered:
        path.append(feeder.parent[path[-1]])
    ohms = feeder.impedance[path, 0]
    return replace(scenario, step=Step(line_name(path[0]), day, float(1 + STEP * ohms.sum() / ohms[0])))


def daily_sections(folder: Path, start: int) -> tuple[dict[int, list[dict]], list[dict]]:
    """The sections at the end of each day, and the meters at the end."""
    by_day = {}

    def each_day(time: int, estimator) -> None:
        by_day[round((time - start) / DAY_S)] = list(estimator.solve().sections())

    with prepare(folder) as prepared:
        result = feed(prepared, each_day=each_day).solve()
        return by_day, annotate({"meters": list(result.meters())}, prepared)["meters"]


def steps(sites: int, metering: Metering, cache: Path | None) -> None:
    flagged, errors, covered, others = (defaultdict(list) for _ in range(4))
    for seed in range(7000, 7000 + sites):
        scenario = with_step(seed)
        with site(scenario, metering, cache) as (folder, truth), prepare(folder) as prepared:
            ends = (scenario.start + round((scenario.step.day + days) * DAY_S) for days in DAYS_AFTER)
            by_day = [list(feed(prepared, until).solve().sections()) for until in ends]
        for days, sections in zip(DAYS_AFTER, by_day):
            failed = next(section for section in sections if section["lines"][-1] == scenario.step.line)
            true = true_ohms(truth, failed, 0) * (1 + STEP)
            flagged[days].append("changed" in failed["flags"])
            errors[days].append(100 * abs(failed["r_ohm"] / true - 1))
            covered[days].append(failed["r_ci"][0] <= true <= failed["r_ci"][1])
            others[days] += [
                "changed" in s["flags"] for s in sections if scenario.step.line not in s["lines"]
            ]
    rows = [
        ["flagged `changed`", *(f"{sum(flagged[d])} of {sites}" for d in DAYS_AFTER)],
        ["median error against the new R, %", *(f"{np.median(errors[d]):.1f}" for d in DAYS_AFTER)],
        ["interval covers the new R", *(f"{sum(covered[d])} of {sites}" for d in DAYS_AFTER)],
        ["healthy sections flagged", *(f"{sum(others[d])} of {len(others[d])}" for d in DAYS_AFTER)],
    ]
    print_table(["after a 30 % step", *(f"{d} day{'s' * (d > 1)}" for d in DAYS_AFTER)], rows)


def healthy_year(scenario: Scenario, metering: Metering, cache: Path | None) -> tuple[int, int, float]:
    """How often `changed` is raised, the meters' flags, and the median error at the end."""
    with site(scenario, metering, cache) as (folder, truth):
        by_day, meters = daily_sections(folder, scenario.start)
    raised, standing = 0, set()
    for sections in by_day.values():
        now = {section["to"] for section in sections if "changed" in section["flags"]}
        raised, standing = raised + len(now - standing), now
    error = np.median([100 * abs(s["r_ohm"] / true_ohms(truth, s, 0) - 1) for s in sections])
    return raised, sum(len(meter["flags"]) for meter in meters), error


def healthy_years(sites: int, cache: Path | None) -> None:
    rows = []
    year = Scenario(days=365, step_s=150, seasons=True, tap_changes=True)
    for kind, (name, (scenario, metering)) in enumerate(KINDS.items()):
        scenarios = [replace(year, seed=8000 + 100 * kind + k, **scenario) for k in range(sites)]
        found = [healthy_year(each, Metering(outage_share=0.02, **metering), cache) for each in scenarios]
        raised, flags, errors = zip(*found)
        rows.append([name, ", ".join(map(str, raised)), sum(flags), f"{np.median(errors):.1f}"])
    header = ["`changed` raised, by site", "meter flags", "median error against the year's mean R, %"]
    print_table(["healthy year", *header], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100, help="sites with a step")
    parser.add_argument("--years", type=int, default=4, help="healthy sites of each kind, a year each")
    parser.add_argument("--snapshots", action="store_true", help="the sites with a step read snapshots")
    add_cache_option(parser)
    args = parser.parse_args()
    if args.steps:
        steps(args.steps, Metering(snapshots=args.snapshots), args.cache)
    if args.years:
        healthy_years(args.years, args.cache)


if __name__ == "__main__":
    main()
