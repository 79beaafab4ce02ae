"""Monte Carlo: errors and interval coverage on random feeders, beside other methods."""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gridadmit_tools.pipeline import feed, prepare
from gridadmit_tools.simulation import REAL_CABLES, Metering, Scenario

from . import baselines
from .simulated import add_cache_option, site, true_ohms
from .tables import print_table

INTERVALS = {"1 min": 60, "150 s": 150, "15 min": 900}
DAYS = (1, 2, 3, 5, 10)
PARTS = ("r", "x", "r0", "x0")
Q_MOVEMENTS_VAR = (0, 100, 300, 1000, 3000)
_SMART = {"inflow_meters": 4, "load_meters": 7, "voltage_meters": 3, "single_phase_meters": 4}
_CHAIN = {
    "lines": 8,
    "branching": 0,
    "loaded_share": 1,
    "households": 30,
    "inflow_meters": 1,
    "load_meters": 8,
}
CONDITIONS = {  # changes to the scenario, and to the metering
    "12 meters on 17 lines": ({}, {}),
    "snapshots": ({}, {"snapshots": True}),
    "no records": ({}, {"records": False}),
    "0.5 % spikes": ({}, {"spike_share": 0.005}),
    "10 meters on 50 lines": ({"lines": 50, "inflow_meters": 10, "loaded_share": 0.8, "step_s": 30}, {}),
    "fixed power factor": ({"power_factor": 0.95}, {}),
    "the same, no records": ({"power_factor": 0.95}, {"records": False}),
    "the same, no records, overhead lines": ({"power_factor": 0.95, "overhead": True}, {"records": False}),
    "unmetered root": ({"root_meter": False}, {}),
    "a chain of 8 `load` meters": (_CHAIN, {}),
    "smart, voltage and single-phase meters": ({**_SMART, "loaded_share": 0.6}, {}),
}


@dataclass
class Tally:
    """Results for one quantity. A value that is `null` has an infinite error and no interval."""

    errors: list[float] = field(default_factory=list)
    covered: list[bool] = field(default_factory=list)
    half_widths: list[float] = field(default_factory=list)
    measured: list[bool] = field(default_factory=list)

    def add(self, value: float | None, true: float, interval: list | None = None, basis: str = "") -> None:
        self.errors.append(math.inf if value is None else 100 * abs(value / true - 1))
        self.measured.append(basis == "measured")
        if interval:
            self.covered.append(interval[0] <= true <= interval[1])
            self.half_widths.append(50 * (interval[1] - interval[0]) / true)

    def error(self, percentile: int = 50) -> str:
        return figure(self.errors, percentile)


Tallies = defaultdict[tuple, Tally]


def figure(values: list[float], percentile: int = 50) -> str:
    value = np.percentile(values, percentile, method="higher") if values else math.inf
    return "-" if math.isinf(value) else f"{value:,.{0 if value >= 20 else 1}f}"


def share(flags: list[bool]) -> str:
    return f"{100 * np.mean(flags):.1f}" if flags else "-"


def random_scenario(seed: int) -> Scenario:
    rng = np.random.default_rng(seed)
    lines = int(rng.integers(8, 27))
    return Scenario(
        seed=seed,
        lines=lines,
        branching=rng.uniform(0.1, 0.5),
        households=int(lines * rng.uniform(2, 5)),
        loaded_share=rng.uniform(0.3, 0.9),
        inflow_meters=int(np.clip(lines * rng.uniform(0.3, 0.9), 4, 14)),
        pv_share=rng.uniform(0, 0.4),
        heat_pump_share=rng.uniform(0, 0.4),
        **REAL_CABLES,
    )


def add_entries(tallies: Tallies, key: tuple, entries: Iterable[dict], truth: dict) -> None:
    for entry in entries:
        for index, part in enumerate(PARTS):
            true = true_ohms(truth, entry, index)
            found = entry[f"{part}_ohm"], true, entry.get(f"{part}_ci"), entry.get(f"{part}_basis")
            tallies[*key, part].add(*found)
            if index < 2:
                tallies[*key, part, entry[f"{part}_basis"]].add(*found)
                tallies[*key, "records", part].add(entry[f"{part}_records_ohm"], true)


def run_site(tallies: Tallies, name: object, folder: Path, truth: dict, compare: bool = False) -> list[float]:
    """Returns each section's free movement of Q."""
    days = []

    def each_day(time: int, estimator) -> None:
        days.append(time)
        if len(days) in DAYS[:-1]:
            add_entries(tallies, (name, len(days)), estimator.solve().sections(), truth)

    with prepare(folder) as prepared:
        result = feed(prepared, each_day=each_day if compare else None).solve()
        means = baselines.quarter_hour_means(prepared)
    sections, lines = list(result.sections()), list(result.lines())
    add_entries(tallies, (name, "sections"), sections, truth)
    add_entries(tallies, (name, "lines"), lines, truth)
    if compare:
        add_entries(tallies, (name, DAYS[-1]), sections, truth)
        others = [("squares", s, baselines.least_squares(means[s["from"]], means[s["to"]])) for s in sections]
        others += [("paper", line, baselines.paper_estimate(line)) for line in lines if line["case"] == 1]
        for method, entry, values in others:
            for index, value in enumerate(values):
                tallies[name, method, PARTS[index]].add(value, true_ohms(truth, entry, index))
    return [baselines.free_q_movement(means[section["to"]]) for section in sections if section["to"] in means]


def monte_carlo(feeders: int, cache: Path | None) -> None:
    tallies: Tallies = defaultdict(Tally)
    for seed in range(1000, 1000 + feeders):
        for name, interval_s in INTERVALS.items():
            with site(random_scenario(seed), Metering(interval_s=interval_s), cache) as (folder, truth):
                run_site(tallies, name, folder, truth, compare=True)

    def row(label: str, cell, *key: object) -> list[str]:
        return [label, *(cell(tallies[name, *key, part]) for part in "rx" for name in INTERVALS)]

    columns = [f"{part} {name}" for part in "RX" for name in INTERVALS]
    counts = [len(tallies["150 s", kind, "r"].errors) for kind in ("sections", "lines", "paper")]
    print("{} feeders, {} sections, {} lines, {} of them case 1.\n".format(feeders, *counts))
    errors = [
        row("**sections**", Tally.error, "sections"),
        row("sections, 90th percentile", lambda tally: tally.error(90), "sections"),
        row("the records, sections", Tally.error, "sections", "records"),
        row("per-phase least squares, sections", Tally.error, "squares"),
        row("the paper's method, case 1 lines", Tally.error, "paper"),
        row("**all lines**", Tally.error, "lines"),
        row("the records, all lines", Tally.error, "lines", "records"),
    ]
    print_table(["median error, %", *columns], errors)
    intervals = [
        row("cover the truth, sections", lambda tally: share(tally.covered), "sections"),
        row("cover the truth, lines", lambda tally: share(tally.covered), "lines"),
        [
            "cover the truth, `measured` sections",
            *(
                share(tallies[name, "sections", part, "measured"].covered)
                for part in "rx"
                for name in INTERVALS
            ),
        ],
        row("median half-width, sections", lambda tally: figure(tally.half_widths), "sections"),
        row("sections that are `measured`", lambda tally: share(tally.measured), "sections"),
    ]
    print_table(["95 % intervals, %", *columns], intervals)
    by_days = [row(f"{days} day{'s' * (days > 1)}", Tally.error, days) for days in DAYS]
    print_table(["median error of sections after", *columns], by_days)


def conditions(feeders: int, cache: Path | None) -> None:
    tallies: Tallies = defaultdict(Tally)
    for seed in range(3000, 3000 + feeders):
        for name, (changes, metering) in CONDITIONS.items():
            with site(Scenario(seed=seed, **REAL_CABLES | changes), Metering(**metering), cache) as (
                folder,
                truth,
            ):
                run_site(tallies, name, folder, truth)
    rows = []
    for name in CONDITIONS:
        r, x, r0, _ = (tallies[name, "sections", part] for part in PARTS)
        rows.append(
            [name, len(r.errors), r.error(), r.error(90), x.error(), r0.error()]
            + [share(flags) for flags in (r.measured, r.covered, x.covered)]
        )
    header = ["sections", "R", "R, 90th percentile", "X", "R₀", "R `measured`", "R covered", "X covered"]
    print_table([f"{feeders} feeders each, %", *header], rows)


def reactance(feeders: int, cache: Path | None) -> None:
    tallies: Tallies = defaultdict(Tally)
    rows = []
    for var in Q_MOVEMENTS_VAR:
        movements = []
        for seed in range(3000, 3000 + feeders):
            scenario = replace(Scenario(seed=seed, **REAL_CABLES), q_movement_var=float(var))
            with site(scenario, Metering(records=False), cache) as (folder, truth):
                movements += run_site(tallies, var, folder, truth)
        r, x, measured = (tallies[var, "sections", *key] for key in ("r", "x", ("x", "measured")))
        rows.append(
            [
                f"{var:,}",
                figure(movements),
                x.error(),
                share(x.measured),
                measured.error(),
                share(x.covered),
                r.error(),
            ]
        )
    header = [
        "free Q at the meters, var",
        "X error, %",
        "X `measured`, %",
        "their error, %",
        "X covered, %",
        "R error, %",
    ]
    print_table(["Q added at each loaded node, var per phase", *header], rows)


def main() -> None:
    tables = {"monte-carlo": (monte_carlo, 50), "conditions": (conditions, 6), "reactance": (reactance, 6)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    parser.add_argument("--feeders", type=int, help="instead of 50, or 6 for each row of the later tables")
    add_cache_option(parser)
    args = parser.parse_args()
    for name, (run, feeders) in tables.items():
        if args.only in (None, name):
            run(args.feeders or feeders, args.cache)


if __name__ == "__main__":
    main()
