"""Every node's voltage over the period, and at one moment: the core's sweep of the readings nearest to it."""

from datetime import datetime
from statistics import median_high

import numpy as np

from gridadmit_lite import Estimator, Table
from gridadmit_lite.results.voltages import sweep

from ..align.screen import raw_readings
from ..common.phrases import Entry, count, listing
from ..common.progress import Progress
from ..conclude.result import Result
from ..diagnose.prepared import Prepared
from ..errors import InputError
from ..estimation.amended import usable_meters
from ..loadflow.extremes import extremes
from ..loadflow.limits import band_of
from ..loadflow.operation import TOO_LARGE, Operation, is_too_large
from ..read.opening import Source
from ..read.site.corrections import clock_error_s
from ..read.site_time import site_zone, true_span
from ..read.times.period import format_time, parse_time
from .preparing import prepare
from .solving import solve

_NEAR_INTERVALS = 2  # of the meter's own, so that one lost reading does not leave it out
_NEAR_MARGIN_S = 30  # what a clock may be off without being corrected


def node_voltages(source: Source, at: str | None = None, progress: Progress | None = None) -> Entry:
    """What `gridadmit voltages --json` prints. Without `at`, the moment is the end of the readings."""
    with prepare(source, progress) as prepared:
        zone, meters = site_zone(prepared.site), prepared.site.meters
        spans = [
            span
            for meter in usable_meters(prepared).values()
            if (span := true_span(meter, prepared.readings))
        ]
        if not spans:
            raise InputError("the site has no usable readings, so no voltage is known")
        # Not the very last reading: one logger may have been read out days after the rest.
        time = median_high(last for _, last in spans) if at is None else parse_time(at, zone)
        solved = solve(prepared, progress=progress)
        dangers = [one for one in solved.result.findings if one.level == "safety"]
        moment = readings_near(prepared, time)
        absent = [meter.name for index, meter in enumerate(meters) if moment.learnt.latest(index) is None]
        if len(absent) == len(meters) and not dangers:
            first, last = min(first for first, _ in spans), max(last for _, last in spans)
            raise InputError(
                f"no meter has a usable reading near {format_time(time, zone)}. "
                f"The readings run from {format_time(first, zone)} to {format_time(last, zone)}"
            )
        period, by_node, notes = _over_the_period(prepared, solved.result)
        if at is not None and any("changed" in section.flags for section in solved.result.sections):
            solved = solve(prepared, until=time)  # today's R is not that of the time asked for
        nodes = list(sweep(moment.table, solved.impedance, moment.learnt.latest))
    if absent:
        left_out = count(len(absent), "meter")
        notes.insert(0, f"Left out {left_out} with no usable reading near that time: {listing(absent)}.")
    return {
        "format": 1,
        "time": datetime.fromtimestamp(time, zone).isoformat(),
        "nominal_v": prepared.site.nominal_v,
        "between": solved.result.loop_ends,
        "limits_v": list(band_of(prepared.site)),
        "period": period,
        "nodes": [node | {"period": by_node.get(node["node"])} for node in nodes],
        "notes": notes,
        "findings": [one.to_json() for one in dangers],
    }


def _over_the_period(prepared: Prepared, result: Result) -> tuple[Entry | None, dict[str, Entry], list[str]]:
    """The period, each node's extremes in it, and notes."""
    if is_too_large(prepared):
        return None, {}, [f"Only the moment is given: {TOO_LARGE}."]
    operation = Operation(prepared, result)
    found = {node: one.to_json() for node, one in extremes(operation, band_of(prepared.site)).items()}
    has_failed = any(meter.disturbed for meter in operation.history.meters)
    note = (
        "While the supply failed, only the metered nodes' voltages are known. The others leave that time out."
    )
    return operation.period.to_json(), found, [note] * has_failed


def readings_near(prepared: Prepared, time: int) -> Estimator:
    """An estimator whose latest readings are those nearest to `time`, screened and corrected."""
    chosen = []
    for meter in usable_meters(prepared).values():
        if prepared.diagnoses[meter.name].suggested_node:  # its voltage is not that of its recorded node
            continue
        reach = _NEAR_INTERVALS * (meter.interval_s or prepared.site.interval_s) + _NEAR_MARGIN_S
        ahead = clock_error_s(meter.correction, time)
        stamps, values = raw_readings(prepared.readings, meter, time - reach, time + reach + 1)
        if len(stamps):
            # The earlier ones stand in, should the core reject the nearest.
            stop = int(np.argmin(np.abs(stamps - (time + ahead)))) + 1
            chosen += [(t - ahead, meter.name, t, v) for t, v in zip(stamps.tolist(), values[:stop].tolist())]
    estimator = Estimator(Table(prepared.table))
    for _, name, stamp, row in sorted(chosen):
        estimator.add(name, stamp, row[:3], row[3:6], row[6:])
    return estimator
