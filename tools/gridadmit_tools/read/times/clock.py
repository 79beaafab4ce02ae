"""Turns one meter's local times into UTC, through the changes to and from summer time."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from ..site.file_options import time_zone
from .stamps import utc_text

_SLOT_S = 900  # clocks change on the quarter hour
_EPOCH = datetime(1970, 1, 1)
_LEAST_SET_BACK_S = 1500  # the hour, less an interval of 30 min and its jitter
_MOST_HELD = 200_000  # rows; a doubled hour has 7,200 at most


# They go back at the same instant, so the hour that comes twice tells them apart.
_EUROPEAN_ZONES = ("Europe/London", "Europe/Berlin", "Europe/Athens")


class ZoneError(ValueError):
    pass


class ZoneShown(Exception):
    """No zone was stated, but a doubled hour shows it."""

    def __init__(self, zone: str, local: int) -> None:
        self.zone = zone
        self.local = local


def utc_offsets(local: np.ndarray, zone: tzinfo) -> np.ndarray:
    """For each time, the offset before and after any change of the clock. They differ only close to one."""
    slots, places = np.unique(local // _SLOT_S, return_inverse=True)
    moments = [_EPOCH + timedelta(seconds=slot * _SLOT_S) for slot in slots.tolist()]
    offsets = [[zone.utcoffset(moment), zone.utcoffset(moment.replace(fold=1))] for moment in moments]
    seconds = [[(offset or timedelta()).total_seconds() for offset in pair] for pair in offsets]
    return np.array(seconds, np.int64).reshape(-1, 2)[places]


class LocalClock:
    """For the rows of one meter in one file, in the file's order."""

    def __init__(self) -> None:
        self._last = np.empty(0, np.int64)
        self._first: int | None = None
        self._steps = {1: 0, -1: 0}
        self._set_back: dict[int, list[int]] = {}  # the times around it, by the sign of the step
        self._held: list[tuple[np.ndarray, np.ndarray]] = []
        self.undecided = 0  # rows of a doubled hour that may be from either pass

    def to_utc(self, rows: np.ndarray, offsets: np.ndarray | None) -> np.ndarray:
        """Holds back the doubled hour until `finish`. Without `offsets`, the times stay as they are."""
        local = rows["time"]
        self._watch(local, zone_known=offsets is not None)
        if offsets is None:
            return rows
        # A stamp in the very minute of the change ends the last interval before it.
        skipped = (offsets[:, 0] < offsets[:, 1]) & (local % 3600 >= 60)
        if skipped.any():
            raise ZoneError(
                f"{utc_text(local[skipped][0])} does not exist in the stated time zone, so this logger does "
                'not change to summer time. Give its fixed offset in site.toml, as in timezone = "+01:00"'
            )
        doubled = offsets[:, 0] > offsets[:, 1]
        if doubled.any():
            if sum(len(held) for held, _ in self._held) < _MOST_HELD:
                self._held.append((rows[doubled], offsets[doubled]))
            else:
                self.undecided += int(doubled.sum())
        rows = rows[~doubled]
        rows["time"] -= offsets[~doubled, 0]
        return rows

    def finish(self) -> list[np.ndarray]:
        """The rows held back. Raises ZoneShown or ZoneError if an hour came twice in no stated zone."""
        forward = 1 if self._steps[1] >= self._steps[-1] else -1
        if -forward in self._set_back and self._steps[-forward] <= 1 + self._steps[forward] // 100:
            jump = self._set_back[-forward]
            for zone in _EUROPEAN_ZONES:
                ((before, after),) = utc_offsets(np.array([sum(jump) // 2]), time_zone(zone))
                if before > after:
                    raise ZoneShown(zone, jump[0])
            raise ZoneError(
                f"the hour around {utc_text(jump[0])} comes twice, as local time does in "
                'autumn. Name the time zone in site.toml, as in timezone = "Europe/Vienna"'
            )
        if not self._held:
            return []
        rows, offsets = (np.concatenate(parts)[::forward] for parts in zip(*self._held))
        nights = np.flatnonzero(abs(np.diff(rows["time"])) > 86400) + 1
        return [self._place(*night) for night in zip(np.split(rows, nights), np.split(offsets, nights))]

    def _place(self, rows: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """One night's doubled hour, oldest first: the second pass begins where the clock steps back."""
        local = rows["time"]
        steps = np.diff(local)
        back = np.flatnonzero(steps < -(offsets[0, 0] - offsets[0, 1]) / 4)
        earliest, latest = sorted((self._first or 0, int(self._last[0])))
        if len(back) == 1:
            second_pass = int(back[0]) + 1
        elif not len(back) and steps.all() and (earliest >= local.min()) != (latest <= local.max()):
            second_pass = 0 if earliest >= local.min() else len(rows)  # the file begins or ends in it
        else:
            self.undecided += len(rows)
            return rows[:0]
        local -= np.where(np.arange(len(rows)) < second_pass, offsets[:, 0], offsets[:, 1])
        return rows

    def _watch(self, local: np.ndarray, zone_known: bool) -> None:
        times = np.concatenate([self._last, local])
        self._first = self._first or int(times[0])
        self._last = times[-1:].copy()
        steps = np.diff(times)
        self._steps[1] += int((steps > 0).sum())
        self._steps[-1] += int((steps < 0).sum())
        if not zone_known:
            jumps = np.flatnonzero((abs(steps) >= _LEAST_SET_BACK_S) & (abs(steps) < 3600))
            for at in jumps[_when_clocks_go_back(times[jumps]) & _when_clocks_go_back(times[jumps + 1])]:
                self._set_back.setdefault(int(np.sign(steps[at])), times[at : at + 2].tolist())


def _when_clocks_go_back(local: np.ndarray) -> np.ndarray:
    """Early on a Sunday of the northern or southern autumn."""
    month = local.astype("M8[s]").astype("M8[M]").astype(np.int64) % 12 + 1
    is_sunday = local // 86400 % 7 == 3
    return is_sunday & (local % 86400 <= 4 * 3600) & ((month == 4) | (month == 10) | (month == 11))
