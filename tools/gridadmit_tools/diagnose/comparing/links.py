"""Two meters' steps side by side, in slots of time and in parts of the day."""

from dataclasses import dataclass
from functools import cached_property
from math import hypot, inf

import numpy as np

from .pairs import STEPS_PER_FACT
from .shares import UPPER_P, UPPER_Q, UPPER_V, P, Q, Slope, Sums, V, Votes, consensus, together

PARTS = 6  # of the day; at least one of them is dark
_TURNING_SIGMAS = 5
_SHARE_SIGMAS, _SHARE_SLACK = 3, 0.05
_CROSSTALK = 0.03  # of the steps: what errors of gain and angle pass between P and Q, and between phases
_NOISE = 0.002  # of the usual power, in one smoothed step
_OWN_VOLTS = [V, V, V, UPPER_V, UPPER_V, UPPER_V]


@dataclass(frozen=True)
class Link:
    """A meter beside one that may feed it. Rows and columns of the moments are those of a Pair."""

    moments: np.ndarray  # [slot, 18, 18]
    counts: np.ndarray  # [slot]
    times: np.ndarray  # of each slot's middle
    parts: np.ndarray  # [part, slot]: 1 where the slot is in that part of the day
    phases: list[int]  # that both meters see
    sizes: np.ndarray  # of the six quantities: the nominal voltage, or the meter's usual power

    @property
    def duration_s(self) -> float:
        """Of the slots in which both meters have readings."""
        return float(np.count_nonzero(self.counts) * np.diff(self.times[:2]).sum())

    def during(self, slots: np.ndarray) -> "Link":
        kept = self.moments[slots], self.counts[slots], self.times[slots], self.parts[:, slots]
        return Link(*kept, self.phases, self.sizes)

    def upside_down(self) -> "Link":
        moments = np.roll(self.moments, (9, 9), axis=(1, 2))
        return Link(moments, self.counts, self.times, self.parts, self.phases, np.roll(self.sizes, 3))

    def by_part(self) -> "Link":
        """The same with one slot for each part of the day, which is less to keep."""
        moments = np.tensordot(self.parts, self.moments, 1)
        return Link(
            moments, self.parts @ self.counts, np.zeros(PARTS), np.eye(PARTS), self.phases, self.sizes
        )

    @cached_property
    def uneven(self) -> Sums:
        """The differences between the phases. Solar panels, heat pumps and batteries mostly drop out."""
        return self._sums(_uneven(self.phases))

    @cached_property
    def even(self) -> Sums:
        """The mean of the phases."""
        return self._sums(only(self.phases) - _uneven(self.phases))

    def between(self, one: int, other: int) -> Sums:
        return self._sums(_uneven([one, other]))

    def on_phase(self, phase: int) -> Sums:
        return self._sums(only([phase]))

    def uneven_by_slot(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Of P between the phases: the lower's squares, the products, the upper's squares; the facts."""
        blocks = self.moments.reshape(-1, 6, 3, 6, 3)
        own, shared, theirs = (
            np.einsum("skl,kl->s", blocks[:, one, :, other], _uneven(self.phases))
            for one, other in ((P, P), (P, UPPER_P), (UPPER_P, UPPER_P))
        )
        return own, shared, theirs, self.counts * _uneven(self.phases).trace() / STEPS_PER_FACT

    @cached_property
    def _by_part(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The products by part, two quantities and two phases; the steps in each part; and Sums.noise."""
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
        following = self.sizes / self.sizes[V] * (0, 1, 1, 0, 1, 1)
        noise = noise + following**2 * products[:, _OWN_VOLTS, _OWN_VOLTS]
        return Sums(products, counts * phases.trace() / STEPS_PER_FACT, noise, following)

    @cached_property
    def q_share(self) -> Slope:
        """The upper meter's vars for each of the lower one's."""
        return consensus(together(self.uneven.reactive, self.even.reactive))

    @cached_property
    def share(self) -> Slope:
        """The upper meter's power for each watt of the lower one's: 1 if it feeds it, else 0."""
        return self.share_in(self.uneven, self.even)

    @cached_property
    def gain(self) -> Slope:
        """The same without the mean of the phases' P, which sun, batteries and daily rhythm mislead."""
        return self._share(self.uneven.active, together(self.uneven.reactive, self.even.reactive))

    @property
    def has_one_share(self) -> bool:
        """A gain is the same between the phases, in their mean and in Q. A second way divides each anew."""
        # A battery can take the mean of the phases anywhere, so that counts only without Q.
        uneven, other = self.share_in(self.uneven), self.q_share if self.q_share.error < inf else self.share
        slack = _SHARE_SIGMAS * hypot(uneven.error, other.error) + _SHARE_SLACK * abs(other.value)
        return abs(abs(uneven.value) - abs(other.value)) < slack

    def share_in(self, *combinations: Sums) -> Slope:
        active = together(*(sums.active for sums in combinations))
        return self._share(active, together(*(sums.reactive for sums in combinations)))

    def _share(self, active: Votes, reactive: Votes) -> Slope:
        opposed = self.q_share.value * np.sum(active.values / active.errors**2) < 0
        opposed = opposed and self.q_share.misfit(0) > _TURNING_SIGMAS**2
        return consensus(active, reactive.turned() if opposed else reactive)


def only(phases: list[int]) -> np.ndarray:
    return np.diag([float(phase in phases) for phase in range(3)])


def _uneven(phases: list[int]) -> np.ndarray:
    seen = only(phases).diagonal()
    return only(phases) - np.outer(seen, seen) / max(1, len(phases))


def echo(sums: Sums) -> Slope:
    """The lower meter's dip for each volt that the upper meter's current takes from its own voltage.

    At least 1 at or below the upper meter, and less than 1 anywhere else, whatever the meters' CTs do.
    """
    return consensus(sums.votes(V, UPPER_V, UPPER_P))
