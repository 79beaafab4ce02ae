"""Any two meters' steps on the site's clock and phases, with the signs and units found so far."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from ...align.channels import true_phases
from ..comparing.links import PARTS, Link
from ..comparing.pairs import spline_weights
from ..comparing.traces import Stretch, Traces
from ..wiring.clocks import Clock
from ..wiring.phases import Phases

_DAY_S = 86_400
_SLOT_S = 5400  # a switching is dated to one slot, and must last for two
# A slot needs a few steps for a variance, and may have only so many, so that a short fast log has several.
_SLOT_STEPS = (6, 48)
_MAX_SLIP_STEPS = 0.05  # how far a drifting clock may slip before it is resampled anew. Less costs time
METERS_AT_ONCE = 24  # meters that are compared in one go, which bounds the memory
_CACHED_METERS = METERS_AT_ONCE + 8  # with room for the meters that those are compared with
MAX_GAP_STEPS = 2.5  # between two readings: one may be lost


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
        self.steps = lru_cache(maxsize=_CACHED_METERS)(self._read)

    def seen(self, meter: int) -> set[int]:
        return {self._phases[meter].wiring[channel] for channel in true_phases(self.traces.meters[meter])}

    def phase_of(self, meter: int, channel: int) -> int:
        return self._phases[meter].wiring[channel]

    def site_times(self, meter: int, times: np.ndarray) -> np.ndarray:
        """Convert times from the meter's clock to the site's."""
        clock, middle = self._clocks.get(meter, Clock()), (self.traces.first + self.traces.last) / 2
        return middle + (times - clock.ahead_s - middle) / (1 + clock.drift)

    def levels_at(
        self, meter: int, step: int, times: np.ndarray, max_gap_steps: float = MAX_GAP_STEPS
    ) -> np.ndarray:
        """The nine columns by true phase, at these times of the site's clock. NaN where there is a gap."""
        step = max(step, self.traces.intervals[meter])
        own, levels = self.traces.levels(meter, step)
        if not len(own):
            return np.full((9, len(times)), np.nan)
        own = self.site_times(meter, own)
        columns = np.array([np.interp(times, own, column) for column in levels])
        gaps = np.diff(own, prepend=-np.inf, append=np.inf)[np.searchsorted(own, times)]
        columns[:, gaps > max_gap_steps * step] = np.nan
        return self._corrected(meter, columns)

    def scaled(self, factors: Mapping[int, float | np.ndarray]) -> "Flows":
        """With these meters' power multiplied, as a whole or by channel."""
        scales = {meter: scale * factors.get(meter, 1) for meter, scale in self.scales.items()}
        return Flows(self.traces, self._clocks, self._phases, scales)

    def link(self, upper: int, lower: int) -> Link:
        return next(self.family(upper, [lower]))

    def family(self, upper: int, lowers: list[int], slowed: int = 1) -> Iterator[Link]:
        """Each lower meter against the upper one less all the others, whose steps would only be noise."""
        step = slowed * max(self.traces.step_for(upper, lower) for lower in lowers)
        times, parts = self.slots(step)
        above, above_known = self.steps(upper, step)
        rest = above.copy()
        for lower in lowers:
            rest[3:] -= self.steps(lower, step)[0][3:]
        for lower in lowers:
            own, known = self.steps(lower, step)
            known = known & above_known
            columns = np.vstack((own, above if self.traces.meters[lower].measures == "voltage" else rest))
            columns[12:] += own[3:]
            columns[15:] *= above[6:].any()  # a meter without Q must not get its siblings' Q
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

    def rms_power(self, meter: int) -> float:
        return float((self.traces.profile(meter).rms * np.abs(self.scales[meter][0])).max())

    def _sizes(self, meter: int) -> np.ndarray:
        return np.array((self.traces.nominal_v, *[self.rms_power(meter)] * 2))

    def slots(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The middle of each slot of time, and [part, slot]: 1 where it is in that part of the day."""
        starts, steps = self.traces.stretches_at(step)
        width = _slot_steps(step)
        times = np.add.outer(starts, (np.arange(-(-steps // width)) + 0.5) * width * step).ravel()
        cycle = min(_DAY_S, steps * step)
        parts = (times - starts[0]) % cycle * PARTS // cycle == np.arange(PARTS)[:, None]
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
        return self._corrected(meter, columns), known

    def _corrected(self, meter: int, columns: np.ndarray) -> np.ndarray:
        columns[3:] *= self.scales[meter].reshape(6, 1)
        by_phase = np.argsort(self._phases[meter].wiring)
        return columns[np.add.outer((0, 3, 6), by_phase).ravel()]


def _slot_steps(step: int) -> int:
    return int(np.clip(_SLOT_S // step, *_SLOT_STEPS))


def _resampled(stretch: Stretch, lag: float, drift: float, steps: int) -> np.ndarray:
    """Step k of the result is the stretch's step `k + lag + k * drift`."""
    moved = np.full((9, steps), np.nan, np.float32)
    piece = max(1, int(_MAX_SLIP_STEPS / abs(drift))) if drift else steps
    for start in range(0, steps, piece):
        whole, part = divmod(lag + drift * (start + min(piece, steps) / 2), 1)
        shift = int(whole) - 1
        first, stop = max(start, -shift), min(start + piece, steps, stretch.changes.shape[1] - 3 - shift)
        if first < stop:
            moved[:, first:stop] = sum(
                weight * stretch.changes[:, first + shift + tap : stop + shift + tap]
                for tap, weight in enumerate(spline_weights(float(part)))
            )
    return moved
