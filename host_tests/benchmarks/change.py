"""How soon a conductor that doubles its R, or worse, is named, and how many flags a healthy feeder raises."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridadmit_tools.conclude.meter_health import diagnosed
from gridadmit_tools.conclude.result import MeterHealth
from gridadmit_tools.pipeline import Prepared, feed, prepare
from gridadmit_tools.read.readings import Readings
from gridadmit_tools.read.series.meter_log import Form
from gridadmit_tools.read.series.spool import ROW
from gridadmit_tools.simulation import (
    POLLED,
    REAL_CABLES,
    Joint,
    Metering,
    Scenario,
    parted,
    solve,
    write_folder,
)
from gridadmit_tools.simulation.feeder import Feeder, households_served, random_feeder
from gridadmit_tools.simulation.meters import read_meter
from gridadmit_tools.simulation.scenario import CONDUCTORS, DAY_S, line_name, node_name

from .simulated import add_cache_option, site, true_ohms
from .tables import print_table

LEAST_OHM = 0.010
ALARMS = {"changed", "high_resistance", "intermittent"}
SEEDS_A_KIND = 1000


class Trial(NamedTuple):
    options: dict
    sound_days: float  # the joint opens at a random moment of the day after these
    hours_after: tuple[float, ...]
    factor: float = 2  # on the conductor's R


TRIALS = {
    "logged": Trial({"step_s": 30}, 5, (24, 48)),
    # An outage would be as long as the two hours that are being timed.
    "polled": Trial({**POLLED, "outage_share": 0}, 0.5, (1, 2)),
    "eightfold": Trial({"step_s": 30}, 5, (24, 48), 8),
    "snapshots": Trial({"step_s": 75, "snapshots": True}, 7, (48, 120)),
}
YEAR = {"days": 365, "step_s": 150, "seasons": True, "tap_changes": True, "outage_share": 0.02}
HEALTHY = {
    "dense": YEAR,
    "sparse": YEAR | {"inflow_meters": 5},
    "15-min": YEAR | {"interval_s": 900},
    "snapshots": YEAR | {"step_s": 75, "snapshots": True},
    # A year of polls does not fit in memory, so each of its months is on another feeder.
    "polled": YEAR | POLLED | {"days": YEAR["days"] / 12},
}


class Failure(NamedTuple):
    scenario: Scenario
    metering: Metering
    node: str  # at the foot of the section that doubles; longer ones may run through the same line
    ohm: float  # of the conductor afterwards
    loaded: bool  # some household below that node draws its current through the conductor


class Outcome(NamedTuple):
    conductor: str
    loaded: bool
    named: bool  # `changed` is on the conductor that has failed
    section_flagged: bool
    others_named: int  # sound conductors with `changed`, on the whole site
    error: float  # of the conductor's R against its new value, in percent
    covered: bool


class Health(NamedTuple):
    alarms: int  # raised on a section, as solved after each day
    changes: int  # that the stream found, even if the flag was taken back within the day
    meter_flags: int
    error: float  # the sections' median at the end, in percent


def sections_of(feeder: Feeder) -> Iterator[list[int]]:
    """The lines of each, from the lower meter up."""
    metered = [meter.node for meter in feeder.meters]
    for node in filter(None, metered):
        path = [node]
        while feeder.parent[path[-1]] not in metered:
            path.append(int(feeder.parent[path[-1]]))
        yield path


def failing_sites(trial: Trial, first_seed: int) -> Iterator[Failure]:
    """The conductors take turns. A feeder on which that one is nowhere long enough is passed over."""
    for seed in count(first_seed):
        scenario, metering = parted(seed=seed, **REAL_CABLES, **trial.options)
        feeder, rng, conductor = random_feeder(scenario), np.random.default_rng(seed), seed % len(CONDUCTORS)
        ohms = feeder.cables.resistance[:, conductor]
        if paths := [path for path in sections_of(feeder) if ohms[path].sum() >= LEAST_OHM]:
            path, day = paths[rng.integers(len(paths))], trial.sound_days + rng.random()
            line, sound = line_name(rng.choice(path)), float(ohms[path].sum())
            joint = Joint(line, CONDUCTORS[conductor], ohm=(trial.factor - 1) * sound, from_day=day)
            scenario = replace(scenario, days=day + max(trial.hours_after) / 24, joints=(joint,))
            served = households_served(feeder.parent, feeder.households)[path[0]]
            loaded = (*served, served.sum())[conductor] > 0
            yield Failure(scenario, metering, node_name(path[0]), trial.factor * sound, loaded)


def judge(sections: list[dict], failure: Failure) -> Outcome:
    (joint,) = failure.scenario.joints
    failed = next(section for section in sections if section["to"] == failure.node)
    found = (failed.get("conductors") or {}).get(joint.conductor) or {}
    sound = [
        one
        for section in sections
        for name, one in (section.get("conductors") or {}).items()
        if one and not (name == joint.conductor and joint.line in section["lines"])
    ]
    named, true = "changed" in found.get("flags", ()), failure.ohm
    low, high = found.get("r_ci") or (0, 0)
    return Outcome(
        conductor=joint.conductor,
        loaded=failure.loaded,
        named=named,
        section_flagged="changed" in failed["flags"],
        others_named=sum("changed" in one["flags"] for one in sound),
        error=100 * abs((found.get("r_ohm") or 0) / true - 1),
        covered=low <= true <= high,
    )


def outcomes(failure: Failure, trial: Trial, cache: Path | None) -> list[Outcome]:
    scenario, metering = failure.scenario, failure.metering
    (joint,) = scenario.joints
    ends = [scenario.start + round(joint.from_day * DAY_S + hours * 3600) for hours in trial.hours_after]
    with site(scenario, metering, cache) as (folder, _), prepare(folder) as prepared:
        return [judge(list(feed(prepared, until).solve().sections()), failure) for until in ends]


def summary(found: tuple[Outcome, ...]) -> dict[str, str]:
    def share(hits: list[bool]) -> str:
        return f"{sum(hits)} of {len(hits)}"

    return {
        "`changed` on that conductor": share([one.named for one in found]),
        "of those, with a household below them": share([one.named for one in found if one.loaded]),
        "of those, neutrals": share([one.named for one in found if one.conductor == "n"]),
        "`changed` on its section": share([one.section_flagged for one in found]),
        "sound conductors flagged": str(sum(one.others_named for one in found)),
        "median error against the new R, %": f"{np.median([one.error for one in found]):.1f}",
        "interval covers the new R": share([one.covered for one in found]),
    }


def doublings(name: str, sites: int, first_seed: int, cache: Path | None) -> None:
    trial = TRIALS[name]
    chosen = list(islice(failing_sites(trial, first_seed), sites))
    by_site = [outcomes(failure, trial, cache) for failure in chosen]
    columns = [summary(found) for found in zip(*by_site)]
    header = [name, *(f"{hours:g} h" for hours in trial.hours_after)]
    print_table(header, [[title, *(column[title] for column in columns)] for title in columns[0]])
    if missed := [one.scenario.seed for one, found in zip(chosen, by_site) if not found[-1].named]:
        print(f"Seeds missed: {', '.join(map(str, missed))}\n")


@contextmanager
def from_files(scenario: Scenario, metering: Metering, cache: Path | None) -> Iterator[tuple[Prepared, dict]]:
    with site(scenario, metering, cache) as (folder, truth), prepare(folder) as prepared:
        yield prepared, truth


@contextmanager
def as_on_a_board(scenario: Scenario, metering: Metering) -> Iterator[tuple[Prepared, dict]]:
    """The table comes from the first day's files. The readings pass no file, which halves the time."""
    simulation = solve(scenario)
    with tempfile.TemporaryDirectory() as folder:
        truth = write_folder(simulation, folder, replace(metering, first_days=1))
        with prepare(folder) as prepared, Readings(prepared.site) as readings:
            for index, meter in enumerate(simulation.feeder.meters):
                log = read_meter(simulation, index, metering)
                rows = np.empty(len(log.times), ROW)
                rows["time"], rows["values"] = log.times, log.values
                readings.logs[meter.name].add(rows, Form())
            readings.finish()
            yield replace(prepared, readings=readings), truth


def alarms_of(section: dict) -> set[str]:
    conductors = filter(None, (section.get("conductors") or {}).values())
    return {flag for one in (section, *conductors) for flag in one["flags"]} & ALARMS


def healthy_site(scenario: Scenario, metering: Metering, cache: Path | None) -> Health:
    standing: list[set] = [set()]
    changes = set()

    def each_day(time: int, estimator) -> None:
        standing.append({(s["to"], flag) for s in estimator.solve().sections() for flag in alarms_of(s)})
        changes.update((one.index, at) for one in estimator.learnt.equations for at in one.changes.at if at)

    opened = as_on_a_board(scenario, metering) if metering.together else from_files(scenario, metering, cache)
    with opened as (prepared, truth):
        result = feed(prepared, each_day=each_day).solve()
        meters = diagnosed(prepared, map(MeterHealth.from_json, result.meters()))
        error = np.median([100 * abs(s["r_ohm"] / true_ohms(truth, s, 0) - 1) for s in result.sections()])
    raised = sum(len(now - before) for before, now in zip(standing, standing[1:]))
    return Health(raised, len(changes), sum(len(meter.flags) for meter in meters), error)


def healthy_year(kind: str, first_seed: int, cache: Path | None) -> Health:
    options = REAL_CABLES | HEALTHY[kind]
    parts = []
    for part in range(round(YEAR["days"] / options["days"])):
        start = Scenario.start + round(part * options["days"]) * DAY_S
        parts.append(healthy_site(*parted(seed=first_seed + part, start=start, **options), cache))
    *counts, errors = zip(*parts)
    return Health(*map(sum, counts), np.median(errors))


def healthy_years(kinds: list[str], years: int, first_seed: int, cache: Path | None) -> None:
    rows = []
    for kind in kinds:
        first = first_seed + SEEDS_A_KIND * list(HEALTHY).index(kind)
        alarms, changes, flags, errors = zip(
            *(healthy_year(kind, first + 12 * k, cache) for k in range(years))
        )
        rows.append([kind, ", ".join(map(str, alarms)), sum(changes), sum(flags), f"{np.median(errors):.1f}"])
    header = ["alarms raised, by year", "changes", "meter flags", "median error against the year's mean R, %"]
    print_table(["healthy feeder", *header], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=200, help="sites with a doubling, in each trial")
    parser.add_argument("--trials", nargs="+", choices=TRIALS, default=["logged", "eightfold", "polled"])
    parser.add_argument("--years", type=int, default=2, help="healthy years of each kind")
    parser.add_argument("--healthy", nargs="+", choices=HEALTHY, default=list(HEALTHY))
    parser.add_argument("--seed", type=int, default=60000, help="the first one")
    add_cache_option(parser)
    args = parser.parse_args()
    for name in args.trials if args.sites else ():
        doublings(name, args.sites, args.seed, args.cache)
    if args.years:
        healthy_years(args.healthy, args.years, args.seed + 10 * SEEDS_A_KIND, args.cache)


if __name__ == "__main__":
    main()
