"""What a meter reads, once its correction has put its channels in order. A channel is one of its phases."""

import numpy as np

from ..read.site.elements import Meter

VOLTS, WATTS, VARS = slice(0, 3), slice(3, 6), slice(6, 9)  # of a reading's nine values


def listed_channels(meter: Meter) -> list[int]:
    """Before the correction."""
    return ["abc".index(name) for name in meter.phases or "abc"]


def true_phases(meter: Meter) -> list[int]:
    """0 is phase a."""
    listed = meter.phases or "abc"
    return [phase for phase, channel in enumerate(meter.correction.order) if "abc"[channel] in listed]


def is_read(meter: Meter) -> np.ndarray:
    """For each of the nine values, whether the meter gives it."""
    has_p, phases = meter.measures != "voltage", true_phases(meter)
    quantities = True, has_p, has_p and meter.has_q
    return np.array([given and phase in phases for given in quantities for phase in range(3)])
