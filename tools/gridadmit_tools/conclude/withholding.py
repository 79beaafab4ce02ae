"""Takes back what was estimated from readings that cannot show it."""

from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

from gridadmit_lite import Estimator, Table

from ..align.schedule import is_in_step
from ..diagnose.prepared import Prepared
from ..diagnose.tree.differences import BRANCHES
from .result import Cable, Line, Result, Section, Supply
from .result.cables import OUT_OF_STEP

_HIGH = "high_resistance"
_Cable = TypeVar("_Cable", bound=Cable)


def withheld(
    prepared: Prepared, sections: list[Section], lines: list[Line], harmless: Collection[str] = ()
) -> tuple[list[Section], list[Line]]:
    """Of lines whose place the readings contradict. The `harmless` meters put none in doubt."""
    doubted = _doubted_lines(prepared, harmless)
    bare_sections, bare_lines = _taken_back(prepared, sections, lines, doubted, "topology")
    if not (kept := _joints_at_homes(prepared, lines)):
        return bare_sections, bare_lines
    flagged = (replace(line, flags=[_HIGH]) if line.name in kept & doubted else line for line in bare_lines)
    return bare_sections, list(flagged)


def _joints_at_homes(prepared: Prepared, lines: list[Line]) -> set[str]:
    """The lines of a bad joint in one home's own cable, which is a danger wherever that cable starts."""
    kinds = {one.difference["kind"] for one in prepared.diagnoses.values() if one.difference}
    if kinds != {BRANCHES}:
        return set()
    from ..diagnose.homes.branches import homes_with_long_cables  # other sites need not load the fit

    own = set()
    for _, fit in prepared.rough_fits:
        feeder = fit.feeder
        for stretch in feeder.stretch[feeder.meter_node[homes_with_long_cables(fit)]]:
            if feeder.is_service[stretch] and feeder.is_listed[stretch]:
                own |= {feeder.site.lines[node - 1].name for node in feeder.nodes_of[stretch]}
    return {line.name for line in lines if line.name in own and _HIGH in line.flags}


def in_step_only(prepared: Prepared, core: Result) -> Result:
    """The stream takes a row's voltage and power to be of one time. Where they are not, R comes out low."""
    apart = [meter for meter in prepared.site.meters if not is_in_step(prepared.readings, meter)]
    names, nodes = {meter.name for meter in apart}, {meter.node for meter in apart}
    doubted = {line for one in core.sections if nodes & {one.from_node, one.to_node} for line in one.lines}
    sections, lines = _taken_back(prepared, core.sections, core.lines, doubted, OUT_OF_STEP)
    supply = [
        Supply(meter=one.meter, node=one.node, reason=OUT_OF_STEP) if one.meter in names else one
        for one in core.supply
    ]
    return replace(core, sections=sections, lines=lines, supply=supply)


def _taken_back(
    prepared: Prepared, sections: list[Section], lines: list[Line], doubted: set[str], cause: str
) -> tuple[list[Section], list[Line]]:
    """The doubted lines and their sections become what they are without any readings."""
    if not doubted:
        return sections, lines
    # Sections that overlap are solved together, so one passes its error on to the others.
    spoilt = [section for section in sections if doubted.intersection(section.lines)]
    doubted.update(line for section in spoilt for line in section.lines)
    unread, feet = Estimator(Table(prepared.table)).solve(), {section.to_node for section in spoilt}
    bare_sections = {
        one["to"]: _bare(Section.from_json(one), cause) for one in unread.sections() if one["to"] in feet
    }
    bare_lines = {
        one["line"]: _bare(Line.from_json(one), cause) for one in unread.lines() if one["line"] in doubted
    }
    return (
        [bare_sections.get(section.to_node, section) for section in sections],
        [bare_lines.get(line.name, line) for line in lines],
    )


def _bare(unread: _Cable, cause: str) -> _Cable:
    return replace(unread, missing=[cause, *(other for other in unread.missing if other == "records")])


def _doubted_lines(prepared: Prepared, harmless: Collection[str]) -> set[str]:
    """From each meter in doubt up to the next inflow meter; from a misplaced one also those that leave it."""
    site, doubted = prepared.site, set()
    unplaced = [
        meter
        for meter in site.meters
        if not (prepared.diagnoses[meter.name].is_placed or meter.name in harmless)
    ]
    feeding = {line.child: line for line in site.lines} if unplaced else {}
    inflows = {meter.node for meter in site.meters if meter.measures == "inflow"}
    for meter in unplaced:
        node = meter.node
        while node in feeding:
            doubted.add(feeding[node].name)
            node = feeding[node].parent
            if node in inflows:
                break
    strayed = {meter.node for meter in unplaced if prepared.diagnoses[meter.name].may_be_elsewhere}
    return doubted | {line.name for line in site.lines if line.parent in strayed}
