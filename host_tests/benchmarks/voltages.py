"""The voltage at unmetered nodes against power-grid-model's, on the estimates and on the records."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gridadmit_lite import Table
from gridadmit_lite.results.voltages import sweep
from gridadmit_tools.pipeline import Prepared, feed, prepare
from gridadmit_tools.pipeline.voltages import readings_near
from gridadmit_tools.simulation import Simulation, simulate

SEEDS = range(8)
MOMENTS = 48
INTERVAL_S = 150
SITES: dict[str, dict[str, Any]] = {
    "17 lines, 12 meters": {"lines": 17, "inflow_meters": 12},
    "17 lines, 5 meters": {"lines": 17, "inflow_meters": 5},
    "60 lines, 10 meters": {"lines": 60, "inflow_meters": 10},
    "17 lines, 1 meter": {"lines": 17, "inflow_meters": 1},
}
METHODS = (
    "nearest meter above",
    "sweep on the records",
    "sweep on the estimates",
    "sweep on true impedances",
)


def errors(folder: Path, simulation: Simulation, moments: int = MOMENTS) -> dict[str, np.ndarray]:
    """By method: volts less the true volts, at every phase of every node that has no meter."""
    assert simulation.voltages is not None
    steps = INTERVAL_S // simulation.scenario.step_s
    found: dict[str, list[np.ndarray]] = {method: [] for method in METHODS}
    with prepare(folder) as prepared:
        table = Table(prepared.table)
        simulated = [int(table.node_name(node)[1:]) for node in range(table.nodes)]
        unmetered = np.isin(simulated, [meter.node for meter in simulation.feeder.meters], invert=True)
        sources = _impedances(prepared, simulation.feeder.impedance[simulated])
        for step in np.linspace(10 * steps, len(simulation.times) - 10 * steps, moments).astype(int):
            # A reading is the mean over the interval before its stamp, so that is what the truth is.
            true = simulation.voltages[step - steps : step].mean(axis=0)[simulated]
            latest = readings_near(prepared, int(simulation.times[step])).learnt.latest
            for method, impedance in sources.items():
                volts = np.array([node["v"] for node in sweep(table, impedance, latest)], float)
                found[method].append((volts - true)[unmetered])
            found["nearest meter above"].append((_nearest_above(table, latest) - true)[unmetered])
    table_of_all = np.array([found[method] for method in METHODS]).reshape(len(METHODS), -1)
    return dict(zip(METHODS, table_of_all[:, np.isfinite(table_of_all).all(axis=0)]))


def _impedances(prepared: Prepared, true: np.ndarray) -> dict[str, Callable[[int], Any]]:
    lines = prepared.site.lines
    return {
        "sweep on the records": lambda node: (lines[node - 1].r_ohm, lines[node - 1].x_ohm, None, None),
        "sweep on the estimates": feed(prepared).solve().impedance,
        "sweep on true impedances": lambda node: tuple(true[node]),
    }


def _nearest_above(table: Table, latest: Callable[[int], Any]) -> np.ndarray:
    """What one would assume with no model at all."""
    volts = np.full((table.nodes, 3), np.nan)
    for meter in range(table.meters):
        if reading := latest(meter):
            volts[table.meter(meter).node] = reading[1][:3]
    for node in range(1, table.nodes):
        if np.isnan(volts[node]).all():
            volts[node] = volts[table.parent(node)]
    return volts


def main() -> None:
    print(f"Error in V at nodes without a meter: rms (99th percentile), over {len(SEEDS)} feeders a row.\n")
    print(f"| site | {' | '.join(METHODS)} |\n|---|{'---|' * len(METHODS)}")
    for name, options in SITES.items():
        runs = []
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                simulation = simulate(
                    folder, seed=seed, days=4, step_s=50, interval_s=INTERVAL_S, keep_voltages=True, **options
                )
                runs.append(errors(Path(folder), simulation))
        pooled = [np.abs(np.concatenate([run[method] for run in runs])) for method in METHODS]
        cells = [f"{np.sqrt(np.mean(error**2)):.2f} ({np.percentile(error, 99):.1f})" for error in pooled]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
