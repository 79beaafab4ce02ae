"""Every meter's readings on one grid of times."""

import numpy as np

from ...read.site.elements import Site
from .beat import LEAST_HOMES, Beat

_MOST_STEPS = 8640  # 90 days of quarter hours, which is as long as the stream remembers
_MOST_CELLS = 1_500_000  # steps times channels; bounds the time, and more steps add little
_LONGEST_MERGED_S = 900  # faster readings are merged, up to this, to span a longer period
LEAST_STEPS = 10
_LEAST_PRESENT = 0.3  # of the channels, for a step to be used
_COMPLETE = 0.85  # of the readings that a step should have


def channels_of(site: Site) -> np.ndarray:
    """The meter's index and the true phase, in two rows. A channel is one phase of one meter."""
    channels = [
        (index, phase)
        for index, meter in enumerate(site.meters)
        for phase, read_as in enumerate(meter.correction.order)
        if "abc"[read_as] in (meter.phases or "abc")
    ]
    return np.array(channels).T


def is_usable(absent: np.ndarray) -> np.ndarray:
    """From [step, channel], the steps that enough channels have."""
    return (~absent).sum(axis=1) >= max(2, _LEAST_PRESENT * absent.shape[1])


class Panel:
    """Arrays by step and channel, NaN where a reading is missing."""

    def __init__(self, site: Site, beat: Beat, spans: list[tuple[int, int]], until: int | None) -> None:
        """`spans` hold each meter's first and last time. One that runs on after the others does not count."""
        firsts, lasts = np.sort(spans or [(0, 0)], axis=0).T
        last = int(lasts[len(lasts) // 2] if until is None else min(lasts[len(lasts) // 2], until - 1))
        period = first, last = min(int(firsts[0]), last), last
        self.meter, self.phase = channels_of(site)
        most = min(_MOST_STEPS, _MOST_CELLS // len(self.meter))
        merged = min((last - first) // (beat.step_s * most) + 1, _LONGEST_MERGED_S // beat.step_s)
        self.site, self._beat, self.step_s = site, beat, beat.step_s * max(1, merged)
        start, end = self._step_of(np.array(period), beat.step_s).tolist()
        steps, self.is_cut = min(end - start + 1, most), end - start >= most
        self._first = end - steps + 1
        self._sums = np.zeros((3, steps, len(self.meter)), np.float32)
        self._counts = np.zeros((steps, len(site.meters)), np.uint16)
        self.off_beat = np.zeros(len(site.meters), int)  # readings of each meter

    def add(self, index: int, times: np.ndarray, values: np.ndarray) -> None:
        """Corrected readings of one meter, in the columns v_a..c, p_a..c, q_a..c."""
        meter, channels = self.site.meters[index], np.flatnonzero(self.meter == index)
        steps = self._step_of(times, meter.interval_s or self._beat.step_s) - self._first
        inside, on_beat = (steps >= 0) & (steps < len(self._counts)), self._beat.holds(meter, times)
        self.off_beat[index] += np.count_nonzero(inside & ~on_beat)
        steps, values = steps[inside & on_beat], values[inside & on_beat]
        if len(steps):
            starts = np.flatnonzero(np.diff(steps, prepend=-1))
            sums = np.add.reduceat(values, starts).reshape(-1, 3, 3)[:, :, self.phase[channels]]
            self._sums[:, steps[starts, None], channels] += sums.transpose(1, 0, 2)
            self._counts[steps[starts], index] += np.diff(starts, append=len(steps)).astype(np.uint16)

    def close(self) -> bool:
        """Called once, after the last reading. Says whether enough meters have read together for a fit.

        Leaves out the channels that never have two steps in a row.
        """
        meters = self.site.meters
        due = np.array([self.step_s / (meter.interval_s or self._beat.step_s) for meter in meters])
        counts = np.where(self._counts >= _COMPLETE * due, self._counts, np.nan).astype(np.float32)
        live = np.isfinite(np.diff(counts, axis=0)).sum(axis=0)[self.meter] > 0
        self.meter, self.phase = self.meter[live], self.phase[live]
        self.volts, active, reactive = self._sums[:, :, live] / counts[:, self.meter]
        with_power = np.array([meter.measures != "voltage" for meter in meters])[self.meter]
        self.has_q = np.array([meter.has_q for meter in meters])[self.meter] & with_power
        power = np.where(with_power, active, 0) - 1j * np.where(self.has_q, reactive, 0)
        self.amps = (power * (1 / self.volts)).astype(np.complex64)  # each against its own voltage
        del self._sums, self._counts
        together = is_usable(np.isnan(np.diff(self.volts, axis=0)))
        return len(np.unique(self.meter[with_power])) >= LEAST_HOMES and together.sum() >= LEAST_STEPS

    def leave_out(self, meter: int) -> None:
        kept = self.meter != meter
        self.meter, self.phase, self.has_q = self.meter[kept], self.phase[kept], self.has_q[kept]
        self.volts, self.amps = self.volts[:, kept], self.amps[:, kept]

    def time_of(self, step: int) -> int:
        """When that step ends."""
        return (self._first + step) * self.step_s + self._beat.offset_s

    def _step_of(self, stamps: np.ndarray, interval_s: int) -> np.ndarray:
        """A stamp marks the end of its interval, so the interval's middle decides."""
        return (stamps - interval_s // 2 - self._beat.offset_s) // self.step_s + 1
