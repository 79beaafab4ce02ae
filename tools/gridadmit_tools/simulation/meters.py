"""What cheap meters make of the true values."""

from dataclasses import dataclass

import numpy as np

from .powerflow import Simulation
from .scenario import DAY_S, Fault, Metering

_VOLTAGE_GAIN = 0.005
_POWER_GAIN = 0.01
_ANGLE_RAD = np.radians(0.3)
_VOLTAGE_NOISE_V = 0.03
_OVERFLOW_CODES = (0x7FFFFFFF / 10, 0xFFFFFFFF / 10, 6553.5e3, -9999999.0)


@dataclass(frozen=True)
class Log:
    """One meter's readings, by its own clock. NaN marks what it does not measure."""

    times: np.ndarray
    values: np.ndarray
    clock_error_s: int  # at the start


def read_meter(simulation: Simulation, index: int, metering: Metering) -> Log:
    scenario, meter = simulation.scenario, simulation.feeder.meters[index]
    rng = np.random.default_rng((scenario.seed, 1, index))
    faults = [fault for fault in metering.faults if fault.meter == meter.name]
    voltage_gain = 1 + _VOLTAGE_GAIN * rng.uniform(-1, 1, 3)
    power_gain = (1 + _POWER_GAIN * rng.uniform(-1, 1, 3)) * np.exp(1j * _ANGLE_RAD * rng.uniform(-1, 1, 3))
    clock_error_s = round(metering.clock_error_s * rng.uniform(-1, 1))
    clock_error_s += sum(fault.offset_s for fault in faults if fault.kind == "clock_offset")
    drift = sum(fault.drift_ppm for fault in faults if fault.kind == "clock_drift") * 1e-6

    period_s = min(scenario.days, metering.first_days or scenario.days) * DAY_S
    beat_s = metering.interval_s + int(rng.random() * metering.interval_s)
    if metering.together:
        beat_s = metering.interval_s + -(scenario.start + clock_error_s) % metering.interval_s
    counted = np.arange(beat_s, period_s * (1 + drift), metering.interval_s).astype(np.int64)
    outage_s = rng.uniform(0.1, 1) * metering.outage_share * period_s
    outage_start = rng.uniform(0, period_s - outage_s)
    in_outage = (counted >= outage_start) & (counted < outage_start + outage_s)
    counted = counted[~in_outage & (rng.random(len(counted)) >= metering.lost_share)]

    elapsed_s = counted / (1 + drift)
    if metering.together and metering.snapshots:
        elapsed_s = _polled_at(simulation, elapsed_s + index / len(simulation.feeder.meters), metering)
    true = _sample(simulation.at_meters[:, index], scenario.step_s, elapsed_s, metering)
    volts = true[:, :3] * voltage_gain + rng.normal(0, _VOLTAGE_NOISE_V, (len(true), 3))
    power = (true[:, 3:6] + 1j * true[:, 6:]) * power_gain
    values = np.hstack((volts.round(1), power.real.round(), power.imag.round()))
    for fault in faults:
        counted, values = _spoil(fault, counted, values)
    _add_spikes(values, metering.spike_share, rng)
    values[:, [phase not in meter.phases for phase in "abc" * 3]] = np.nan
    if meter.measures == "voltage":
        values[:, 3:] = np.nan
    return Log(scenario.start + counted + clock_error_s, values, clock_error_s)


def _polled_at(simulation: Simulation, elapsed_s: np.ndarray, metering: Metering) -> np.ndarray:
    """Each step's loads switch at a random moment of it, which may fall between two meters' turns."""
    scenario = simulation.scenario
    if scenario.step_s > metering.interval_s:
        raise ValueError(f"polls every {metering.interval_s} s need a step_s that is no longer")
    switch_s = np.random.default_rng((scenario.seed, 3)).uniform(0, scenario.step_s, len(simulation.times))
    return elapsed_s - switch_s.take((elapsed_s // scenario.step_s).astype(int), mode="clip")


def _sample(true: np.ndarray, step_s: int, elapsed_s: np.ndarray, metering: Metering) -> np.ndarray:
    def step_of(position: np.ndarray) -> np.ndarray:
        return position.astype(int).clip(0, len(true) - 1)

    ends = elapsed_s / step_s
    if metering.snapshots:
        return true[step_of(ends)].astype(float)
    total = np.cumsum(true, axis=0, dtype=float)

    def integral(position: np.ndarray) -> np.ndarray:
        step = step_of(position)
        return total[step] - true[step] * (step + 1 - position)[:, None]

    width = metering.interval_s / step_s
    return (integral(ends) - integral(ends - width)) / width


def _spoil(fault: Fault, elapsed_s: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    began = int(np.searchsorted(elapsed_s, fault.from_day * DAY_S))
    if fault.kind == "reversed_ct":
        values[:, [first + "abc".index(phase) for first in (3, 6) for phase in fault.phases]] *= -1
    elif fault.kind == "phase_rotation":
        values = values[:, [first + "abc".index(phase) for first in (0, 3, 6) for phase in fault.wiring]]
    elif fault.kind == "power_scale":
        values[:, 3:] /= 1000
    elif fault.kind == "stuck":
        values[began:] = values[began : began + 1]
    elif fault.kind == "silent":
        return elapsed_s[:began], values[:began]
    elif fault.kind not in ("clock_offset", "clock_drift"):
        raise ValueError(f"unknown fault {fault.kind!r}")
    return elapsed_s, values


def _add_spikes(values: np.ndarray, share: float, rng: np.random.Generator) -> None:
    for row in np.flatnonzero(rng.random(len(values)) < share):
        column = rng.integers(9)
        if rng.random() < 0.5:
            values[row, column] = rng.choice(_OVERFLOW_CODES)
        else:
            size = rng.uniform(10, 30) if column < 3 else rng.uniform(20e3, 80e3)
            values[row, column] += round(size) * rng.choice((-1, 1))
