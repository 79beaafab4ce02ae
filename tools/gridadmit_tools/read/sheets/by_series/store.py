"""Gathers the series of all sheets with one row for each value, and then reads them as a meter's columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ....common.phrases import duration
from ....errors import InputError, Problem
from ...layout.blocks import Block
from ...layout.columns import Column, Layout
from ...layout.timed_blocks import Storage, TimedBlock
from ...names.channels import POWERS
from ...names.column_map import MAP_HINT, plain_naming, role_of
from ...names.matching import MeterNames
from ...names.tags import tagged_naming
from ...quantities.by_phase import grouped
from ...quantities.recipe import Unusable
from ...series.meter_log import MeterLog
from ...series.ordering import BLOCK_ROWS, Repeats, in_order
from ...site.elements import Site
from ...site.file_options import FileOptions
from ...tabular.words import folded, listing, quoted
from ...times.stamps import Stamps
from ..intake import Intake, Piece, SheetReport
from .pivot import Timeline, in_turns, pivot
from .tracks import Track

_SAME_INTERVAL = 1.5  # a ratio of unsteady series, whose jitter stays below it; 15 min over 10 reaches it
_HELD = "each value holds until the next of its series"
_APART = "its voltage and its power each keep their own times"
_SAMPLED = "the values nearest to each voltage's time make one reading"


@dataclass
class _Part:
    track: Track
    span: tuple[int, int]  # of its sheet
    factor: float = 1.0  # to the unit of the series that it goes on


@dataclass
class _Pool:
    """Series of one owner from sheets that are read alike. They may come by month, or by quantity."""

    layout: Layout
    options: FileOptions
    storage: Storage
    meter: str | None  # of the file, or as a column gives it
    is_held: bool
    series: dict[tuple[str, str], list[_Part]] = field(default_factory=dict)  # by name and addition


class SeriesStore:
    def __init__(self, names: MeterNames, logs: dict[str, MeterLog], site: Site) -> None:
        self._names, self._logs, self._site = names, logs, site
        self._pools: dict[tuple[object, ...], _Pool] = {}
        self.reports: list[SheetReport] = []
        self.notes: list[tuple[str, str]] = []  # each with its sheet's label
        self.problems: list[Problem] = []
        self.unused: list[tuple[str | None, Problem]] = []  # with the meter that the sheet was meant for

    def add(
        self, tracks: list[Track], layout: Layout, options: FileOptions, storage: Storage, own: str | None
    ) -> None:
        tracks = [track for track in tracks if track.points.count]
        if not tracks:
            return
        span = min(track.points.earliest for track in tracks), max(track.points.latest for track in tracks)
        is_held = bool(layout.series and layout.series.is_held) if options.hold is None else options.hold
        alike = repr(replace(options, date_order=None)), storage.stamped_at_start, is_held, not layout.series
        for track in tracks:
            meter = track.meter or own
            new = _Pool(layout, options, storage, meter, is_held)
            pool = self._pools.setdefault((meter, *alike), new)
            pool.series.setdefault((track.name, track.addition), []).append(_Part(track, span))
            if not storage.zones <= pool.storage.zones:
                pool.storage = replace(pool.storage, zones=pool.storage.zones | storage.zones)

    def finish(self) -> None:
        for pool in self._pools.values():
            for meter, layout in self._meters_in(pool):
                try:
                    self._read(pool, meter, layout)
                except Unusable as error:
                    self.problems.append(Problem(f"meter {quoted(meter)}: {error}", pool.storage.label))
                except InputError as error:
                    self.problems += error.problems

    def _meters_in(self, pool: _Pool) -> Iterator[tuple[str, Layout]]:
        """Each with a layout in which its series are columns, after the sheet's own times."""
        names, additions = zip(*pool.series)
        naming = plain_naming(names, additions, pool.options, self._names)
        if not pool.layout.series:
            naming.channels = [parts[0].track.channel for parts in pool.series.values()]
        elif not (pool.meter and all(naming.channels)):
            naming = tagged_naming(names, additions, pool.options, self._names, pool.meter)
        first, label = len(pool.layout.time), pool.storage.label
        wholes = {index: " ".join(key).strip() for index, key in enumerate(pool.series, first)}
        parts: dict[str | None, list[Column]] = {}
        unknown = {}
        for index, name, channel, meter in zip(wholes, names, naming.channels, naming.meters):
            if channel:
                parts.setdefault(meter or pool.meter, []).append(Column(index, wholes[index], channel))
            elif not role_of(name, pool.options):
                unknown[index] = wholes[index]
        times = [pool.layout.names[index] for index in pool.layout.time]
        all_names = [*times, *wholes.values()]
        layout = Layout(pool.layout.header_row, all_names, [], [], list(range(first)), "", [], None, unknown)
        self.notes += [(label, note) for note in naming.notes()]
        if ownerless := parts.pop(None, []):
            cause = (
                f"no meter of meters.csv is named in {listing([one.name for one in ownerless], limit=3)}. "
                'Name the file for its meter, or in site.toml set meter = "NAME" under [files."FILE"]'
            )
            self.unused.append((None, Problem(cause, label)))
        elif not parts:
            self.unused.append((pool.meter, Problem(_why_nothing(layout, naming.strangers), label)))
        for meter, columns in parts.items():
            own = (
                layout.only(columns, meter, self._names)
                if len(parts) > 1
                else replace(layout, columns=columns)
            )
            yield str(meter), own

    def _read(self, pool: _Pool, meter: str, layout: Layout) -> None:
        parts = dict(enumerate(pool.series.values(), len(layout.time)))
        layout = _with_sequels_joined(layout, parts)
        intake = Intake(layout, pool.options, self._logs, self._site)
        series = {at: self._timeline(parts[at], layout.names[at], pool) for at in intake.measures}
        beats = _by_beat(intake.columns, series, pool.is_held)
        blocks = (
            pivot(series[lead], {at: series[at] for at in own}, pool.is_held) for lead, own in beats.items()
        )
        for seconds, numbers in in_turns(blocks, list(series)):
            if rows := len(seconds):
                stamps = Stamps(seconds, np.ones(rows, bool), np.ones(rows, bool), np.zeros(rows, np.int16))
                timed = TimedBlock(Block(np.arange(rows), {}, numbers), stamps, None)
                intake.take(Piece(timed, [meter], np.zeros(rows, int)), pool.storage)
        for one in series.values():
            one.points.discard()
        if report := intake.finish(pool.storage):
            report.facts["rows"] = _HELD if pool.is_held else _APART if len(beats) > 1 else _SAMPLED
            self.reports.append(report)

    def _timeline(self, parts: list[_Part], name: str, pool: _Pool) -> Timeline:
        points, repeats = parts[0].track.points, Repeats()
        for part in parts[1:]:
            for block in part.track.points.blocks(BLOCK_ROWS):
                block["values"] *= part.factor
                points.append(block)
            part.track.points.discard()
        points = in_order(points, repeats)
        if repeats.conflicts:
            what = repeats.conflicts_text(ticks_per_s=1000)
            if repeats.are_too_many(points.count):
                raise Unusable(
                    f"series {quoted(name)} {what}. Either the times are cut short, or another column tells "
                    'them apart. Map that in site.toml under [columns], to "meter", "phase" or "series"'
                )
            self.notes.append(
                (pool.storage.label, f"series {quoted(name)} {what}. The first of each is used")
            )
        timeline = Timeline(points, sorted({part.span for part in parts}))
        timeline.find_interval(pool.is_held)
        return timeline


def _with_sequels_joined(layout: Layout, parts: dict[int, list[_Part]]) -> Layout:
    """A series may go on under another name or unit, or be spelt otherwise in some rows. Changes `parts`."""

    def period(column: Column) -> tuple[int, int]:
        points = [part.track.points for part in parts[column.index]]
        return min(one.earliest for one in points), max(one.latest for one in points)

    def goes_on(first: Column, other: Column) -> bool:
        (start, end), (other_start, other_end) = period(first), period(other)
        is_respelt = re.findall(r"\w+", folded(first.name)) == re.findall(r"\w+", folded(other.name))
        return is_respelt or end < other_start or other_end < start

    alike: dict[object, list[list[Column]]] = {}
    for column in layout.columns:
        chains = alike.setdefault(
            (column.channel.slot, column.channel.rank, column.channel.scale is None), []
        )
        chain = next((some for some in chains if all(goes_on(one, column) for one in some)), None)
        if chain is None:
            chains.append([column])
        else:
            chain.append(column)
    names = list(layout.names)
    for first, *sequels in (chain for chains in alike.values() for chain in chains):
        for column in sequels:
            ours, theirs = (one.channel.factor * (one.channel.scale or 1) for one in (first, column))
            parts[first.index] += [replace(part, factor=theirs / ours) for part in parts.pop(column.index)]
            names[column.index] = ""
    return replace(layout, names=names, columns=[one for one in layout.columns if names[one.index]])


def _why_nothing(layout: Layout, devices: list[str]) -> str:
    if devices:
        return f"it holds {listing(devices, 'device')}. Give their meters those names in meters.csv"
    return f"no series of voltage or power is known among {layout.list_unknown()}. To use them, {MAP_HINT}"


def _by_beat(columns: list[Column], series: dict[int, Timeline], is_held: bool) -> dict[int, list[int]]:
    """The series that make rows together, by the one that leads them: the voltage, and any power apart."""
    phased, totals = grouped(columns)
    groups = phased if phased.keys() & {"p", "ep"} else totals | phased
    powers = [column for quantity in POWERS for column in groups.get(quantity, [])]

    def densest(some: list[Column]) -> Column:
        return max(some, key=lambda column: series[column.index].points.count)

    lead = densest(phased.get("v") or phased.get("vll") or columns)
    beats: dict[int, list[int]] = {lead.index: []}
    for column in [] if is_held else powers:
        own = series[column.index]
        is_new = not any(own.is_read_with(series[index]) for index in beats)
        if is_new and own.beat().is_steady and series[lead.index].beat().is_steady:
            beats[column.index] = []
    if len(beats) == 1:
        _check_intervals(lead, powers, series, is_held)
    for index, own in series.items():
        beats[next((first for first in beats if own.is_read_with(series[first])), lead.index)].append(index)
    return beats


def _check_intervals(lead: Column, powers: list[Column], series: dict[int, Timeline], is_held: bool) -> None:
    """For series that must share rows: averages over different intervals cannot, nor can held energies."""
    lead_s = series[lead.index].interval_ms / 1000
    for quantity in POWERS[2:] if is_held else POWERS:
        own = [
            (series[one.index].interval_ms / 1000, one.name)
            for one in powers
            if one.channel.quantity == quantity
        ]
        interval_s, name = min((one for one in own if one[0]), default=(0.0, ""))
        if interval_s and lead_s and not 1 / _SAME_INTERVAL < interval_s / lead_s < _SAME_INTERVAL:
            raise Unusable(
                f"{quoted(name)} comes every {duration(round(interval_s))}, but "
                f"{quoted(lead.name)} every {duration(round(lead_s))}. Export them at one interval"
                + ", or if a value is written only when it changes, set hold = true in site.toml"
                * (not is_held)
            )
