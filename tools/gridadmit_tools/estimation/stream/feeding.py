"""Feeds a site's readings to the core, a bounded span at a time."""

from collections.abc import Callable

from gridadmit_lite import Estimator, Table
from gridadmit_lite.stream.intake import Intake
from gridadmit_lite.stream.rules import delay_of

from ...align.screen import Block, Screen
from ...common.progress import Progress
from ...read.site_time import true_period
from ..amended import AmendedSite, usable_meters
from ..compiler import equations_of_means
from .cross_fit import departures_to_keep, fit_across
from .departures import Departures
from .screen import counted
from .source_steps import SourceSteps
from .supply import BatchSupply
from .windows import Windows

_DAY_S = 86400
# Bounds on one span, so that memory does not grow with the period.
_SPAN_WINDOWS, _SPAN_READINGS = 40_000, 50_000
_LEAST_SPAN = 16  # windows; each span has a fixed cost
_MOST_STEADIED = 800_000  # readings, of all meters; the second pass holds them all in memory


def feed(
    amended: AmendedSite,
    until: int | None = None,
    each_day: Callable[[int, Estimator], object] | None = None,
    progress: Progress | None = None,
    equations: bool = True,
) -> Estimator:
    """An estimator that has seen every usable reading before `until`. It is for solving, not for more.

    Without `equations` it learns only of each meter alone: its counts, its means and its supply.
    """
    estimator = Estimator(Table(amended.table))
    table, width = estimator.table, estimator.table.window_s
    meters, period = usable_meters(amended), true_period(amended.site, amended.readings)
    if not (meters and period):
        return estimator
    end = period[1] + 1 if until is None else min(until, period[1] + 1)
    first, stop = period[0] // width - 1, end // width + 1
    fastest = min(table.meter(index).interval_s for index in meters)
    span = _SPAN_READINGS * fastest // width
    if equations:
        span = min(span, _SPAN_WINDOWS * min(table.windows_s) // width // table.meters)
    span = max(_LEAST_SPAN, span)
    day = max(1, _DAY_S // width) if each_day else stop - first
    feeding = _Feeding(amended, estimator, first * width, equations)
    for day_start in range(first, stop, day):
        day_stop, busy = min(day_start + day, stop), False
        for start in range(day_start, day_stop, span):
            busy |= feeding.feed_span(start, min(start + span, day_stop), end)
            if progress:
                progress("estimating", (min(start + span, day_stop) - first) / (stop - first))
        if each_day and busy:
            each_day(min(day_stop * width, end), estimator)
    fit_across(estimator.learnt, _steadied(amended, feeding.kept, period[0], end, span) or feeding.kept)
    return estimator


def _steadied(
    amended: AmendedSite, kept: list[Departures], begin: int, end: int, span: int
) -> list[Departures]:
    """The same windows from a second pass, without the source's steps. Empty if that would not help."""
    # After a change, the new drop would pass for steps of the source.
    if not kept or any(any(one.equation.changes.at) for one in kept):
        return []
    estimator = Estimator(Table(amended.table))
    table, width = estimator.table, estimator.table.window_s
    ends = {meter for one in kept for meter in (one.equation.lower, one.equation.upper)}
    meters = {meter: table.meter(meter) for meter in usable_meters(amended) if meter in ends}
    start = max(begin, end - max(one.span * one.equation.window_s for one in kept))
    readings = sum((end - start) / meter.interval_s for meter in meters.values())
    if readings > _MOST_STEADIED or not all(meter.snapshot for meter in meters.values()):
        return []
    first, stop = start // width - 1, end // width + 1
    reader = _Feeding(amended, Estimator(table), first * width)
    if not (steps := SourceSteps({meter: reader.read(meter, start, end) for meter in meters})):
        return []
    feeding = _Feeding(amended, estimator, first * width, steps=steps)
    for at in range(first, stop, span):
        feeding.feed_span(at, min(at + span, stop), end)
    return feeding.kept


class _Feeding:
    def __init__(
        self,
        amended: AmendedSite,
        estimator: Estimator,
        start: int,
        equations: bool = True,
        steps: SourceSteps | None = None,
    ) -> None:
        table, intake = estimator.table, Intake(estimator.learnt)
        self._table, self._intake, self._steps = table, intake, steps
        self._meters = usable_meters(amended)
        self._screens = {index: Screen(amended.readings, meter) for index, meter in self._meters.items()}
        self._supplies = {m: BatchSupply(table, m, one) for m, one in estimator.learnt.supplies.items()}
        grids = range(len(table.windows_s) if equations else 0)
        placed = set(range(table.meters)) - amended.unplaced
        self.kept = departures_to_keep(estimator.learnt, placed)
        of_means = equations_of_means(amended.site) if equations else set()
        self._windows = [Windows(table, grid, intake, start, self.kept, of_means) for grid in grids]

    def read(self, index: int, start: int, stop: int) -> Block:
        """A meter's next readings, corrected and screened."""
        return counted(self._screens[index].between(start, stop), index, self._intake, self._table.nominal_v)

    def feed_span(self, first: int, stop: int, end: int) -> bool:
        """The cells from `first` to before `stop`, as far as the time `end`. False if they are empty."""
        busy, width = False, self._table.window_s
        for windows in self._windows:
            windows.start(stop * width)
        for index in self._meters:
            delay = delay_of(self._table.meter(index))
            times, values = self.read(index, first * width + delay, min(stop * width + delay, end))
            busy = busy or len(times) > 0
            if self._steps is not None:
                values = self._steps.taken_out(index, times, values)
            if index in self._supplies:
                self._supplies[index].add(times, values)
            for windows in self._windows:
                windows.add(index, times, values)
        for windows in self._windows:
            windows.close(end)
        return busy
