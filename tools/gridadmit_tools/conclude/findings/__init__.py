"""Draws the findings from a result: what was seen, and what to do about it.

They rest on the result alone, so that a board's reads the same as the host's.
"""

from dataclasses import replace
from itertools import chain, count

from ...common.version import VERSION
from ..result import Finding, Result
from ..result.finding import LEVELS
from .cables import cable_findings
from .gaps import gap_findings
from .joints import joint_findings
from .meters import health_findings
from .remarks import remarks
from .supply import supply_findings
from .voltages import voltage_findings

# Equally urgent findings stand in this order.
_SOURCES = (
    voltage_findings,
    supply_findings,
    joint_findings,
    cable_findings,
    health_findings,
    gap_findings,
    remarks,
)


def with_findings(result: Result) -> Result:
    found = [finding for source in _SOURCES for finding in source(result)]
    return replace(result, version=VERSION, findings=in_order(found))


def in_order(found: list[Finding]) -> list[Finding]:
    """The most urgent first, and news first within a level. Of two with one id, the earlier keeps it."""
    unique: dict[str, Finding] = {}
    for finding in found:
        ids = chain([finding.id], (f"{finding.id}#{number}" for number in count(2)))
        free = next(one for one in ids if one not in unique)
        unique[free] = replace(finding, id=free)
    return sorted(unique.values(), key=lambda one: (LEVELS.index(one.level), one.status == "standing"))
