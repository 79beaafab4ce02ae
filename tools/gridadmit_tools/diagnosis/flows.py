"""Any two meters' steps on the site's clock and phases, with the signs and units found so far."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .clocks import Clock
from .pairs import STEPS_PER_FACT, spline_weights
from .phases import Phases
from .shares import UPPER_P, UPPER_Q, UPPER_V, P, Q, Slope, Sums, V, consensus, together
from .traces import Stretch, Traces, channels

DAY_S = 86_400
_PARTS = 6  # of the day; at least one of them is dark
_SLOT_S = 5400
_SLOT_STEPS = (6, 48)  # the fewest and the most
_STEADY_STEPS = 0.05  # how far a drifting clock may run before its readings are moved anew
_KEPT = 32
_CROSSTALK = 0.03  # of the steps: what errors of gain and angle pass between P and Q, and between phases
_NOISE = 0.002  # of the usual power, in one smoothed step
_OWN_VOLTS = [V, V, V, UPPER_V, UPPER_V, UPPER_V]
_UNEVEN, _EVEN = np.eye(3) - 1 / 3, np.full((3, 3), 1 / 3)


class Span(NamedTuple):
    start: float
    stop: float

    def holds(self, times: np.ndarray) -> np.ndarray:
        return (self.start <= times) & (times < self.stop)


@dataclass(frozen=True)
class Link:
    """A meter beside one that may feed it. Rows and columns of the moments are those of a Pair."""

    moments: np.ndarray  # [slot, 18, 18]
    counts: np.ndarray  # [slot]
    times: np.ndarray  # of each slot's middle
    parts: np.ndarray  # [part, slot]: 1 where the slot is in that part of the day
    phases: list[int]  # that both meters see
    sizes: np.ndarray  # of the six quantities: the nominal voltage, or the meter's usual power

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
            moments, self.parts @ self.counts, np.zeros(_PARTS), np.eye(_PARTS), self.phases, self.sizes
        )

    @cached_property
    def uneven(self) -> Sums:
        """The differences between the phases. Solar panels, heat pumps and batteries mostly drop out."""
        return self._sums(_UNEVEN * (len(self.phases) == 3))

    @cached_property
    def even(self) -> Sums:
        """The mean of the three phases, or what there is of them."""
        return self._sums(_EVEN if len(self.phases) == 3 else only(self.phases))

    def on_phase(self, phase: int) -> Sums:
        return self._sums(only([phase]))

    def uneven_by_slot(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Of P between the phases: the lower's squares, the products, the upper's squares; the facts."""
        blocks = self.moments.reshape(-1, 6, 3, 6, 3)
        own, shared, theirs = (
            np.einsum("skl,kl->s", blocks[:, one, :, other], _UNEVEN * (len(self.phases) == 3))
            for one, other in ((P, P), (P, UPPER_P), (UPPER_P, UPPER_P))
        )
        return own, shared, theirs, self.counts * _UNEVEN.trace() / STEPS_PER_FACT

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

    def share_in(self, *combinations: Sums) -> Slope:
        active = together(*(sums.active for sums in combinations))
        reactive = together(*(sums.reactive for sums in combinations))
        opposed = self.q_share.value * np.sum(active.values / active.errors**2) < 0
        opposed = opposed and self.q_share.misfit(0) > 25
        return consensus(active, reactive.turned() if opposed else reactive)


def only(phases: list[int]) -> np.ndarray:
    return np.diag([float(phase in phases) for phase in range(3)])


def echo(sums: Sums) -> Slope:
    """The lower meter's dip for each volt that the upper meter's current takes from its own voltage.

    At least 1 at or below the upper meter, and less than 1 anywhere else, whatever the meters' CTs do.
    """
    return consensus(sums.votes(V, UPPER_V, UPPER_P))


class Flows:
    def __init__(
        self,
        traces: Traces,
        clocks: dict[int, Clock],
        phases: dict[int, Phases],
        scales: dict[int, np.ndarray],
    ) -> None:
        """`scales` has the meters that can be used, each with the factors on P and Q by channel."""
        self.traces, self.scales = traces, scales
        self._clocks, self._phases = clocks, phases
        self.steps = lru_cache(maxsize=_KEPT)(self._read)

    def seen(self, meter: int) -> set[int]:
        return {self._phases[meter].wiring[channel] for channel in channels(self.traces.meters[meter])}

    def phase_of(self, meter: int, channel: int) -> int:
        return self._phases[meter].wiring[channel]

    def slots_at(self, link: Link, meter: int, times: np.ndarray) -> np.ndarray:
        """Which of the link's slots hold any of these times of the meter's clock."""
        edges = (link.times[:-1] + link.times[1:]) / 2
        slots = np.searchsorted(edges, times - self._clocks[meter].ahead_s)
        return np.bincount(slots, minlength=len(link.times)) > 0

    def link(self, upper: int, lower: int) -> Link:
        return next(self.family(upper, [lower]))

    def family(self, upper: int, lowers: list[int], slowed: int = 1) -> Iterator[Link]:
        """Each lower meter against the upper one less all the others, whose steps would only be noise."""
        step = slowed * max(self.traces.step_for(upper, lower) for lower in lowers)
        times, parts = self._slots(step)
        above, above_known = self.steps(upper, step)
        rest = above.copy()
        for lower in lowers:
            rest[3:] -= self.steps(lower, step)[0][3:]
        for lower in lowers:
            own, known = self.steps(lower, step)
            known = known & above_known
            columns = np.vstack((own, above if self.traces.meters[lower].measures == "voltage" else rest))
            columns[12:] += own[3:]
            columns[:, np.flatnonzero(~known)] = 0
            slots = columns.reshape(18, len(times), -1).transpose(1, 0, 2)
            yield Link(
                slots @ slots.transpose(0, 2, 1),
                known.reshape(len(times), -1).sum(axis=1),
                times,
                parts,
                sorted(self.seen(upper) & self.seen(lower)),
                np.concatenate((self._sizes(lower), self._sizes(upper))),
            )

    def correlations(self, meters: list[int]) -> np.ndarray:
        """Of P between the phases: the size that most parts of the day reach, beyond chance."""
        step = max(self.traces.step_for(meter, meter) for meter in meters)
        times, parts = self._slots(step)
        powers = np.array(
            [self.steps(meter, step)[0][3:6] * (len(self.seen(meter)) == 3) for meter in meters]
        )
        powers -= powers.mean(axis=1, keepdims=True)
        slots = powers.reshape(3 * len(meters), len(times), -1).transpose(1, 0, 2)
        slots = slots.reshape(len(times), len(meters), -1)
        products = np.tensordot(parts, slots @ slots.transpose(0, 2, 1), 1)
        sizes = np.sqrt(np.einsum("pii->pi", products)) + 1e-15
        by_part = products / sizes[:, :, None] / sizes[:, None, :]
        chance = np.sqrt(_PARTS * STEPS_PER_FACT / powers[0].size)
        return np.sort(np.abs(by_part), axis=0)[_PARTS // 2 - 1] - chance

    def _sizes(self, meter: int) -> np.ndarray:
        power = (self.traces.habits(meter).size * np.abs(self.scales[meter][0])).max()
        return np.array((self.traces.nominal_v, power, power))

    def _slots(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        starts, steps = self.traces.stretches_at(step)
        width = _slot_steps(step)
        times = np.add.outer(starts, (np.arange(-(-steps // width)) + 0.5) * width * step).ravel()
        cycle = min(DAY_S, steps * step)
        parts = (times - starts[0]) % cycle * _PARTS // cycle == np.arange(_PARTS)[:, None]
        return times, parts.astype(np.float32)

    def _read(self, meter: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The nine columns by true phase, with 0 for an unknown step, and which steps are known."""
        starts, steps = self.traces.stretches_at(step)
        steps += -steps % _slot_steps(step)
        clock, middle = self._clocks.get(meter, Clock()), (self.traces.first + self.traces.last) / 2
        columns = np.hstack(
            [
                _resampled(
                    stretch,
                    (start + clock.ahead_s + clock.drift * (start - middle) - stretch.origin) / step,
                    clock.drift,
                    steps,
                )
                for start, stretch in zip(starts, self.traces.get(meter, step).stretches)
            ]
        )
        known = np.isfinite(columns[0])
        columns[:, np.flatnonzero(~known)] = 0
        columns[3:] *= self.scales[meter].reshape(6, 1)
        by_phase = np.argsort(self._phases[meter].wiring)
        return columns[np.add.outer((0, 3, 6), by_phase).ravel()], known


def _slot_steps(step: int) -> int:
    return int(np.clip(_SLOT_S // step, *_SLOT_STEPS))


def _resampled(stretch: Stretch, lag: float, drift: float, steps: int) -> np.ndarray:
    """Step k of the result is the stretch's step `k + lag + k * drift`."""
    moved = np.full((9, steps), np.nan, np.float32)
    piece = max(1, int(_STEADY_STEPS / abs(drift))) if drift else steps
    for start in range(0, steps, piece):
        whole, part = divmod(lag + drift * (start + min(piece, steps) / 2), 1)
        shift = int(whole) - 1
        first, stop = max(start, -shift), min(start + piece, steps, stretch.changes.shape[1] - 3 - shift)
        if first < stop:
            taps = np.array(
                [stretch.changes[:, first + shift + tap : stop + shift + tap] for tap in range(4)]
            )
            moved[:, first:stop] = np.tensordot(np.array(spline_weights(part), np.float32), taps, 1)
    return moved
