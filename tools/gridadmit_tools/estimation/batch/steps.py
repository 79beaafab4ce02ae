"""The changes from each reading to the next, which are what the fit explains.

Levels would not do: a meter's gain error is larger than most drops, and unmetered load follows the same
daily pattern as metered load.
"""

from dataclasses import dataclass

import numpy as np

from .circuit import Circuit
from .scope import is_usable

# Multiplications. A step costs the cube of its missing values; beyond this the emptiest steps are dropped.
_MOST_WORK = 1e10


@dataclass(frozen=True)
class Steps:
    """By step. A missing value is 0, and marked."""

    numbers: np.ndarray  # in the panel
    outputs: np.ndarray
    x: np.ndarray  # the loads' currents: real parts, then imaginary parts
    overlap: np.ndarray  # [output, x]: the share of each that the output's timing lets it see
    absent: np.ndarray  # for the outputs, then for the loads
    own_output: np.ndarray  # for each x, its meter's voltage
    # A current is a power over a voltage, so an error in that voltage is in both. For each x: the sum of
    # its amperes for each volt of error.
    echo: np.ndarray


def steps_of(circuit: Circuit, span: slice, outliers: np.ndarray | None) -> Steps:
    """`outliers` marks steps of channels, over the whole panel, that count as missing."""
    feeder, panel = circuit.feeder, circuit.feeder.panel
    volts, amps = panel.volts[span], panel.amps[span]
    drops = circuit.drops(circuit.matrices(), feeder.behind[feeder.loads], feeder.phase[feeder.loads])
    drops = (drops * circuit.load_factors()).astype(np.complex64)
    # The drops so far give each voltage's angle against the source, which no meter reads.
    angles = -(_bridged(amps[:, feeder.loads]) @ drops.T).imag / volts
    currents = np.diff(amps * (np.cos(angles) + 1j * np.sin(angles)), axis=0)
    falls = -np.diff(volts * np.cos(angles), axis=0)
    absent = np.isnan(falls) if outliers is None else np.isnan(falls) | outliers[span][: len(falls)]
    falls[absent], currents[absent] = 0, 0

    missing = absent.sum(axis=1)
    order = np.argsort(missing, kind="stable")
    kept = np.sort(order[is_usable(absent)[order] & (np.cumsum((2.0 * missing[order]) ** 3) < _MOST_WORK)])
    currents, loads = currents[kept], feeder.loads
    drawn = currents.take(loads, axis=1)  # stays in rows, as the outputs are
    echo = np.where(absent[kept], 0, amps[kept] / np.nan_to_num(volts[kept], nan=1)).sum(axis=0)[loads]
    meters, own_output = panel.meter, np.tile(loads, 2)
    overlap = np.vstack((panel.volts_overlap[meters], panel.power_overlap[meters[feeder.totals]]))
    return Steps(
        kept + (span.start or 0),
        np.hstack((falls[kept], currents[:, feeder.totals].real), dtype=float),
        np.hstack((drawn.real, drawn.imag), dtype=float),
        overlap[:, meters[own_output]],
        absent[kept].take(np.concatenate((circuit.channel_of, loads)), axis=1),
        own_output,
        np.concatenate((echo.real, echo.imag)),
    )


def _bridged(amps: np.ndarray) -> np.ndarray:
    steps = np.arange(len(amps))
    for column in amps.T:
        known = np.isfinite(column)
        column[~known] = np.interp(steps[~known], steps[known], column[known]) if known.any() else 0
    return amps
