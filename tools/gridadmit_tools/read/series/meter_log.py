"""Gathers one meter's rows from any number of files, and makes a Series of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...common.phrases import count, duration
from ...errors import InputError, Problem
from ..site.elements import MAX_INTERVAL_S, Meter, Site
from ..tabular.words import listing, quoted
from ..times.stamps import utc_text
from .meter_series import Series
from .ordering import BLOCK_ROWS, MOST_CONFLICTS, Repeats, in_order
from .spool import Rows, Spool
from .survey import Survey, survey

_PLACES = (slice(3, 6), slice(6, 9))  # of P and of Q
_FEW = 10  # rows; so few show no habit
_GAP = 1.5  # intervals; a counter's rise over a longer step belongs to several readings
_STRAY_SHARE = 0.05  # of the rows; a period, or a phase, with fewer is a logger's slip
_CLOCK_SLACK = 1.05  # a slow clock stretches the interval by less
_SAME_INTERVAL = 1.25  # a ratio; the usual intervals differ by 1.5 or more
_REGULAR_SHARE = 0.7  # of the steps; losses leave more, and two intervals mixed leave half
_LEAST_PEAK_W = 100  # any home draws more at some time


@dataclass(frozen=True)
class Form:
    """What must still be done to rows once they are in order and their interval is known."""

    kinds: tuple[str, str] = ("power", "power")  # of P and of Q, as Converter.kinds gives them
    stamped_at_start: bool = False
    sheet: str = ""  # each may have an interval of its own

    def is_finished(self) -> bool:
        return self.kinds == ("power", "power") and not self.stamped_at_start


class MeterLog:
    def __init__(self, meter: Meter, site: Site, spool: Spool) -> None:
        self.meter = meter
        self.files: list[str] = []
        self.dropped = 0
        self.notes: list[str] = []  # each goes on from "Meter M1 "
        self.survey: Survey | None = None
        self._nominal_v = site.nominal_v
        self._is_alone = len(site.meters) == 1 and not site.lines
        self._spool = spool
        self._parts: dict[Form, Rows] = {}
        self._repeats = Repeats()

    def add(self, rows: np.ndarray, form: Form) -> None:
        if len(rows):
            form = Form() if form.is_finished() else form
            if form not in self._parts:
                self._parts[form] = Rows(self._spool)
            self._parts[form].append(rows)

    def finish(self) -> Series:
        """Also fills in `meter` from what the readings show. Raises InputError."""
        parts = [self._as_power(in_order(rows, self._repeats), form) for form, rows in self._parts.items()]
        rows = parts[0] if parts else Rows(self._spool)
        for part in parts[1:]:
            for block in part.blocks(BLOCK_ROWS):
                rows.append(block)
            part.discard()
        rows = in_order(rows, self._repeats)
        if rows.count:
            self._check_repeats(rows)
            found = survey(rows, self._nominal_v)
            if found.breaks:
                rows = self._without_strays(rows, found.breaks)
                found = survey(rows, self._nominal_v)
            self._take_interval(found, rows.count)
            rows = self._take_phases(found, rows)
            self.survey = found
        return Series(rows, self.dropped + self._repeats.count)

    def _refuse(self, cause: str) -> InputError:
        others = f" (with {listing(self.files[1:], limit=3)})" if self.files[1:] else ""
        return InputError(Problem(f"meter {quoted(self.meter.name)}{others} {cause}", self.files[0]))

    def _rewritten(self, rows: Rows, change: Callable[[int], np.ndarray]) -> Rows:
        """`change` gives the new rows for the block that starts at a row."""
        result = Rows(self._spool)
        for start in range(0, rows.count, BLOCK_ROWS):
            result.append(change(start))
        rows.discard()
        return result

    def _as_power(self, rows: Rows, form: Form) -> Rows:
        if form.is_finished():
            return rows
        interval = survey(rows, self._nominal_v).interval_s or self.meter.interval_s
        if interval is None:
            self.dropped += rows.count
            return Rows(self._spool)

        def change(start: int) -> np.ndarray:
            block = rows.read(max(start - 1, 0), start + BLOCK_ROWS)
            steps = np.diff(block["time"], prepend=0)[:, None]
            for kind, place in zip(form.kinds, _PLACES):
                values = block["values"][:, place]
                if kind in ("counter", "split counter"):
                    rise = _rises(values, is_split=kind == "split counter")
                    values[:] = np.where(steps <= _GAP * interval, rise * 3600 / steps, np.nan)
                elif kind == "energy":
                    values *= 3600 / interval
            block["time"] += interval * form.stamped_at_start
            return block[1:] if start else block

        return self._rewritten(rows, change)

    def _check_repeats(self, rows: Rows) -> None:
        conflicts, first = self._repeats.conflicts, self._repeats.first_conflict
        if first is None:
            return
        what = f"has {count(conflicts, 'row')} with the time of another but other values"
        what += f", first at {utc_text(first)}"
        if conflicts > max(_FEW, MOST_CONFLICTS * rows.count):
            raise self._refuse(
                f"{what}. Either the times are cut short, or these are several meters. Give each its own "
                'file, or map the column that names them in site.toml under [columns]: "its name" = "meter"'
            )
        self.notes.append(f"{what}. The first of each is used")

    def _without_strays(self, rows: Rows, breaks: list[int]) -> Rows:
        """A logger whose clock was not yet set leaves a few rows years away from the others."""
        edges = [0, *breaks, rows.count]
        kept = [(low, high) for low, high in zip(edges, edges[1:]) if high - low > _STRAY_SHARE * rows.count]
        first, stop = (kept[0][0], kept[-1][1]) if kept else (0, rows.count)
        strays = rows.count - (stop - first)
        if not strays:
            return rows
        example = utc_text(rows.read(0 if first else stop, rows.count if not first else 1)["time"][0])
        self.notes.append(
            f"has {count(strays, 'row')} over a year from the others, as at {example}: left out"
        )
        self.dropped += strays
        return self._rewritten(
            rows, lambda start: rows.read(max(start, first), min(start + BLOCK_ROWS, stop))
        )

    def _take_interval(self, found: Survey, rows: int) -> None:
        seen, stated = found.interval_s, self.meter.interval_s
        if seen is None:
            return
        if seen > _CLOCK_SLACK * MAX_INTERVAL_S and rows > _FEW:
            every = "two hours or more" if seen >= 7200 else duration(seen)
            raise self._refuse(
                f"is read every {every}, and the limit is {duration(MAX_INTERVAL_S)}. Export finer readings, "
                "or take the meter out of meters.csv"
            )
        if stated and not 1 / _SAME_INTERVAL < seen / stated < _SAME_INTERVAL and rows > _FEW:
            self.notes.append(f"is read every {seen} s, but its interval_s in meters.csv is {stated}")
        elif found.regular_share < _REGULAR_SHARE and rows > _FEW:
            self.notes.append(
                f"has no steady interval: only {found.regular_share:.0%} of its readings come every {seen} s"
            )
        self.meter = replace(self.meter, interval_s=stated or min(seen, MAX_INTERVAL_S))

    def _take_phases(self, found: Survey, rows: Rows) -> Rows:
        volts, active, reactive = found.alive.reshape(3, 3)
        if not volts.any():  # a power cut, or volts in another unit
            volts = found.recorded * rows.count
        if not volts.any():
            return rows
        if self.meter.measures != "voltage" and not active.any():
            self.notes.append("has no power readings, so it counts as a voltage meter")
            self.meter = replace(self.meter, measures="voltage")
        with_power = self.meter.measures != "voltage"
        usable = np.minimum(volts, active) if with_power else volts
        live = "".join(phase for phase, number in zip("abc", usable) if number > _STRAY_SHARE * usable.max())
        stated = self.meter.phases
        used = [phase in (stated if stated and len(live) > 1 else live) for phase in "abc"]
        has_q = bool(reactive.any() and (2 * reactive >= active)[used].all())
        self.meter = replace(self.meter, phases=stated or live or None, has_q=has_q)
        if with_power and not has_q:
            lack = (
                "reactive power (Q) only in part, so none is used"
                if reactive.any()
                else "no reactive power (Q)"
            )
            self.notes.append(f"has {lack}: R rests on P alone there, and X cannot be measured")
        if with_power and 0 < found.peak_w < _LEAST_PEAK_W:
            self.notes.append(
                f'never shows more than {found.peak_w:.3g} W. If those are kW, set power_unit = "kW"'
            )
        if stated and len(stated) == len(live) == 1 and stated != live:
            return self._rewritten(
                rows, lambda start: _moved(rows.read(start, start + BLOCK_ROWS), live, stated)
            )
        dead = [one for one, is_read, number in zip("abc", found.recorded, volts) if is_read and not number]
        if lost := [phase for phase in dead if phase in (stated or "")]:
            self.notes.append(
                f"has no voltage on phase {' and '.join(lost)} at any time, as after a blown fuse or with a "
                "phase lost upstream"
            )
        elif stated and not set(stated) <= set(live):
            self.notes.append(f"should have phases {stated}, but its readings show {live or 'none'}")
        elif not stated and len(live) == 2 and dead:
            self.notes.append(
                f"has no voltage on phase {dead[0]} at any time. If that phase is connected, its fuse has "
                "blown or it is lost upstream"
            )
        elif not stated and live == "a":
            self.meter = replace(self.meter, phase_listed=False)
            if not self._is_alone:
                self.notes.append(
                    "reads one phase, and 'phases' in meters.csv does not say which. It counts as a, unless "
                    "the other meters show otherwise"
                )
        elif not stated and len(live) in (1, 2):
            self.notes.append(
                f"shows only phase {' and '.join(live)}. Confirm or change that under 'phases' in meters.csv"
            )
        return rows


def _rises(counters: np.ndarray, is_split: bool) -> np.ndarray:
    """The shares of a split counter change from row to row, so the rise of their sum is what is shared."""
    with np.errstate(all="ignore"):
        if not is_split:
            return np.diff(counters, axis=0, prepend=np.nan)
        is_lost = np.isnan(counters)
        total = np.where(is_lost.all(axis=1), np.nan, np.nansum(counters, axis=1))[:, None]
        rise = np.diff(total, axis=0, prepend=np.nan)
        return np.where((rise == 0) & ~is_lost, 0, rise * counters / total)


def _moved(block: np.ndarray, shown: str, stated: str) -> np.ndarray:
    """A single-phase meter calls its phase L1, whichever it is on."""
    by_phase = block["values"].reshape(-1, 3, 3)
    block["values"] = np.roll(by_phase, ord(stated) - ord(shown), axis=2).reshape(-1, 9)
    return block
