"""Screens what each meter sends, and keeps its counters and live values since the start."""

from array import array

from .wire import GOOD, INVALID

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NAN = float("nan")
STATES = ("ok", "no reply", "garbled", "refused", "no link", "bad values")  # by outcome

# A meter's numbers: a counter for each outcome, and then these.
_LAST, _SHOWN_AT, _USED_AT = 6, 7, 8
_NUMBERS = 9
_FIRST_Q = 6  # of the nine values
# A Q that is invalid this often in a row is taken to be missing. A stray one would enter as a spike.
_STRAY_QS = 3
_QUEUE_S = 30  # a reading may wait this long for a solve to end


class Health:
    """`meters` holds, for each, a bit for every one of the nine values that it owes, and its interval."""

    def __init__(self, meters: "list[list[int]]", nominal_v: float, now: int) -> None:
        self.rounds_lost = 0
        self._nominal_v = nominal_v
        self._owed = array("H", [owed for owed, _ in meters])
        self._intervals = array("H", [interval_s for _, interval_s in meters])
        self._without_q = bytearray(len(meters))  # polls in a row
        self._numbers = array("i", ([0] * _USED_AT + [now]) * len(meters))
        self._live = array("f", bytearray(36 * len(meters)))

    def count(self, meter: int, outcome: int, code: int = 0, is_final: bool = True) -> None:
        """A meter that has worked keeps its state until the retry has failed too."""
        self._numbers[_NUMBERS * meter + outcome] += 1
        if is_final or not self._numbers[_NUMBERS * meter + GOOD]:
            self._numbers[_NUMBERS * meter + _LAST] = code << 3 | outcome

    def screen(self, meter: int, now: int, values: "list[float]") -> bool:
        """Counts a poll, and says whether it is a reading. If Q is missing, all three become NaN."""
        invalid = 0
        for slot in range(9):
            value = values[slot]
            self._live[9 * meter + slot] = value if -1e30 < value < 1e30 else NAN
            # One wild poll would pass unseen in a mean.
            if not (0.5 < value / self._nominal_v < 1.5 if slot < 3 else -1e7 < value < 1e7):
                invalid |= 1 << slot
        invalid &= self._owed[meter]
        if not invalid >> _FIRST_Q:
            self._without_q[meter] = 0
        elif self._without_q[meter] < _STRAY_QS:
            self._without_q[meter] += 1
        if self._without_q[meter] == _STRAY_QS:
            values[_FIRST_Q:] = NAN, NAN, NAN
            invalid %= 1 << _FIRST_Q
        self._numbers[_NUMBERS * meter + _SHOWN_AT] = now
        self.count(meter, INVALID if invalid else GOOD)
        return not invalid

    def taken(self, meter: int, now: int, used: bool) -> None:
        """What the estimator made of a reading."""
        if used:
            self._numbers[_NUMBERS * meter + _USED_AT] = now


# Functions, so that they stay in a board's memory only with the status or MQTT.


def phases_of(health: Health, meter: int) -> "list[int]":
    return [phase for phase in range(3) if health._owed[meter] >> phase & 1]


def state_of(health: Health, meter: int, now: int) -> str:
    numbers = health._numbers[_NUMBERS * meter : _NUMBERS * (meter + 1)]
    state = STATES[numbers[_LAST] & 7] if any(numbers[:_LAST]) else "waiting"
    if state == "ok" and now - numbers[_USED_AT] > 2 * health._intervals[meter] + _QUEUE_S:
        return "no readings"
    return state


def polls_of(health: Health, meter: int, now: int) -> "dict[str, Any]":
    numbers = health._numbers[_NUMBERS * meter : _NUMBERS * (meter + 1)]
    counts, shown_at = list(numbers[:_LAST]), numbers[_SHOWN_AT]
    return {
        "state": state_of(health, meter, now),
        "missing": ["q"] if health._without_q[meter] == _STRAY_QS else [],
        "counts": counts,
        "last": numbers[_LAST],
        "age_s": now - shown_at if shown_at else None,
        "live": [x if shown_at and x == x else None for x in health._live[9 * meter : 9 * meter + 9]],
    }
