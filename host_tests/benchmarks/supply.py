"""The supply's loop from one meter alone, and how soon a failing neutral is noticed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridadmit_lite import Estimator, Table
from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.estimation.stream.supply import BatchSupply
from gridadmit_tools.read.site.elements import Meter, Site
from gridadmit_tools.simulation import Joint, Scenario, solve
from gridadmit_tools.simulation.feeder import random_feeder

from .tables import print_table

SEEDS = range(5000, 5004)
SOUND_DAYS, FAILING_DAYS, JOINT_OHM, TRANSFORMER_OHM = 3, 2, 0.35, 0.004
STREET = Scenario(
    days=SOUND_DAYS + FAILING_DAYS,
    step_s=10,
    lines=40,
    households=40,
    inflow_meters=0,
    root_meter=False,
    load_meters=20,
    real_cables=True,
    load_exponent=1.2,
    tap_changes=True,
)
# Seconds between readings, decimals of the volts, and whether there is Q.
METERS = {
    "10 s": (10, 1, True),
    "10 s, whole volts, no Q": (10, 0, False),
    "means of 60 s": (60, 1, True),
    "means of 300 s": (300, 1, True),
}


@dataclass
class Outcome:
    error: float | None  # relative, after the sound days
    covered: bool
    false_flag: bool
    hours_to_flag: float


def houses(seed: int) -> Iterator[tuple[np.ndarray, float]]:
    """The true readings at each metered end of a branch, and its loop before its neutral fails."""
    scenario = replace(STREET, seed=seed)
    feeder = random_feeder(scenario)
    ends = {k: meter.node for k, meter in enumerate(feeder.meters) if meter.node not in feeder.parent}
    joints = tuple(Joint(f"L{node}", "n", ohm=JOINT_OHM, from_day=SOUND_DAYS) for node in ends.values())
    simulation = solve(replace(scenario, joints=joints))
    for index, node in ends.items():
        loop = TRANSFORMER_OHM
        while node:
            *phases, neutral = feeder.cables.resistance[node]
            loop, node = loop + np.mean(phases) + neutral, feeder.parent[node]
        yield simulation.at_meters[:, index].astype(float), loop


def watched(true: np.ndarray, loop: float, kind: str, draw: np.random.Generator) -> Outcome:
    interval_s, decimals, has_q = METERS[kind]
    v, p, q = np.hsplit(true.reshape(-1, interval_s // STREET.step_s, 9).mean(axis=1), 3)
    volts = v * draw.uniform(0.995, 1.005, 3) + draw.normal(0, 0.03, v.shape)
    gain = draw.uniform(0.99, 1.01, 3)
    values = np.hstack((volts.round(decimals), (p * gain).round(), (q * gain * has_q).round()))
    times = interval_s * np.arange(len(values))
    meter = Meter("M", "house", interval_s=interval_s, has_q=has_q)
    estimator = Estimator(Table(compile_table(Site(Path(), "house", (), (meter,)))))
    batch, hourly = BatchSupply(estimator.table, 0, estimator.learnt.supplies[0]), []
    for rows in np.split(np.arange(len(times)), int(24 * STREET.days)):
        batch.add(times[rows], values[rows])
        hourly.append(next(estimator.solve().supply()))
    sound, failing = hourly[: 24 * SOUND_DAYS], hourly[24 * SOUND_DAYS :]
    found, (low, high) = sound[-1]["r_loop_ohm"], sound[-1]["r_loop_ci"] or (0, 0)
    hours = next((hour for hour, one in enumerate(failing, 1) if one["flags"]), np.inf)
    return Outcome(found and found / loop - 1, low < loop < high, any(one["flags"] for one in sound), hours)


def main() -> None:
    draw, every = np.random.default_rng(0), [house for seed in SEEDS for house in houses(seed)]
    rows = []
    for kind in METERS:
        outcomes = [watched(true, loop, kind, draw) for true, loop in every]
        errors = [abs(100 * one.error) for one in outcomes if one.error is not None]
        hours = [one.hours_to_flag for one in outcomes if np.isfinite(one.hours_to_flag)]
        rows.append(
            (
                kind,
                f"{len(errors)} of {len(every)}",
                f"{np.median(errors):.1f} % ({np.percentile(errors, 90):.1f})",
                sum(one.covered for one in outcomes),
                sum(one.false_flag for one in outcomes),
                f"{len(hours)}, after {np.median(hours):.0f} h",
            )
        )
    print_table(("meter", "measured", "error", "in the interval", "false flags", "neutrals noticed"), rows)


if __name__ == "__main__":
    main()
