"""A result turned into ranked findings: what was seen, and what to do about it.

Works from the JSON alone, so that a board's result reads the same as the host's.
"""

from collections import Counter

from ..common.phrases import Entry, count, difference
from .cables import SUSPECT_EXCESS, cable_findings, warning
from .finding import LEVELS, Finding
from .gaps import gap_findings
from .meters import meter_findings

__all__ = ["SUSPECT_EXCESS", "Finding", "findings", "summary", "verdict", "warning"]

_BASES = ("measured", "apportioned", "records", "unknown")


def findings(result: Entry) -> list[Finding]:
    """The most urgent first."""
    notes = (Finding("note", note) for note in result.get("notes", ()))
    found = [*cable_findings(result), *meter_findings(result), *gap_findings(result), *notes]
    return sorted(found, key=lambda finding: LEVELS.index(finding.level))


def verdict(result: Entry) -> str:
    levels = Counter(finding.level for finding in findings(result))
    measured = [section for section in result["sections"] if section["r_basis"] == "measured"]
    if levels["act"]:
        return f"{count(levels['act'], 'finding')} to act on."
    if not measured:
        return "The readings decide nothing yet."
    if levels["check"]:
        return f"{count(levels['check'], 'finding')} to check."
    if any(difference(section) is None for section in measured):
        return "Nothing to act on, but without records an old bad joint would not show."
    return "Nothing to act on in what the meters see."


def summary(result: Entry) -> str:
    """How much of the feeder the readings decide, in one or two sentences."""
    sections, lines = result["sections"], result["lines"]
    bases = Counter(line["r_basis"] for line in lines)
    words = {"records": "from the records"}
    shares = [f"{bases[basis]:,} {words.get(basis, basis)}" for basis in _BASES if bases[basis]]
    of_lines = f"{count(len(lines), 'line')}: {', '.join(shares)}."
    if not sections:
        return of_lines
    measured = sum(section["r_basis"] == "measured" for section in sections)
    return f"R is measured on {measured:,} of {count(len(sections), 'section')}. {of_lines}"
