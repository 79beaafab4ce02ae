"""Fits the equations of snapshot meters across each other, which takes more memory than a board has.

Meters that sample at their own instants each catch the source's voltage differently. That noise lies in the
mean of the three phases, and every equation that shares a meter, or an instant, has some of it. So the mean
and the phases' differences are each weighted by their residuals' covariance across the equations.
"""

from collections.abc import Collection
from itertools import accumulate

import numpy as np

from gridadmit_lite.algebra.floats import zeros
from gridadmit_lite.fit.horizons import YOUNG, fit_both
from gridadmit_lite.fit.priors import Priors
from gridadmit_lite.fit.regression import FEW_ROWS, Fit, noise_of
from gridadmit_lite.solve.shape import usual_shape
from gridadmit_lite.state.equation import R_MUTUAL, R_PHASE, Equation
from gridadmit_lite.state.site import State
from gridadmit_lite.stream.intake import replace_moments
from gridadmit_lite.stream.rules import block_windows, weight_of_window
from gridadmit_lite.table import ALL_PHASES, SNAPSHOTS

from .departures import Departures

MOST_EQUATIONS, _MOST_VALUES = 64, 6_000_000  # these bound the time and the memory
_LONGEST_S = 90 * 86400  # as long as the stream remembers
# The fit does as well as the stream with this share of its rows. Where fewer are kept, the stream's stand.
_WORTHWHILE = 0.6
_MODES = np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]]) / np.sqrt([[3], [2], [6]])
_MEAN, _DIFFERENCES = 0, slice(1, 3)

# By trial, on simulated feeders. The first three are as `keep`, `least` and `enough` of fit/tuning.py.
_KEEP, _LEAST_INFLATION = 0.7, 5.0
_ENOUGH_ALONE, _ENOUGH_WITH_OTHER_FLOWS = 6000, 1200
_HALF_WEIGHT = 3.0  # times the usual squares, where a window counts for half; less also mutes sound ones
_WINDOWS_TO_TRUST = 20  # for each equation: with so many, the correlations between them count for half
_PASSES = 2  # the first has the weights of the stream's residuals, and the second those of its own


def departures_to_keep(state: State, meters: Collection[int]) -> list[Departures]:
    """For the equations between these meters that the fit can take."""
    equations = [
        equation
        for equation in state.equations
        if (equation.kind, equation.phases) == (SNAPSHOTS, ALL_PHASES)
        and equation.lower in meters
        and equation.upper in meters
    ]
    if len(equations) > MOST_EQUATIONS:
        return []
    values = sum(3 * equation.size for equation in equations)
    return [Departures(one, min(_MOST_VALUES // values, _LONGEST_S // one.window_s)) for one in equations]


def fit_across(state: State, kept: list[Departures]) -> None:
    """Puts what the fit shows in place of their moments. An equation that has changed keeps its own.

    `kept` may be from another pass over the readings than `state`.
    """
    shape = usual_shape(state.equations)
    for one in kept:
        one.forget(
            state.clock.now // one.equation.window_s
        )  # or a meter that has died would stretch the span
    for width in state.table.windows_s:
        members = [
            _Member(one, fit, shape)
            for one in kept
            if one.equation.window_s == width
            and _gains(one, state.equations[one.equation.index])
            and (fit := _stream_fit(one.equation, shape)) is not None
        ]
        if members:
            for member, moments in zip(members, _System(members).moments()):
                replace_moments(state.equations[member.equation.index], moments, 3 * len(member.numbers))


def _gains(kept: Departures, equation: Equation) -> bool:
    past, rows = equation.past, 3 * sum(len(run.numbers) for run in kept.runs())
    return past.rows >= YOUNG and rows >= _WORTHWHILE * past.rows and not any(equation.changes.at)


def _stream_fit(equation: Equation, shape: tuple) -> Fit | None:
    try:
        return fit_both(equation, int, shape)
    except ValueError:  # singular, which solving reports
        return None


class _Member:
    """One equation: its rows as windows by columns by modes, the stream's coefficients, and its priors."""

    def __init__(self, kept: Departures, fit: Fit, shape: tuple) -> None:
        equation = self.equation = kept.equation
        self.numbers, rows = map(np.concatenate, zip(*kept.runs()))
        self.rows, self.values = rows @ _MODES.T.astype(rows.dtype), np.array(fit.values)
        packed = zeros(len(equation.past.moments))
        Priors(equation, fit.flows, packed, fit.r, fit.values[R_MUTUAL], shape)
        lower = np.zeros((equation.size, equation.size))
        lower[np.tril_indices(equation.size)] = packed
        self.priors = lower + np.tril(lower, -1).T
        self._enough = _ENOUGH_ALONE if len(fit.flows) == 1 else _ENOUGH_WITH_OTHER_FLOWS

    def misses(self) -> tuple[np.ndarray, np.ndarray]:
        """Each window's squared residual over the usual one, in the phases' mean and in their differences."""
        squares = (self.values @ self.rows) ** 2
        mean, apart = squares[:, _MEAN], squares[:, _DIFFERENCES].sum(axis=1)
        return mean / (mean.mean() or 1.0), apart / (apart.mean() or 1.0)

    def moments(self, values: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Those that give these with the priors, weakened as fit/regression.py weakens the stream's."""
        moments, rows = -self.priors, 3 * len(self.numbers)
        precision = np.linalg.inv(covariance[:-1, :-1])
        moments[:-1, :-1] += precision
        moments[-1, :-1] = moments[:-1, -1] = moments[-1, :-1] + precision @ values[:-1]
        moments[-1, -1] -= values @ moments @ values
        return moments / (1 + FEW_ROWS / rows + rows / self._enough)


class _System:
    """All the members' columns side by side, each member's voltage ratio last among its own."""

    def __init__(self, members: list[_Member]) -> None:
        self._members = members
        ends = list(accumulate(member.equation.size for member in members))
        self._spans = [slice(end - member.equation.size, end) for member, end in zip(members, ends)]
        self._owners = np.repeat(range(len(members)), np.diff([0, *ends]))
        self._is_ratio = np.isin(range(ends[-1]), np.subtract(ends, 1))
        self._values = np.concatenate([member.values for member in members])
        self._rows = self._smoothed_rows()

    def moments(self) -> list[np.ndarray]:
        """For each member, those that would give its share of the whole fit if it were fitted alone."""
        free, priors = ~self._is_ratio, np.zeros((len(self._values),) * 2)
        for member, span in zip(self._members, self._spans):
            priors[span, span] = member.priors
        products = self._rows @ self._rows.transpose(0, 2, 1)
        for _ in range(_PASSES):
            weights = self._weights(products) / _LEAST_INFLATION
            moments = (products * weights[:, self._owners][:, :, self._owners]).sum(axis=0)
            matrix = (moments + priors)[free]
            covariance = np.zeros_like(priors)
            covariance[np.ix_(free, free)] = np.linalg.inv(matrix[:, free])
            self._values[free] = covariance[np.ix_(free, free)] @ matrix[:, self._is_ratio].sum(axis=1)
        excesses = self._excess(weights, moments, covariance)
        return [
            member.moments(self._values[span], covariance[span, span]) / excess
            for member, span, excess in zip(self._members, self._spans, excesses)
        ]

    def _smoothed_rows(self) -> np.ndarray:
        """Modes by columns by windows. A window counts for less the larger its residual, and 0 if missing."""
        numbers = np.unique(np.concatenate([member.numbers for member in self._members]))
        places = [np.searchsorted(numbers, member.numbers) for member in self._members]
        means, aparts = zip(*(member.misses() for member in self._members))
        # A restless source shows in all the equations at once, and a step of load in all the modes.
        all_places = np.concatenate(places)
        everywhere = np.bincount(all_places, np.concatenate(means)) / np.bincount(all_places)
        response = 1 / (1 - _KEEP * np.exp(-2j * np.pi * np.fft.rfftfreq(len(numbers))))
        rows = np.zeros((len(_MODES), len(self._values), len(numbers)))
        for member, span, at, mean, apart in zip(self._members, self._spans, places, means, aparts):
            misses = np.array([(mean + everywhere[at] + apart) / 3, apart, apart])
            weights = weight_of_window(misses, _HALF_WEIGHT)
            rows[:, span, at] = member.rows.T * weights[:, None]
            rows[:, span] = np.fft.irfft(np.fft.rfft(rows[:, span]) * response, len(numbers))
        return rows

    def _to_residuals(self) -> np.ndarray:
        return self._values * (self._owners == np.arange(len(self._members))[:, None])

    def _weights(self, products: np.ndarray) -> np.ndarray:
        """For each mode, the inverse of the residuals' covariance across the members."""
        counts = np.array([len(member.numbers) for member in self._members])
        noise = self._to_residuals() @ products @ self._to_residuals().T / np.sqrt(np.outer(counts, counts))
        noise[_DIFFERENCES] = noise[_DIFFERENCES].mean(axis=0)
        trust = counts / (counts + _WINDOWS_TO_TRUST * len(counts))
        signals = products.mean(axis=0).diagonal()[self._is_ratio]
        least = [noise_of(0.0, signal, count) for signal, count in zip(signals, counts)]
        alone = np.eye(len(counts), dtype=bool)
        return np.linalg.inv(
            np.where(alone, np.maximum(noise, least), noise * np.sqrt(np.outer(trust, trust)))
        )

    def _excess(self, weights: np.ndarray, moments: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """How much more each member's R scatters from block to block than the fit assumes, at least 1."""
        to_r = covariance[[span.start + R_PHASE for span in self._spans]]
        residuals = weights @ self._to_residuals() @ self._rows
        pulls = sum(to_r @ (rows * residual[self._owners]) for rows, residual in zip(self._rows, residuals))
        block = block_windows(self._members[0].equation.window_s)
        pulls = np.add.reduceat(pulls, np.arange(0, self._rows.shape[-1], block), axis=1)
        return np.maximum(1.0, pulls.var(axis=1) * pulls.shape[1] / ((to_r @ moments) * to_r).sum(axis=1))
