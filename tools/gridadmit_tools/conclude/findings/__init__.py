"""Draws the findings from a result: what was seen, and what to do about it.

They rest on the result alone, so that a board's reads the same as the host's.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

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
    found.sort(key=lambda finding: LEVELS.index(finding.level))
    return replace(result, version=VERSION, findings=list(_with_unique_ids(found)))


def _with_unique_ids(found: list[Finding]) -> Iterator[Finding]:
    uses: Counter[str] = Counter()
    for finding in found:
        uses[finding.id] += 1
        yield finding if uses[finding.id] == 1 else replace(finding, id=f"{finding.id}#{uses[finding.id]}")
