"""The firmware's own time. The real-time clock is never read: it may be unset, or be set at any moment."""

import sys

if sys.implementation.name == "micropython":
    from time import sleep_ms, ticks_diff, ticks_ms  # type: ignore[attr-defined]
else:
    from .cpython import sleep_ms, ticks_diff, ticks_ms


class Clock:
    """Whole seconds of running time, carried over restarts by the checkpoint."""

    def __init__(self, now: int) -> None:
        self.now = now
        self._ms = 0
        self._ticks = ticks_ms()
        self._wake_ms = 1000

    def update(self) -> int:
        ticks = ticks_ms()
        self._ms += max(0, ticks_diff(ticks, self._ticks))
        self._ticks, self._wake_ms = ticks, 1000
        self.now += self._ms // 1000
        self._ms %= 1000
        return self.now

    def wake_in(self, ms: int) -> None:
        """Limits the next sleep, for a task that has something due before the next second."""
        self._wake_ms = max(0, min(self._wake_ms, ms))

    def sleep(self, most_ms: int) -> None:
        """Sleep, but not past the start of the next second."""
        sleep_ms(min(most_ms, self._wake_ms, 1000 - self._ms))

    def nap(self) -> bool:
        """Sleeps only if a task has asked to be woken since the last update, and says whether one has."""
        if self._wake_ms < 1000:
            sleep_ms(self._wake_ms)
        return self._wake_ms < 1000
