"""Planned against random meter placement, judged by the real estimator on simulated feeders."""

import json
import os
import shutil
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from gridadmit_tools import estimate
from gridadmit_tools.planning import plan
from gridadmit_tools.read.site import write_site
from gridadmit_tools.read.site.elements import Line, Site
from gridadmit_tools.simulation import simulate

from .measuring import print_machine

SEEDS = range(201, 221)
DRAWS = 4  # random placements for each feeder
# Lines, meters already there (the busbar's and random others), and meters added.
CASES = ((20, 0, 5), (20, 5, 3), (60, 0, 8), (60, 6, 6))
METRICS = (
    "Lines: mean relative error of R",
    "Lines: summed error over summed R",
    "Paths from the root: summed error over summed R",
)


class Trial:
    """One simulated feeder with a meter ready at every node, of which any can be put to use."""

    def __init__(self, folder: Path, seed: int, lines: int, days: int = 4) -> None:
        self.whole, self.site = folder / "whole", folder / "site"
        feeder = simulate(
            self.whole, seed=seed, days=days, lines=lines, inflow_meters=lines + 1, step_s=50
        ).feeder
        self.meters = {f"N{meter.node}": meter.name for meter in feeder.meters}
        self.truth = json.loads((self.whole / "truth.json").read_text())["lines"]

    def install(self, nodes: list[str]) -> Path:
        shutil.rmtree(self.site, ignore_errors=True)
        (self.site / "readings").mkdir(parents=True)
        shutil.copy(self.whole / "lines.csv", self.site)
        rows = [f"{self.meters[node]},{node}\n" for node in nodes]
        (self.site / "meters.csv").write_text("".join(["meter,node\n", *rows]))
        for node in nodes:
            name = f"{self.meters[node]}.csv"
            os.link(self.whole / "readings" / name, self.site / "readings" / name)
        return self.site

    def errors(self, nodes: list[str]) -> tuple[float, float, float]:
        """The three METRICS, with meters at `nodes`."""
        lines = estimate(self.install(nodes))["lines"]
        true = np.array([self.truth[line["line"]][0] for line in lines])
        error = np.array([line["r_ohm"] for line in lines]) - true
        paths = {"N0": np.zeros(2)}
        for line, *step in zip(lines, true, error):
            paths[line["to"]] = paths[line["from"]] + step
        path_true, path_error = np.abs(list(paths.values())).sum(axis=0)
        return np.abs(error / true).mean(), np.abs(error).sum() / true.sum(), path_error / path_true

    def planned(self, there: list[str], add: int, use_readings: bool) -> list[str]:
        return there + [meter["node"] for meter in plan(self.install(there), add, use_readings)["meters"]]

    def random(self, there: list[str], count: int, rng: np.random.Generator) -> list[str]:
        """Up to `count` meters. Chance gets the busbar for free, as any engineer would meter it."""
        there = there or ["N0"]
        free = sorted(set(self.meters) - set(there))
        return there + rng.choice(free, count - len(there), replace=False).tolist()


def compare(trial: Trial, present: int, add: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    there = trial.random([], present, rng) if present else []
    draws = [trial.errors(trial.random(there, present + add, rng)) for _ in range(DRAWS)]
    errors = {"before": trial.errors(there or ["N0"]), "random": np.mean(draws, axis=0)}
    errors["topology"] = trial.errors(trial.planned(there, add, False))
    if there:
        errors["readings"] = trial.errors(trial.planned(there, add, True))
    return {way: np.array(error) for way, error in errors.items()}


def print_errors() -> None:
    found: dict[tuple[int, int, int], list[dict[str, np.ndarray]]] = defaultdict(list)
    for lines in sorted({case[0] for case in CASES}):
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                trial, rng = Trial(Path(folder), seed, lines), np.random.default_rng(seed)
                for case in (case for case in CASES if case[0] == lines):
                    found[case].append(compare(trial, *case[1:], rng))
    for metric, title in enumerate(METRICS):
        print(f"{title}, in % (in brackets: the feeders of {len(SEEDS)} on which the plan beat random)\n")
        print("| lines | meters | before | random | plan, topology | plan, readings |\n|" + "---|" * 6)
        for (lines, present, add), feeders in found.items():
            cells = []
            for way in ("before", "random", "topology", "readings"):
                errors = np.array([(f[way][metric], f["random"][metric]) for f in feeders if way in f])
                cell = f"{100 * errors[:, 0].mean():.1f}" if len(errors) else ""
                if cell and way in ("topology", "readings"):
                    cell += f" ({np.sum(errors[:, 0] < errors[:, 1])})"
                cells.append(cell)
            print(f"| {lines} | {present} + {add} | {' | '.join(cells)} |")
        print()


def print_times() -> None:
    print("| lines | meters added | CPU, s |\n|---|---|---|")
    for count, add in ((905, 10), (905, 200), (50_000, 10), (50_000, 200)):
        rng = np.random.default_rng(0)
        parents = [n if rng.random() < 0.9 else rng.integers(n + 1) for n in range(count)]
        lines = [
            Line(f"L{n}", f"N{p}", f"N{n}", 10, rng.uniform(1, 9) / 1e3) for n, p in enumerate(parents, 1)
        ]
        with tempfile.TemporaryDirectory() as folder:
            write_site(Site(Path(folder), "N0", tuple(lines), ()), folder)
            start = time.process_time()
            plan(folder, add)
            print(f"| {count:,} | {add} | {time.process_time() - start:.2f} |")


if __name__ == "__main__":
    print_errors()
    print_times()
    print()
    print_machine()
