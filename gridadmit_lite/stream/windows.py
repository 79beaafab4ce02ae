"""Puts every meter's readings on one grid of triangular windows, whatever its own timing.

Time is cut into cells. Window w is centred on the edge between cells w-1 and w, and covers both.
"""

from ..state.windows import AHEAD_S, AWAY_S, LAST_VALUE, LEAP_TERMS, RING, STEPS, STRAY_TERMS, WINDOW_TERMS
from .rules import COMPLETE, LEAST_LEAPS, PATIENCE_S, USABLE, delay_of, is_leap, leap_values
from .screen import TIME, VOLTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..state.windows import Cells, Clock
    from ..table import Table

    Closed = Callable[[int, bytearray], None]

# A meter's standing in a window: missing, but not for long; no hindrance; good for voltages too.
AWAITED, NO_HINDRANCE, WHOLE = range(3)


class Windows:
    """`closed` is called with each window that closes, and the meters' standings in it."""

    def __init__(
        self, table: "Table", grid: int, clock: "Clock", cells: "Cells", kernel: "Any", closed: "Closed"
    ) -> None:
        self._clock, self._cells, self._kernel, self._closed = clock, cells, kernel, closed
        self._width, self._numbers, self._strays = table.windows_s[grid], cells.numbers, clock.strays
        self._intervals = [table.meter(meter).interval_s for meter in range(table.meters)]
        self._delays = [delay_of(table.meter(meter)) for meter in range(table.meters)]
        self._standings = bytearray(table.meters)

    def add(self, meter: int, reading: tuple) -> None:
        time, clock, width = reading[TIME], self._clock, self._width
        cell, offset = clock.head, time - clock.head_s - self._delays[meter]
        if 0 <= offset < width and not clock.votes and clock.started:
            self._strays[STRAY_TERMS * meter + AWAY_S] = 0
            if time > clock.now:
                clock.now = time
        else:
            lead, offset = divmod(offset, width)
            cell += lead
            self._vote(meter, cell, time)
        ring, numbers, cell = cell % RING, self._numbers, 2 * cell + 1
        at = RING * meter + ring
        fresh = numbers[at] != cell
        if fresh:
            numbers[at] = cell
        self._kernel.put(meter, ring, fresh, offset / width, reading)

    def drop_if_leap(self, meter: int, reading: tuple, earlier: int) -> None:
        """Empties the cell of the reading just added, after `earlier` others, if it may be a spike."""
        leaps, at = self._cells.leaps, 2 * LEAP_TERMS * meter
        for value, least in zip(leap_values(reading[VOLTS:]), LEAST_LEAPS):
            step = abs(value - leaps[at + LAST_VALUE]) if earlier else 0.0
            if step > least and is_leap(step, least, earlier, leaps[at + STEPS]):
                cell = (reading[TIME] - self._delays[meter]) // self._width
                self._numbers[RING * meter + cell % RING] = 0
            leaps[at + LAST_VALUE] = value
            leaps[at + STEPS] += min(step, least)
            at += LEAP_TERMS

    def _vote(self, meter: int, cell: int, time: int) -> None:
        """The site's clock follows most of the meters, so that one wrong clock cannot drag it along."""
        clock, interval, strays, at = self._clock, self._intervals[meter], self._strays, STRAY_TERMS * meter
        if not clock.started:
            clock.head, clock.head_s, clock.started, clock.now = cell, cell * self._width, 1, time
        lead = cell - clock.head
        if lead == 0:
            clock.votes = max(0, clock.votes - interval)
        elif not -2 <= lead < 0:
            if not clock.votes or abs(lead) < abs(clock.target - clock.head):
                clock.target = cell
            clock.votes += interval
            if 6 * clock.votes >= self._width * max(5, clock.quorum):
                self._advance(clock.target)
                lead = cell - clock.head
        if -2 <= lead <= 0:
            strays[at + AWAY_S] = 0
        else:
            strays[at + AWAY_S] = min(strays[at + AWAY_S] + interval, PATIENCE_S)
            strays[at + AHEAD_S] = time - clock.now
        if -2 <= lead <= 1 and strays[at + AWAY_S] <= self._width:
            clock.now = max(clock.now, time)

    def _advance(self, cell: int) -> None:
        clock = self._clock
        head = clock.head
        self._close(head - 1)
        if cell != head + 1:
            self._close(head)
            clock.now = cell * self._width
        clock.head, clock.head_s, clock.votes = cell, cell * self._width, 0

    def _close(self, window: int) -> None:
        """A meter with too few readings keeps its last currents, for neighbours that do not wait for it."""
        kernel, standings, sums, numbers = self._kernel, self._standings, self._cells.sums, self._numbers
        coverage, until, patience = kernel.coverage, self._cells.awaited_until, PATIENCE_S // self._width
        before, after, half = (window - 1) % RING, window % RING, WINDOW_TERMS * len(coverage)
        kernel.flush(1 << before | 1 << after)
        rise, fall, alive = (2 * before + 1) * half, 2 * after * half, 0
        early, late = 2 * window - 1, 2 * window + 1
        for meter, interval in enumerate(self._intervals):
            share = 0.0
            if numbers[RING * meter + after] == late:
                alive += 1
                if numbers[RING * meter + before] == early:
                    share = (sums[rise] + sums[fall]) * interval / self._width
            if share >= USABLE:
                if not 0 <= until[meter] - window <= patience:
                    self._clock.joined = window
                until[meter] = window + patience
                coverage[meter], standings[meter] = share, WHOLE if share >= COMPLETE else NO_HINDRANCE
            else:
                awaited = 0 < until[meter] - window <= patience
                coverage[meter], standings[meter] = 0.0, AWAITED if awaited else NO_HINDRANCE
            rise, fall = rise + WINDOW_TERMS, fall + WINDOW_TERMS
        self._clock.quorum = alive
        kernel.average(before, after)
        kernel.combine()
        self._closed(window, standings)
