"""Keeps each series of a sheet apart, with its times in UTC."""

from dataclasses import dataclass, field

import numpy as np

from ...layout.timed_blocks import TimedBlock
from ...names.channels import Channel
from ...series.spool import POINT, Rows, Spool
from ...times.clock import LocalClock
from ..intake import groups, undecided_note

BUFFERED_ROWS = 1 << 17  # so that each of thousands of series gets more than a few rows at a time
_BUFFERED = np.dtype(
    [
        ("track", "<i4"),
        ("time", "<i8"),
        ("ms", "<i2"),
        ("value", "<f8"),
        ("zoned", "?"),
        ("offsets", "<i4", 2),
    ]
)


@dataclass
class Track:
    """The values of one series in one sheet."""

    name: str
    addition: str  # a phase, a direction or a unit that stands beside its name
    meter: str | None
    points: Rows
    channel: Channel | None = None  # if a header has given it
    clock: LocalClock = field(default_factory=LocalClock)


class Tracks:
    def __init__(self, spool: Spool) -> None:
        self.all: list[Track] = []
        self._spool = spool
        self._buffer: list[np.ndarray] = []
        self._zone_is_known = False

    def open(self, name: str, addition: str, meter: str | None, channel: Channel | None = None) -> int:
        """Gives its place in `all`."""
        self.all.append(Track(name, addition, meter, Rows(self._spool, POINT), channel))
        return len(self.all) - 1

    def add(self, timed: TimedBlock, places: np.ndarray, values: np.ndarray) -> None:
        """For each row, its track's place or -1, and its value."""
        rows = np.zeros(len(places), _BUFFERED)
        rows["track"], rows["value"] = places, values
        rows["time"], rows["ms"], rows["zoned"] = timed.stamps.seconds, timed.stamps.ms, timed.stamps.zoned
        if timed.offsets is not None:
            rows["offsets"], self._zone_is_known = timed.offsets, True
        self._buffer.append(rows.compress(places >= 0))
        if sum(map(len, self._buffer)) >= BUFFERED_ROWS:
            self._flush()

    def finish(self) -> list[str]:
        """Gives notes. Raises what a LocalClock does."""
        self._flush()
        for track in self.all:
            for rows in track.clock.finish():
                track.points.append(_points(rows))
        return undecided_note(sum(track.clock.undecided for track in self.all))

    def _flush(self) -> None:
        buffered, self._buffer = np.concatenate([np.empty(0, _BUFFERED), *self._buffer]), []
        for track, own in zip(self.all, groups(buffered["track"], len(self.all))):
            if len(own):
                rows = buffered.take(own)  # far quicker than an index, for records
                local = rows.compress(~rows["zoned"])
                track.points.append(_points(rows.compress(rows["zoned"])))
                if len(local):
                    offsets = local["offsets"] if self._zone_is_known else None
                    track.points.append(_points(track.clock.to_utc(local, offsets)))


def _points(rows: np.ndarray) -> np.ndarray:
    points = np.empty(len(rows), POINT)
    points["time"], points["values"][:, 0] = 1000 * rows["time"] + rows["ms"], rows["value"]
    return points
