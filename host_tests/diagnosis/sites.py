"""Simulated sites, spoilt in ways that the simulator does not offer, and diagnosed from their files."""

from dataclasses import replace
from functools import cache

from gridadmit_tools.diagnose import diagnose
from gridadmit_tools.read.folder import open_readings
from gridadmit_tools.read.site import load_site
from gridadmit_tools.simulation import Metering, Scenario, solve, write_folder
from gridadmit_tools.simulation.folder import write_log
from gridadmit_tools.simulation.meters import read_meter

SMALL = Scenario(seed=3, days=3, lines=9, inflow_meters=7, households=45)
MIXED = replace(
    SMALL, inflow_meters=3, load_meters=4, voltage_meters=2, single_phase_meters=1, loaded_share=1
)
SUNNY = replace(SMALL, pv_share=1, heat_pump_share=0, seasons=True, start=1_782_000_000)  # midsummer

solved = cache(solve)


def write(folder, *faults, scenario=SMALL, edits=None, **metering):
    """`edits` maps a meter to a function that changes its times and values in place."""
    simulation, metering = solved(scenario), Metering(faults=faults, **metering)
    truth = write_folder(simulation, folder, metering)
    for name, edit in (edits or {}).items():
        log = read_meter(simulation, int(name[1:]), metering)
        edit(log.times, log.values)
        write_log(folder / "readings" / f"{name}.csv", log)
    return truth


def diagnosed(folder):
    with open_readings(load_site(folder)) as readings:
        return diagnose(readings)


def flags(diagnoses):
    return {name: diagnosis.flags for name, diagnosis in diagnoses.items() if diagnosis.flags}
