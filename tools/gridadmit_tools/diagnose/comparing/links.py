"""Two meters' steps side by side, in slots of time and in parts of the day."""

from dataclasses import dataclass
from functools import cached_property
from math import hypot, inf

import numpy as np

from .pairs import STEPS_PER_SAMPLE
from .regression import Slope, Slopes, pooled, robust_mean
from .shares import UPPER_P, UPPER_Q, UPPER_V, P, Q, Sums, V
from .significance import CERTAIN_Z, SIGNIFICANT_Z

PARTS = 6  # of the day, so that at least one of them is dark
# Gain errors can part two shares of one meter by this fraction. More hides weak parallel paths.
_SHARE_TOLERANCE = 0.05
_CROSSTALK = 0.03  # of the steps: what errors of gain and angle pass between P and Q, and between phases
# A meter's noise in one smoothed step, as a fraction of its RMS power or of the nominal voltage. More
# discards small loads, and less takes noise for a load.
_NOISE = 0.002
_OWN_VOLTS = [V, V, V, UPPER_V, UPPER_V, UPPER_V]


@dataclass(frozen=True)
class Link:
    """A lower meter beside an upper one that may be upstream of it. The moments are laid out as in a Pair."""

    moments: np.ndarray  # [slot, 18, 18]
    counts: np.ndarray  # [slot]
    times: np.ndarray  # of each slot's middle
    parts: np.ndarray  # [part, slot]: 1 where the slot is in that part of the day
    phases: list[int]  # that both meters see
    sizes: np.ndarray  # of the six quantities: the nominal voltage, or the meter's RMS power

    @property
    def duration_s(self) -> float:
        """The length of the slots in which both meters have readings."""
        return float(np.count_nonzero(self.counts) * np.diff(self.times[:2]).sum())

    def during(self, slots: np.ndarray) -> "Link":
        kept = self.moments[slots], self.counts[slots], self.times[slots], self.parts[:, slots]
        return Link(*kept, self.phases, self.sizes)

    def upside_down(self) -> "Link":
        moments = np.roll(self.moments, (9, 9), axis=(1, 2))
        return Link(moments, self.counts, self.times, self.parts, self.phases, np.roll(self.sizes, 3))

    def by_part(self) -> "Link":
        """The same link with one slot for each part of the day, which takes less memory."""
        moments = np.tensordot(self.parts, self.moments, 1)
        return Link(
            moments, self.parts @ self.counts, np.zeros(PARTS), np.eye(PARTS), self.phases, self.sizes
        )

    @cached_property
    def differential(self) -> Sums:
        """The differences between the phases. Solar panels, heat pumps and batteries mostly drop out."""
        return self._sums(differential_mode(self.phases))

    @cached_property
    def common(self) -> Sums:
        """The mean of the phases."""
        return self._sums(only(self.phases) - differential_mode(self.phases))

    def between(self, one: int, other: int) -> Sums:
        return self._sums(differential_mode([one, other]))

    def on_phase(self, phase: int) -> Sums:
        return self._sums(only([phase]))

    def differential_by_slot(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each slot, of differential P: the lower meter's sum of squares, the sum of products, the upper
        meter's sum of squares, and the effective sample size.
        """
        blocks = self.moments.reshape(-1, 6, 3, 6, 3)
        own, shared, theirs = (
            np.einsum("skl,kl->s", blocks[:, one, :, other], differential_mode(self.phases))
            for one, other in ((P, P), (P, UPPER_P), (UPPER_P, UPPER_P))
        )
        return own, shared, theirs, self.counts * differential_mode(self.phases).trace() / STEPS_PER_SAMPLE

    @cached_property
    def _by_part(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Products as [part, quantity, quantity, pair of phases], the steps in each part, and the noise."""
        moments = (self.parts @ self.moments.reshape(-1, 18 * 18)).astype(float).reshape(-1, 6, 3, 6, 3)
        counts = self.parts @ self.counts
        squares = np.einsum("pqkqk->pq", moments)
        squares = squares + squares[:, [V, Q, P, UPPER_V, UPPER_Q, UPPER_P]]
        noise = _CROSSTALK**2 * squares + np.outer(counts, (_NOISE * self.sizes) ** 2)
        return moments.transpose(0, 1, 3, 2, 4).reshape(-1, 6, 6, 9), counts, noise

    def _sums(self, phases: np.ndarray) -> Sums:
        """`phases` projects the three phases on to a combination."""
        products, counts, noise = self._by_part
        products = products @ phases.ravel()
        watts_per_volt = self.sizes / self.sizes[V] * (0, 1, 1, 0, 1, 1)
        noise = noise + watts_per_volt**2 * products[:, _OWN_VOLTS, _OWN_VOLTS]
        return Sums(products, counts * phases.trace() / STEPS_PER_SAMPLE, noise, watts_per_volt)

    @cached_property
    def q_share(self) -> Slope:
        """The upper meter's vars for each of the lower one's."""
        return robust_mean(pooled(self.differential.reactive, self.common.reactive))

    @cached_property
    def share(self) -> Slope:
        """The upper meter's watts for each of the lower one's: 1 if it is upstream, else 0."""
        return self.share_in(self.differential, self.common)

    @cached_property
    def gain(self) -> Slope:
        """The share without common-mode P, which sun, batteries and daily rhythm bias."""
        return self._share(self.differential.active, pooled(self.differential.reactive, self.common.reactive))

    @property
    def has_one_share(self) -> bool:
        """Whether the share is the same in every mode, as with a wrong CT ratio. A parallel path gives each
        mode its own share.
        """
        # A battery can give common-mode P any share, so that is used only where there is no Q.
        differential, other = (
            self.share_in(self.differential),
            self.q_share if self.q_share.stderr < inf else self.share,
        )
        tolerance = SIGNIFICANT_Z * hypot(differential.stderr, other.stderr) + _SHARE_TOLERANCE * abs(
            other.value
        )
        return abs(abs(differential.value) - abs(other.value)) < tolerance

    def share_in(self, *combinations: Sums) -> Slope:
        active = pooled(*(sums.active for sums in combinations))
        return self._share(active, pooled(*(sums.reactive for sums in combinations)))

    def _share(self, active: Slopes, reactive: Slopes) -> Slope:
        """The robust mean of P's slopes. Q's slopes support it, negated if one meter's Q is inverted."""
        opposed = self.q_share.value * np.sum(active.values / active.stderrs**2) < 0
        opposed = opposed and self.q_share.chi2(0) > CERTAIN_Z**2
        return robust_mean(active, reactive.negated() if opposed else reactive)


def only(phases: list[int]) -> np.ndarray:
    """The projection that keeps these phases."""
    return np.diag([float(phase in phases) for phase in range(3)])


def differential_mode(phases: list[int]) -> np.ndarray:
    """The projection that keeps these phases, less their mean."""
    seen = only(phases).diagonal()
    return only(phases) - np.outer(seen, seen) / max(1, len(phases))


def dip_ratio(sums: Sums) -> Slope:
    """The lower meter's voltage dip over the upper meter's, when the upper meter's current rises.

    It is at least 1 at or below the upper meter, and less than 1 anywhere else, whatever the CTs' ratios.
    """
    return robust_mean(sums.slopes(V, UPPER_V, UPPER_P))
