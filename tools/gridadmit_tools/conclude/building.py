"""Builds the result from the core's document or the batch fit, and the diagnosis."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from ..common.phrases import Entry
from ..diagnose.prepared import Prepared
from ..read.site_time import site_zone, true_period
from .extras import with_extras
from .fault_levels import fault_levels
from .findings import with_findings
from .meter_health import diagnosed
from .result import Period, Result, TreeDifference
from .supply_events import voltage_events, with_a_neutral, with_dangers, without_open_loops
from .systems import for_system, streamed, without_totals
from .withholding import in_step_only, withheld

if TYPE_CHECKING:
    from .batch_result import BatchFit


def conclude(
    prepared: Prepared, document: Entry, fit: "BatchFit | None" = None, notes: Iterable[str] = ()
) -> Result:
    """`document` is the core's. Under the batch fit it gives the counts, the supply and the unseen lines."""
    core, bad_joints = in_step_only(prepared, Result.from_json(document)), None
    if not fit:
        core = streamed(prepared.site, core)
    meters = diagnosed(prepared, core.meters, with_phases=fit is not None)
    sections, lines = withheld(prepared, core.sections, core.lines)
    if fit:
        meters, notes = list(fit.with_moved_loops(meters)), [*fit.notes(), *notes]
        lines = fit.lines(lines)
        sections, lines = withheld(prepared, fit.sections(core.sections), lines, _homes_left_out(prepared))
        high = {line.name for line in lines if "high_resistance" in line.flags}
        bad_joints = [joint for joint in fit.bad_joints() if high.issuperset(joint.lines)]
    events = prepared.supply_events
    meters = with_dangers(meters, events)
    supply = without_open_loops(without_totals(core.supply, prepared.site), meters)
    result = replace(
        core,
        period=_period(prepared),
        sections=sections,
        lines=lines,
        meters=meters,
        supply=supply,
        voltage_events=voltage_events(events, site_zone(prepared.site)),
        notes=[*prepared.readings.notes, *notes],
        tree=_tree_differences(prepared),
        high_resistance=bad_joints,
        fault_levels=with_a_neutral(
            fault_levels(prepared.site, sections, lines, supply), prepared.site, events
        ),
    )
    return with_extras(with_findings(for_system(prepared.site, result)), prepared.site)


def _homes_left_out(prepared: Prepared) -> set[str]:
    """A home that is elsewhere, and left out, puts no other home in doubt. A ring or a second infeed does."""
    homes = {meter.name for meter in prepared.site.meters if meter.measures == "load"}
    return {name for name in homes if (one := prepared.diagnoses[name]).may_be_elsewhere and not one.usable}


def _tree_differences(prepared: Prepared) -> list[TreeDifference]:
    """Each once, though every meter that has a part in it tells of it."""
    told = (TreeDifference.from_json(one.difference) for one in prepared.diagnoses.values() if one.difference)
    return list({difference.note: difference for difference in told}.values())


def _period(prepared: Prepared) -> Period:
    if not (period := true_period(prepared.site, prepared.readings)):
        return Period()
    since, until = (datetime.fromtimestamp(time, site_zone(prepared.site)).isoformat() for time in period)
    return Period(since=since, until=until)
