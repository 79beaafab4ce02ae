"""How often `gridadmit discover` finds each meter's feeder and the junctions, on random feeders."""

import argparse
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np

from gridadmit_tools.diagnose.discovery import discovered
from gridadmit_tools.simulation import REAL_CABLES, Metering, Scenario, Simulation, solve

from ..diagnosis.meshes import path
from ..diagnosis.trials import Trial, feeder_of
from .tables import print_table

METERINGS = {
    "150 s means": Metering(),
    "150 s snapshots": Metering(snapshots=True),
    "15 min means": Metering(interval_s=900),
}


def scenario(seed: int, days: float) -> Scenario:
    rng = np.random.default_rng(seed)
    return Scenario(
        seed=seed,
        days=days,
        step_s=30,
        lines=int(rng.integers(17, 31)),
        inflow_meters=int(rng.integers(8, 15)),
        root_meter=seed % 5 > 0,
        **REAL_CABLES,
    )


def trial(simulation: Simulation, metering: Metering, verbose: bool = False) -> Counter:
    feeder, readings = simulation.feeder, Trial.of(simulation, metering)
    readings.site = replace(readings.site, lines=())
    found, counts = discovered(readings), Counter()
    true = {meter.name: feeder_of(feeder, meter) for meter in feeder.meters}
    right = {}
    for meter in found["meters"]:
        right[meter["meter"]] = is_right = meter["below"] == true[meter["meter"]]
        counts.update({"meters": 1, "right": is_right, "sure": meter["certainty"] == "sure"})
        counts["sure and wrong"] += meter["certainty"] == "sure" and not is_right
        if verbose and not is_right:
            print(
                simulation.scenario.seed, metering.interval_s, metering.snapshots, meter, true[meter["meter"]]
            )
    nodes = {meter.name: meter.node for meter in feeder.meters}
    tops = {line["to"]: line["from"] for line in found["lines"]}

    def junctions(node: str) -> set[str]:
        return {tops[node], *junctions(tops[node])} if tops[node].startswith("J") else set()

    for one, other in combinations(found["meters"], 2):
        if one["below"] and one["below"] == other["below"] and right[one["meter"]] and right[other["meter"]]:
            common = set(path(feeder, nodes[one["meter"]])) & set(path(feeder, nodes[other["meter"]]))
            shares = bool(common - set(path(feeder, nodes[one["below"]])))
            shown = bool(junctions(one["node"]) & junctions(other["node"]))
            counts.update(
                {
                    "sharing": shares,
                    "shown": shares and shown,
                    "apart": not shares,
                    "invented": shown > shares,
                }
            )
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=50)
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--first-seed", type=int, default=40_000)
    parser.add_argument("--misses", action="store_true", help="print each wrong link")
    args = parser.parse_args()
    totals = {name: Counter() for name in METERINGS}
    for seed in range(args.first_seed, args.first_seed + args.feeders):
        simulation = solve(scenario(seed, args.days))
        for name, metering in METERINGS.items():
            totals[name].update(trial(simulation, metering, args.misses))
    rows = (
        ("meters with the right meter above them", "right", "meters"),
        ("links called sure", "sure", "meters"),
        ("of those, wrong", "sure and wrong", "sure"),
        ("pairs that share a cable, given a junction", "shown", "sharing"),
        ("pairs that share none, given one", "invented", "apart"),
    )
    print_table(
        [f"{args.feeders} feeders, {args.days:g} days", *METERINGS],
        ([title, *(f"{n[part]} of {n[whole]}" for n in totals.values())] for title, part, whole in rows),
    )


if __name__ == "__main__":
    main()
