"""What one reading's voltages say of the supply. A lost neutral takes more than one reading: see the core."""

from collections.abc import Sequence

import numpy as np

from gridadmit_lite.stream.neutral import HIGH, IMPOSSIBLE, MOST_LEVEL

KINDS = ("power_cut", "phase_lost_upstream", "phase_lost", "high_voltage", "low_voltage")
NO_SUPPLY = KINDS[:3]  # the circuit is then another, so such readings say nothing of the cables

# Per unit of the nominal voltage.
LOW = 0.85  # the lower limit of EN 50160
_FED_BACK = 0.7  # three-phase loads hold a dead phase up to about here, and no load drops a live one so far
_DEAD = 0.1
_MOST_DEAD_W = 100  # on a dead phase; more would take several amperes


def kinds_of(volts: np.ndarray, nominal_v: float) -> np.ndarray:
    """For each row of the phases that a meter reads, its place in KINDS, or -1."""
    ordered = np.sort(volts / nominal_v, axis=1)
    lowest, highest = ordered[:, 0], ordered[:, -1]
    is_reading = (lowest >= 0) & (highest < IMPOSSIBLE)
    is_lost = (lowest < _FED_BACK) & (highest >= LOW) if volts.shape[1] > 1 else np.zeros(len(volts), bool)
    # A transformer that lacks a phase puts two of its windings in series.
    middle = ordered[:, 1] if volts.shape[1] == 3 else highest
    conditions = (
        highest < _DEAD,
        is_lost & (middle > _DEAD) & (middle < LOW),
        is_lost,
        (highest > HIGH) & (lowest < MOST_LEVEL),
        lowest < LOW,
    )
    return np.select([is_reading & one for one in conditions], range(len(KINDS)), -1)


def is_dropout(volts: np.ndarray, watts: np.ndarray, nominal_v: float) -> np.ndarray:
    """For each row, whether a phase with no voltage carries power: the logger has lost that value."""
    return np.asarray(((volts < _DEAD * nominal_v) & (abs(watts) > _MOST_DEAD_W)).any(axis=1))


def kind_of(volts: Sequence[float | None], nominal_v: float) -> str | None:
    """The same for one reading, by name. None stands for a phase that is not read."""
    read = [one for one in volts if one is not None]
    kind = kinds_of(np.array([read]), nominal_v)[0] if read else -1
    return KINDS[kind] if kind >= 0 else None
