"""Takes back what was estimated for lines whose place in the feeder the readings contradict."""

from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

from gridadmit_lite import Estimator, Table

from ..diagnose.prepared import Prepared
from .result import Cable, Line, Section

_Cable = TypeVar("_Cable", bound=Cable)


def withheld(
    prepared: Prepared, sections: list[Section], lines: list[Line], harmless: Collection[str] = ()
) -> tuple[list[Section], list[Line]]:
    """Such sections and lines become what they are without any readings.

    The `harmless` meters put no line in doubt, wherever they are.
    """
    doubted = _doubted_lines(prepared, harmless)
    if not doubted:
        return sections, lines
    # Sections that overlap are solved together, so one passes its error on to the others.
    spoilt = [section for section in sections if doubted.intersection(section.lines)]
    doubted.update(line for section in spoilt for line in section.lines)
    unread, feet = Estimator(Table(prepared.table)).solve(), {section.to_node for section in spoilt}
    bare_sections = {
        one["to"]: _bare(Section.from_json(one)) for one in unread.sections() if one["to"] in feet
    }
    bare_lines = {one["line"]: _bare(Line.from_json(one)) for one in unread.lines() if one["line"] in doubted}
    return (
        [bare_sections.get(section.to_node, section) for section in sections],
        [bare_lines.get(line.name, line) for line in lines],
    )


def _bare(unread: _Cable) -> _Cable:
    return replace(unread, missing=["topology", *(cause for cause in unread.missing if cause == "records")])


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
