"""Gathers one meter's rows from any number of files, and makes a Series of them."""

from dataclasses import replace

import numpy as np

from ...common.phrases import count, duration
from ...errors import InputError, Problem
from ..site.elements import MAX_INTERVAL_S, Meter, Site
from ..tabular.words import listing, quoted
from ..times.stamps import utc_text
from .beat import Beat, is_same_interval
from .cutting import Cut
from .forms import Form, as_power, only, with_totals_split
from .meter_series import Series
from .ordering import BLOCK_ROWS, Repeats, in_order
from .spool import ACTIVE, REACTIVE, VOLTS, Rows, Spool
from .survey import Survey, Timing, survey

_FEW = 10  # rows; so few show no habit
_STRAY_SHARE = 0.05  # of the rows; a period, or a phase, with fewer is a logger's slip
_CLOCK_SLACK = 1.05  # a slow clock stretches the interval by less
_LEAST_PEAK_W = 100  # any home draws more at some time


class MeterLog:
    def __init__(self, meter: Meter, site: Site, spool: Spool, cut: Cut) -> None:
        self.meter = meter
        self.cut = cut
        self.files: list[str] = []
        self.dropped = 0
        self.notes: list[str] = []  # each goes on from "Meter M1 "
        self.survey: Survey | None = None
        self.named_sampling: dict[str, set[str | None]] = {"volts": set(), "power": set()}  # by its columns
        self._nominal_v = site.nominal_v
        self._is_alone = len(site.meters) == 1 and not site.lines
        self._spool = spool
        self._parts: dict[Form, Rows] = {}
        self._repeats = Repeats()

    def add(self, rows: np.ndarray, form: Form) -> None:
        if len(rows := self.cut.roughly(rows)):
            form = form if form.needs_interval() else Form(totals=form.totals)
            if form not in self._parts:
                self._parts[form] = Rows(self._spool)
            self._parts[form].append(rows)

    def finish(self) -> Series:
        """Also fills in `meter` from what the readings show. Raises InputError."""
        self._take_volts_sampling()
        self.dropped = round(self.dropped * self.cut.share_kept)  # most have no time to place them by
        parts = self._by_phase(
            [
                (form, part)
                for form, rows in self._parts.items()
                for part in self._as_power(in_order(rows, self._repeats), form)
            ]
        )
        rows = parts[0] if parts else Rows(self._spool)
        for part in parts[1:]:
            for block in part.blocks(BLOCK_ROWS):
                rows.append(block)
            part.discard()
        rows = self.cut.exactly(in_order(rows, self._repeats))
        if rows.count:
            self._check_repeats(rows)
            found = survey(rows, self._nominal_v)
            if found.breaks:
                rows = self._without_strays(rows, found.breaks)
                found = survey(rows, self._nominal_v)
            if found.timing.volts and self.meter.measures == "voltage":
                rows = only(rows, VOLTS)
                found = survey(rows, self._nominal_v)
            elif found.timing.reactive:
                self.notes.append("has its reactive power (Q) at other times than its P, so that is not used")
                rows = only(rows, VOLTS, ACTIVE)
                found = survey(rows, self._nominal_v)
            self._take_timing(found.timing)
            rows = self._take_phases(found, rows)
            self.survey = found
        return Series(rows, self.dropped + self._repeats.count)

    def _refuse(self, cause: str) -> InputError:
        others = f" (with {listing(self.files[1:], limit=3)})" if self.files[1:] else ""
        return InputError(Problem(f"meter {quoted(self.meter.name)}{others} {cause}", self.files[0]))

    def _take_volts_sampling(self) -> None:
        """Where the powers are named as instants too, a logger may have made means of both."""
        volts, power = self.named_sampling["volts"], self.named_sampling["power"]
        if not self.meter.volts_sampling and len(volts) == 1 and not volts & power & {"snapshot"}:
            self.meter = replace(self.meter, volts_sampling=next(iter(volts)))

    def _as_power(self, rows: Rows, form: Form) -> list[Rows]:
        """In one part, or in one for each quantity where they have beats of their own."""
        if not form.needs_interval():
            return [rows]
        meter, found = self.meter, survey(rows, self._nominal_v)
        timing, has_power = found.timing, found.alive[VOLTS.stop :].any()
        of_volts = replace(form, stamped_at_start=form.stamped_at_start and self._has_mean_volts())
        of_power = replace(form, stamped_at_start=form.stamped_at_start and meter.sampling == "average")
        if timing.volts or timing.reactive:
            own = zip(
                (VOLTS, ACTIVE, REACTIVE),
                (of_volts, of_power, of_power),
                (timing.volts, None, timing.reactive),
            )
            parts = [(only(rows, place), its_form, beat or timing.beat) for place, its_form, beat in own]
            rows.discard()
        else:
            parts = [(rows, of_power if has_power else of_volts, timing.beat)]
        finished = []
        for part, its_form, beat in parts:
            if interval_s := beat.interval_s or meter.interval_s:
                finished.append(as_power(part, its_form, interval_s))
            else:
                self.dropped += part.count
        return finished

    def _has_mean_volts(self) -> bool:
        return (self.meter.volts_sampling or self.meter.sampling) == "average"

    def _by_phase(self, parts: list[tuple[Form, Rows]]) -> list[Rows]:
        """Shares totals out between the phases that have a voltage, which may stand in another part."""
        if not any(any(form.totals) for form, _ in parts):
            return [rows for _, rows in parts]
        alive = np.array([survey(rows, self._nominal_v).alive for _, rows in parts])
        volts = alive[:, VOLTS].sum(axis=0)
        phases = volts > _STRAY_SHARE * volts.max() if volts.any() else np.arange(3) == 0
        is_split = phases.sum() > 1 and self.meter.measures != "voltage"
        has_own_power = any(
            some[ACTIVE].any() and not form.totals[0] for (form, _), some in zip(parts, alive)
        )

        def split(form: Form, rows: Rows) -> Rows:
            if is_split and has_own_power and form.totals[0]:
                self.notes.append(
                    "has each phase's power in some files, so its totals in others are not used"
                )
                return only(rows, VOLTS)
            self.meter = replace(self.meter, has_totals=bool(is_split))
            return rows.changed(
                lambda block: with_totals_split(block, form, phases, self._nominal_v), BLOCK_ROWS
            )

        finished = [split(form, rows) if any(form.totals) else rows for form, rows in parts]
        if self.meter.has_totals:
            self.notes.append(
                "gives one power for all its phases, so how that is shared between them is not known"
            )
        self.notes = list(dict.fromkeys(self.notes))
        return finished

    def _check_repeats(self, rows: Rows) -> None:
        if not self._repeats.conflicts:
            return
        what = self._repeats.conflicts_text()
        if self._repeats.are_too_many(rows.count):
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
        since, until = (rows.read(at, at + 1)["time"][0] for at in (first, stop - 1))
        return rows.changed(
            lambda block: block[(block["time"] >= since) & (block["time"] <= until)], BLOCK_ROWS
        )

    def _take_timing(self, timing: Timing) -> None:
        meter = self.meter
        if meter.measures == "voltage":
            meter = replace(meter, interval_s=meter.volts_interval_s or meter.interval_s)
        interval_s = self._interval_s(timing.beat, meter.interval_s, "is read", "interval_s")
        volts_s = meter.volts_interval_s
        if timing.volts:
            volts_s = self._interval_s(timing.volts, volts_s, "has its voltage read", "volts_interval_s")
        if volts_s and interval_s and is_same_interval(volts_s, interval_s):
            volts_s = None
        self.meter = replace(
            meter, interval_s=interval_s, volts_interval_s=volts_s, volts_apart=bool(timing.volts)
        )

    def _interval_s(self, beat: Beat, stated: int | None, is_read: str, column: str) -> int | None:
        seen, shows_habit = beat.interval_s, beat.steps >= _FEW
        if seen is None:
            return stated
        if seen > _CLOCK_SLACK * MAX_INTERVAL_S and shows_habit:
            every = "two hours or more" if seen >= 7200 else duration(seen)
            raise self._refuse(
                f"{is_read} every {every}, and the limit is {duration(MAX_INTERVAL_S)}. Export finer "
                "readings, or take the meter out of meters.csv"
            )
        if stated and not is_same_interval(seen, stated) and shows_habit:
            self.notes.append(f"{is_read} every {seen} s, but its {column} in meters.csv is {stated}")
        elif not beat.is_steady and shows_habit:
            self.notes.append(
                f"has no steady interval: only {beat.regular_share:.0%} of its readings come every {seen} s"
            )
        return stated or min(seen, MAX_INTERVAL_S)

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
            return rows.changed(lambda block: _moved(block, live, stated), BLOCK_ROWS)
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


def _moved(block: np.ndarray, shown: str, stated: str) -> np.ndarray:
    """A single-phase meter calls its phase L1, whichever it is on."""
    by_phase = block["values"].reshape(-1, 3, 3)
    block["values"] = np.roll(by_phase, ord(stated) - ord(shown), axis=2).reshape(-1, 9)
    return block
