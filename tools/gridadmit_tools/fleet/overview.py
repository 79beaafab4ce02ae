"""What is kept of each site for the town's tables, map and page."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from ..conclude.opening import load_result
from ..conclude.result import Estimate, Finding, Result, Section
from ..conclude.result.finding import LEVELS
from ..errors import InputError
from ..loadflow.answers import Headroom
from ..read.site.elements import Meter
from ..read.site.geometry import Geometry, read_geometry
from ..read.town.sites import TownSite
from .output import SiteOutput

NO_LOOP = Estimate(None, None, "unknown")


@dataclass
class MeterRow:
    meter: str
    node: str
    extra: dict[str, str]  # the further columns of meters.csv
    is_exported: bool  # the export has rows of it
    phases: str | None = None
    loop: Estimate = NO_LOOP
    export_kw: float | None = None
    import_kw: float | None = None
    flags: list[str] = field(default_factory=list)
    suggested_site: str | None = None


@dataclass
class SiteOverview:
    name: str
    folder: Path
    root: str
    meters: list[MeterRow]
    failure: list[str]  # why it has no result
    findings: list[Finding] = field(default_factory=list)
    has_result: bool = False

    @property
    def key(self) -> str:
        return self.folder.name

    @property
    def worst(self) -> Finding | None:
        return next(iter(self._by_urgency()), None)

    def marks(self, of: Literal["meters", "lines"]) -> dict[str, Finding]:
        """For each that a finding names, the most urgent one."""
        return {name: one for one in reversed(self._by_urgency()) for name in getattr(one, of)}

    def geometry(self) -> Geometry:
        """Empty if it is damaged. It is read anew each time, as a town's would fill the memory."""
        try:
            return read_geometry(self.folder)
        except InputError:
            return Geometry()

    def _by_urgency(self) -> list[Finding]:
        found = (one for one in self.findings if one.level != "note")
        return sorted(found, key=lambda one: LEVELS.index(one.level))


def overview_of(site: TownSite, files: SiteOutput, exported: set[str], failure: list[str]) -> SiteOverview:
    meters = [_row(meter, exported) for meter in (site.site.meters if site.site else ())]
    overview = SiteOverview(site.name, site.folder, site.site.root if site.site else "", meters, failure)
    if files.result.is_file():
        _take_result(overview, Result.from_json(json.loads(files.result.read_bytes())))
    elif files.carried.is_file():
        overview.findings = _still_standing(files.carried)
    if files.headroom.is_file():
        nodes = Headroom.from_json(json.loads(files.headroom.read_bytes())).nodes
        by_meter = {name: node for node in nodes for name in node.meters}
        for row in (row for row in meters if row.meter in by_meter):
            row.export_kw, row.import_kw = by_meter[row.meter].export_kw, by_meter[row.meter].import_kw
    return overview


def _row(meter: Meter, exported: set[str]) -> MeterRow:
    return MeterRow(meter.name, meter.node, meter.extra, meter.name in exported, meter.phases)


def _take_result(overview: SiteOverview, result: Result) -> None:
    overview.findings, overview.has_result = list(result.findings), True
    by_meter = {section.meter: section for section in result.sections}
    by_node = {section.to_node: section for section in result.sections}
    for row, health in zip(overview.meters, result.meters, strict=True):
        row.phases, row.flags = health.phases or row.phases, list(health.flags)
        # The loop of the node where a misplaced meter is listed would not be its own.
        section = by_meter.get(row.meter) or (None if "misplaced" in row.flags else by_node.get(health.node))
        row.loop = _loop_to_root(section, by_node, overview.root) if section else NO_LOOP


def _loop_to_root(section: Section, by_node: dict[str, Section], root: str) -> Estimate:
    """A streamed section ends at the next meter above. Adding the bounds errs on the wide side."""
    loop, above = section.loop, by_node.get(section.from_node)
    if section.from_node == root:
        return loop
    rest = _loop_to_root(above, by_node, root) if above else NO_LOOP
    if loop.ohm is None or rest.ohm is None:
        return NO_LOOP
    bounds = [ours + theirs for ours, theirs in zip(loop.ci, rest.ci)] if loop.ci and rest.ci else None
    return Estimate(loop.ohm + rest.ohm, bounds, loop.basis if rest.basis == "measured" else rest.basis)


def _still_standing(path: Path) -> list[Finding]:
    """What was urgent stays so until a result clears it."""
    try:
        earlier = load_result(path).findings
    except InputError:
        return []
    return [unchecked(one) for one in earlier if one.is_urgent]


def unchecked(earlier: Finding) -> Finding:
    remark = " This is from an earlier period, and could not be checked again."
    return replace(earlier, status="standing", text=earlier.text.removesuffix(remark) + remark)
