"""Write a simulation as a site folder, with the true values in truth.json."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .cables import joint_ohm, joint_place, sequence_impedance, with_joints
from .meters import Log, read_meter
from .powerflow import Simulation
from .scenario import Metering, line_name, node_name

_VALUE_COLUMNS = [f"{quantity}_{phase}" for quantity in "vpq" for phase in "abc"]


def write_folder(
    simulation: Simulation, folder: str | Path, metering: Metering | None = None
) -> dict[str, Any]:
    """Write the site, over any files of the same names, and return what truth.json holds."""
    folder, metering, feeder = Path(folder), metering or Metering(), simulation.feeder
    strangers = {fault.meter for fault in metering.faults} - {meter.name for meter in feeder.meters}
    if strangers:
        raise ValueError(f"faults on meters that do not exist: {sorted(strangers)}")
    (folder / "readings").mkdir(parents=True, exist_ok=True)
    lines = range(1, len(feeder.parent))
    kept = 6 if metering.records else 4
    _write_csv(
        folder / "lines.csv",
        ["line", "from", "to", "length_m", "r_ohm_per_km", "x_ohm_per_km"][:kept],
        (
            [line_name(n), node_name(feeder.parent[n]), node_name(n), feeder.length_m[n], *feeder.records[n]][
                :kept
            ]
            for n in lines
        ),
    )
    sampling = "snapshot" if metering.snapshots else "average"
    _write_csv(
        folder / "meters.csv",
        ["meter", "node", "measures", "sampling", "phases"],
        (
            [meter.name, node_name(meter.node), meter.measures, sampling, meter.phases]
            for meter in feeder.meters
        ),
    )
    clock_errors = {}
    for index, meter in enumerate(feeder.meters):
        log = read_meter(simulation, index, metering)
        clock_errors[meter.name] = log.clock_error_s
        write_log(
            folder / "readings" / f"{meter.name}.csv", log, metering.totals and meter.measures == "load"
        )
    if simulation.scenario.three_wire:
        (folder / "site.toml").write_text('system = "three-wire"\n', encoding="utf-8")
    truth = {
        "format": 1,
        **_true_network(simulation, metering.first_days or simulation.scenario.days),
        "faults": {fault.meter: fault.kind for fault in metering.faults},
        "clock_error_s": clock_errors,
    }
    (folder / "truth.json").write_text(json.dumps(truth) + "\n", encoding="utf-8")
    return truth


def _true_network(simulation: Simulation, days: float) -> dict[str, Any]:
    """The lines after so many days: with the joints that have come to stay, and without the step."""
    scenario, feeder, cables = simulation.scenario, simulation.feeder, simulation.feeder.cables
    joints = [joint for joint in scenario.joints if joint.from_day < days]
    resistance = with_joints(cables, [joint for joint in joints if not joint.intermittent])

    def by_line(ohms: np.ndarray) -> dict[str, list[float]]:
        return {line_name(n): ohms[n].round(9).tolist() for n in range(1, len(ohms))}

    return {
        "lines": by_line(sequence_impedance(resistance, cables.coupling)),
        "conductors": by_line(resistance),
        "bad_joint": feeder.bad_joint and line_name(feeder.bad_joint),
        "joints": [
            asdict(joint)
            | {"ohm": joint_ohm(joint, cables), "new": joint.from_day > 0}
            | {"node": node_name(joint_place(joint, cables)[0])}
            for joint in joints
        ],
        "step": asdict(scenario.step) if scenario.step else None,
        "supply_r_loop_ohm": scenario.source_ohm.real * (2 if scenario.three_wire else 1),
    }


def _write_csv(path: Path, header: list[str], rows: Iterable[list[Any]]) -> None:
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in (header, *rows)), encoding="utf-8")


def write_log(path: Path, log: Log, totals: bool = False) -> None:
    """With `totals`, a meter of three phases gives their sums of P and of Q."""
    columns = {name: one for name, one in zip(_VALUE_COLUMNS, log.values.T) if not np.isnan(one).any()}
    if totals and len(columns) == len(_VALUE_COLUMNS):
        for power in "pq":
            columns[f"{power}_total"] = np.sum([columns.pop(f"{power}_{phase}") for phase in "abc"], axis=0)
    stamps = [f"{stamp}Z" for stamp in np.datetime_as_string(log.times.astype("datetime64[s]")).tolist()]
    cells = map(_texts, columns.values())
    rows = [["time", *columns], *zip(stamps, *cells)]
    path.write_text("\n".join(map(",".join, rows)) + "\n", encoding="utf-8")


def _texts(values: np.ndarray) -> list[str]:
    """Readings repeat, so each distinct one is spelt only once."""
    distinct, places = np.unique(values + 0.0, return_inverse=True)  # adding zero turns -0 into 0
    return np.array([f"{value:.10g}" for value in distinct.tolist()], object)[places].tolist()
