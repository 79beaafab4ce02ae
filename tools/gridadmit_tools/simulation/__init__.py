"""Seeded sites with known impedances. The physics share nothing with the estimator."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from .folder import write_folder
from .powerflow import Simulation, solve
from .scenario import Fault, Joint, Metering, Scenario, Step

__all__ = [
    "POLLED",
    "REAL_CABLES",
    "Fault",
    "Joint",
    "Metering",
    "Scenario",
    "Simulation",
    "Step",
    "parted",
    "simulate",
    "solve",
    "write_folder",
]

# Sets of options for `simulate`.
REAL_CABLES: dict[str, Any] = {"real_cables": True, "earths": 4, "load_exponent": 1.2}
POLLED: dict[str, Any] = {
    "step_s": 5,
    "interval_s": 5,
    "snapshots": True,
    "together": True,
    "clock_error_s": 0,
}


def parted(**options: Any) -> tuple[Scenario, Metering]:
    """Sort options into those of the power flow and those of the meters."""
    metering = {field.name: options.pop(field.name) for field in fields(Metering) if field.name in options}
    return Scenario(**options), Metering(**metering)


def simulate(folder: str | Path, **options: Any) -> Simulation:
    """Write a site. `options` are the fields of `Scenario` and of `Metering`."""
    scenario, metering = parted(**options)
    simulation = solve(scenario)
    write_folder(simulation, folder, metering)
    return simulation
