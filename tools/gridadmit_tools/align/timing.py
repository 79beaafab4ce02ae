"""How often a series is read, and which time a reading stands for."""

from typing import NamedTuple

import numpy as np

from ..read.site.elements import Meter, Site

# The share of a span that readings must cover. A mean of less is of another time than the other meters'
# means; asking for more loses steps.
COMPLETE = 0.85


class Timing(NamedTuple):
    interval_s: int
    is_mean: bool  # else each value is an instant
    shift_s: int = 0  # a reading ends this long after its stamp

    @property
    def delay_s(self) -> float:
        """From a reading's moment to its stamp. A mean stands for the middle of its interval."""
        return self.is_mean * self.interval_s / 2 - self.shift_s

    def __str__(self) -> str:
        return f"{self.interval_s} s {'means' if self.is_mean else 'instants'}"


def timing_of(site: Site, meter: Meter) -> Timing:
    """Of its power, which its rows follow. A voltage meter's rows follow its voltage."""
    sampling = meter.volts_sampling if meter.measures == "voltage" else None
    return Timing(meter.interval_s or site.interval_s, (sampling or meter.sampling) == "average")


def volts_timing_of(site: Site, meter: Meter) -> Timing:
    interval_s = meter.volts_interval_s or timing_of(site, meter).interval_s
    return Timing(interval_s, (meter.volts_sampling or meter.sampling) == "average", meter.volts_shift_s)


def is_paired(site: Site, meter: Meter) -> bool:
    """Whether each row's voltage and power are of the same time."""
    if meter.measures == "voltage":
        return True
    return not meter.volts_apart and volts_timing_of(site, meter) == timing_of(site, meter)


def span_bounds(moments: np.ndarray, width_s: float) -> np.ndarray:
    """The start and the end of a span about each moment, in turn. None starts before the last has ended."""
    return np.maximum.accumulate(np.add.outer(moments, [-width_s / 2, width_s / 2]).ravel())


def running_sum(bounds: np.ndarray, amounts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Up to each of these times, with each amount spread evenly over its span."""
    return np.interp(times, bounds, np.append(0, np.cumsum(amounts)).repeat(2)[1:-1])


def retimed(
    stamps: np.ndarray, values: np.ndarray, timing: Timing, to: np.ndarray, as_of: Timing
) -> np.ndarray:
    """[stamp, column]: the values as a series with the stamps `to` and the timing `as_of` would have them.

    Each reading holds for one interval about its moment. NaN where too little of a new one is covered.
    """
    if not len(stamps):
        return np.full((len(to), values.shape[1]), np.nan)
    bounds = span_bounds(stamps - timing.delay_s, timing.interval_s)
    ends = np.add.outer(np.array([-0.5, 0.5]) * as_of.interval_s, to - as_of.delay_s)
    widths = np.diff(bounds)[::2]

    def integrals(column: np.ndarray | int) -> np.ndarray:
        return np.diff(running_sum(bounds, column * widths, ends), axis=0)[0]

    covered = integrals(1)
    covered[covered < COMPLETE * as_of.interval_s] = np.nan
    return np.column_stack([integrals(column) / covered for column in values.T])
