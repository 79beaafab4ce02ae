"""The batch fit on three wires, and where meters give one power for three phases."""

import json
import tempfile
from pathlib import Path

import numpy as np

from gridadmit_tools import estimate
from gridadmit_tools.simulation import simulate

from ..batch_fit.three_wires import ThreeWireStreet
from .measuring import print_machine
from .tables import print_table

SEEDS = range(8000, 8010)
DAYS = 21
# 24 nodes with three-phase meters, and 2 without. The meters read every 15 min.
FEEDER = {"lines": 26, "households": 60, "loaded_share": 1, "inflow_meters": 1, "load_meters": 24}
TIMING = {"days": DAYS, "step_s": 300, "interval_s": 900, "together": True, "clock_error_s": 0}


def opendss(folder, seed, **options):
    """The result, the quantity that is judged, and its true value for each section."""
    street = ThreeWireStreet(36, 96 * DAYS, seed, unmetered=tuple(range(5, 36, 12)))
    result = estimate(street.write(folder, **options))
    return result, "r_loop", [street.home_loop(int(one["to"][1:])) for one in result["sections"]]


def simulated(folder, seed, **options):
    simulate(folder, seed=seed, real_cables=True, **FEEDER, **TIMING, **options)
    result, lines = estimate(folder), json.loads((folder / "truth.json").read_text())["lines"]
    return result, "r", [sum(lines[name][0] for name in one["lines"]) for one in result["sections"]]


CASES = {
    "OpenDSS, three wires: each home's loop": (opendss, {}),
    "the same with no meter at the busbar": (opendss, {"head": False}),
    "the simulator, four wires: each section's R": (simulated, {}),
    "the same with totals": (simulated, {"totals": True}),
    "the same on three wires": (simulated, {"three_wire": True}),
}


def figures(run, options):
    found, faults = [], 0
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            result, name, truths = run(Path(folder), seed, **options)
        faults += len(result["high_resistance"]) + sum(bool(one["flags"]) for one in result["meters"])
        for section, true in zip(result["sections"], truths):
            if section[f"{name}_basis"] == "measured":
                off, (low, high) = abs(section[f"{name}_ohm"] - true), section[f"{name}_ci"]
                found.append((100 * off / true, 2 * off / (high - low)))
    errors, widths = np.array(found).T
    typical = (f"{one:.1f}" for one in np.percentile(errors, (50, 90)))
    return (
        len(found),
        *typical,
        f"{100 * (widths <= 1).mean():.0f}",
        ((errors > 5) & (widths > 2)).sum(),
        faults,
    )


def main():
    print(f"{len(SEEDS)} sound streets, {DAYS} days at 15 min:\n")
    header = (
        "Measured",
        "Median error %",
        "90th percentile %",
        "In the interval %",
        "Sure and wrong",
        "False faults",
    )
    print_table(("", *header), [(name, *figures(*case)) for name, case in CASES.items()])
    print_machine()


if __name__ == "__main__":
    main()
