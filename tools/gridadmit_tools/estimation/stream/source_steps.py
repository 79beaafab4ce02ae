"""Finds the steps of the source's voltage that fall between the instants of snapshot meters.

In order of time, each reading's voltage differs from the one before by what the currents explain, and by how
far the source has moved. Where it mostly rests and now and then steps, the large differences are those steps.
"""

from collections.abc import Mapping

import numpy as np

from gridadmit_lite.stream.rules import weight_of_window

from ...align.screen import Block

# By trial, on simulated feeders.
_SLOW = 48  # readings of one meter. What moves more slowly is left as it is
_LEAST_GAIN = 2.0  # in variance. A source that wanders gives less, and then loads' steps pass for its own
_READINGS_A_COLUMN = 10  # with fewer, the fit takes up the steps that it should leave
_PASSES = 3  # of reweighting; each costs a fit
_MEDIAN_TO_SIGMA = 1.48  # for a normal error


class SourceSteps:
    """`readings` are the screened ones of three-phase meters."""

    def __init__(self, readings: Mapping[int, Block]) -> None:
        traces = {meter: _Trace(*series) for meter, series in readings.items() if len(series[0])}
        self._times = {meter: trace.times for meter, trace in traces.items()}
        self._factors = dict(zip(traces, _factors(list(traces.values())))) if traces else {}

    def __bool__(self) -> bool:
        return any((factors != 1).any() for factors in self._factors.values())

    def taken_out(self, meter: int, times: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Power is scaled by the square of the voltage's factor, which leaves every impedance as it was."""
        if meter not in self._factors:
            return values
        factors = np.interp(times, self._times[meter], self._factors[meter])
        return values * factors[:, None] ** np.repeat([1, 2, 2], 3)


class _Trace:
    """One meter's voltage and its active and reactive current, as means of the phases."""

    def __init__(self, times: np.ndarray, values: np.ndarray) -> None:
        v, p, q = np.hsplit(values, 3)
        self.times, self.volts = times, v.mean(axis=1)
        self._currents = np.column_stack(((p / v).mean(axis=1), (q / v).mean(axis=1)))
        self._midpoints = (times[1:] + times[:-1]) / 2

    def currents_near(self, times: np.ndarray) -> np.ndarray:
        return self._currents[np.searchsorted(self._midpoints, times)]


def _factors(traces: list[_Trace]) -> list[np.ndarray]:
    """For each reading, what its voltage is multiplied by to be without the steps."""
    meters = np.repeat(range(len(traces)), [len(trace.times) for trace in traces])
    times, volts = map(np.concatenate, zip(*((trace.times, trace.volts) for trace in traces)))
    order = np.argsort(times, kind="stable")
    meters, times, volts = meters[order], times[order], np.log(volts[order])
    pairs, steps = meters[:-1] * len(traces) + meters[1:], np.zeros(len(times))
    for pair, count in zip(*np.unique(pairs, return_counts=True)):
        if count >= max(_SLOW, _READINGS_A_COLUMN * 2 * len(traces)):
            later = np.flatnonzero(pairs == pair) + 1
            between = (times[later - 1] + times[later]) / 2
            currents = np.hstack([trace.currents_near(between) for trace in traces])
            steps[later] = _steps(volts[later] - volts[later - 1], currents)
    if steps.any():
        source = np.cumsum(steps)
        steps = source - _running_mean(source, np.ones(len(source)), _SLOW * len(traces))
    return [np.exp(-steps[meters == meter]) for meter in range(len(traces))]


def _steps(differences: np.ndarray, currents: np.ndarray) -> np.ndarray:
    """The part of each difference that a robust fit gives no weight to, or none if that gains little."""
    columns = np.column_stack((np.ones(len(currents)), currents))
    weights, level = np.ones(len(differences)), np.zeros(len(differences))
    for _ in range(_PASSES):
        weighted = columns.T * weights
        slopes = np.linalg.lstsq(weighted @ columns, weighted @ (differences - level), rcond=None)[0]
        misses = differences - columns @ slopes
        level = _running_mean(misses, weights, _SLOW)
        misses -= level
        weights = weight_of_window(misses**2, (_MEDIAN_TO_SIGMA * np.median(abs(misses))) ** 2 or 1.0)
    # A small drop that the fit has missed is passed on by this share, which is therefore divided out.
    passed_on = np.mean(weights * (2 * weights - 1))
    left = weights * misses / passed_on
    return misses - left if misses.var() > _LEAST_GAIN * left.var() else 0 * misses


def _running_mean(values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    window = np.ones(min(count, len(values)))
    return np.convolve(weights * values, window, "same") / np.convolve(weights, window, "same")
