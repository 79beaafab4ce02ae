"""Sorts a meter's rows by time and merges those of one time, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from ...common.phrases import count
from ..times.stamps import utc_text
from .spool import ROW, Rows

BLOCK_ROWS = 1 << 14  # about 1 MB
_MARKS_PER_BLOCK = 32  # times kept of each sorted block, to cut the merge into even slices
# Two exports of one reading may be rounded differently: by so many V, W and var, plus a share of the power.
_SAME_WITHIN = np.array([0.6] * 3 + [10.0] * 6)
_SAME_SHARE = np.array([0.0] * 3 + [0.005] * 6)
_SAME_POINT_SHARE = 0.001  # of a series' value, whose unit is not known yet
_FEW_CONFLICTS = 10  # rows; a clock that is set back a little gives so many
_MOST_CONFLICTS = 0.2  # of the rows; overlapping exports give fewer, and two meters under one name more


@dataclass
class Repeats:
    count: int = 0  # rows that add nothing
    conflicts: int = 0  # those of them that say something else
    first_conflict: int | None = None

    def are_too_many(self, rows: int) -> bool:
        return self.conflicts > max(_FEW_CONFLICTS, _MOST_CONFLICTS * rows)

    def conflicts_text(self, ticks_per_s: int = 1) -> str:
        what = f"has {count(self.conflicts, 'row')} with the time of another but other values"
        return f"{what}, first at {utc_text((self.first_conflict or 0) // ticks_per_s)}"


def in_order(rows: Rows, repeats: Repeats) -> Rows:
    """Takes `rows` over. Of two values for one time, the earlier in `rows` is kept."""
    if rows.ascending:
        return rows
    runs = Rows(rows.spool, rows.dtype)
    extents, marks = [], []
    for block in rows.blocks(BLOCK_ROWS):
        run = _merged(block, repeats)
        extents.append((runs.count, runs.count + len(run), int(run["time"][0]), int(run["time"][-1])))
        marks += run["time"][:: max(BLOCK_ROWS // _MARKS_PER_BLOCK, 1)].tolist()
        runs.append(run)
    rows.discard()
    if runs.ascending:
        return runs

    # Slices of time that hold about a block each, gathered from the runs that reach into them.
    edges = [*sorted(set(sorted(marks)[::_MARKS_PER_BLOCK])), max(last for *_, last in extents) + 1]
    result = Rows(rows.spool, rows.dtype)
    for start, stop in zip(edges, edges[1:]):
        parts = [
            runs.read(runs.find(start, low, high), runs.find(stop, low, high))
            for low, high, first, last in extents
            if first < stop and last >= start
        ]
        result.append(_merged(np.concatenate(parts), repeats))
    runs.discard()
    return result


def _merged(block: np.ndarray, repeats: Repeats) -> np.ndarray:
    block = block[np.argsort(block["time"], kind="stable")]
    is_first = np.diff(block["time"], prepend=-1) != 0
    if is_first.all():
        return block
    # Rows of one time may fill each other's gaps: one file for V and one for P, or one row a phase.
    values = block["values"]
    count, width = values.shape
    places = np.where(np.isnan(values), count, np.arange(count)[:, None])
    sources = np.minimum.reduceat(places, np.flatnonzero(is_first))
    merged = np.empty(len(sources), block.dtype)
    merged["time"] = block["time"][is_first]
    merged["values"] = np.vstack([values, np.full(width, np.nan)])[sources, np.arange(width)]

    group = np.cumsum(is_first) - 1
    adds = (sources[group] == np.arange(count)[:, None]).any(axis=1)
    with np.errstate(invalid="ignore"):
        within, share = (_SAME_WITHIN, _SAME_SHARE) if block.dtype == ROW else (0.0, _SAME_POINT_SHARE)
        conflicts = (abs(values - merged["values"][group]) > within + share * abs(values)).any(axis=1)
    repeats.count += int((~is_first & (~adds | conflicts)).sum())
    repeats.conflicts += int(conflicts.sum())
    if conflicts.any() and repeats.first_conflict is None:
        repeats.first_conflict = int(block["time"][conflicts][0])
    return merged
