"""Polls the meters in rounds. Every poll of a round has the round's time, so the meters read together."""

from .clock import ticks_diff, ticks_ms
from .wire import DROPPED, Fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .firmware import Firmware


class Poller:
    """`readers` are in the order of polling. Each has `meter`, `wire`, `can_ask_again` and `read(feed)`,
    which gives the nine values, or None if there is nothing new. With `means`, the polls go there and not to
    the estimator.
    """

    def __init__(self, firmware: "Firmware", readers: "list[Any]", poll_s: int, means: "Any" = None) -> None:
        self._firmware = firmware
        self.readers = readers
        self._poll_s = poll_s
        self._means = means
        self._down: list[Any] = []  # whose last poll failed; longest untried first
        self._queue: list[Any] = []
        self._retrying = False
        self._rounds = self._round_time = 0

    def step(self, now: int) -> bool:
        """Try at most one meter, once. False if none is due."""
        if not self._queue and not self._begin_round(now):
            return False
        reader = self._queue[0]
        wire = reader.wire
        # Some meters are deaf for a while after another's reply.
        pause_ms = wire.settings.get("pause_ms", 0)
        quiet_ms = ticks_diff(ticks_ms(), wire.quiet_since)
        if 0 <= quiet_ms < pause_ms:
            self._firmware.clock.wake_in(pause_ms - quiet_ms)
            return False
        is_last_try = self._retrying or not reader.can_ask_again
        answered = self._try(reader, now, is_last_try)
        wire.quiet_since = ticks_ms()
        self._retrying = not (answered or is_last_try)
        if not self._retrying:
            self._queue.pop(0)
            if reader in self._down:
                self._down.remove(reader)
                if not answered:  # however many meters are dead, they cost one poll a round
                    self._queue = []
            if not answered:
                self._down.append(reader)
        return True

    def _begin_round(self, now: int) -> bool:
        passed = (now - self._round_time) // self._poll_s
        if not passed:
            return False
        if self._rounds:
            self._firmware.health.rounds_lost += passed - 1
        self._rounds += 1
        self._round_time = now - now % self._poll_s
        if self._means:
            self._means.begin_round(self._round_time)
        self._queue = [reader for reader in self.readers if reader not in self._down]
        # There and back again, so that every meter's polls have the same mean time.
        if self._rounds & 1:
            self._queue.reverse()
        # A late round mostly leaves the dead meters out, so that the others get their beat back.
        if now == self._round_time or not self._rounds & 3 or not self._queue:
            self._queue += self._down
        return True

    def _try(self, reader: "Any", now: int, is_last_try: bool) -> bool:
        firmware, meter, wire = self._firmware, reader.meter, reader.wire
        try:
            values = reader.read(firmware.feed)
        except Fault as fault:
            outcome, code = fault.args
            firmware.health.count(meter, outcome, code, is_last_try)
            return False
        except OSError as error:
            firmware.health.count(meter, DROPPED, 0, is_last_try)
            wire.close()
            wire.error = str(error)
            return False
        finally:
            if wire.settings.get("brief"):
                wire.close()
        if values:
            firmware.watch(meter, self._round_time, values, self._poll_s)
            if firmware.health.screen(meter, now, values):
                (self._means or firmware).add(meter, self._round_time, values)
        return True
