"""A result turned into ranked findings: what was seen, and what to do about it.

Works from the JSON alone, so that a board's result reads the same as the host's.
"""

from collections import Counter

from ...common.phrases import Entry, count, difference
from .cables import cable_findings
from .entries import SUSPECT_EXCESS, is_joint, is_measured, loop_basis, warning
from .finding import Finding, by_urgency, shortened
from .gaps import gap_findings
from .joints import joint_findings
from .meters import meter_findings
from .method import method_findings
from .supply import has_supply, supply_findings

__all__ = ["SUSPECT_EXCESS", "Finding", "findings", "summary", "verdict", "warning"]

_BASES = ("measured", "apportioned", "records", "unknown")
_MOST_OF_A_KIND = 5


def findings(result: Entry, every: bool = False) -> list[Finding]:
    """The most urgent first. Of many of a kind, the rest are summed up unless `every` one is wanted."""
    joints = list(joint_findings(result))
    kinds = {
        "neutrals and loops": [finding for finding in joints if finding.safety],
        "the supply": supply_findings(result),
        "phase conductors": [finding for finding in joints if not finding.safety],
        "the cables": cable_findings(result),
        "the meters": meter_findings(result),
        "what is missing": gap_findings(result),
        "the values": method_findings(result),
        "the files": (Finding("note", note) for note in result.get("notes", ())),
    }
    return by_urgency(
        finding
        for about, found in kinds.items()
        for finding in (found if every else shortened(list(found), about, _MOST_OF_A_KIND))
    )


def verdict(result: Entry) -> str:
    found = findings(result, every=True)
    levels, unsafe = Counter(finding.level for finding in found), sum(finding.safety for finding in found)
    measured = list(filter(is_measured, result["sections"]))
    if levels["act"]:
        safety = f", {unsafe:,} of them for safety" if levels["act"] > 1 else ", for safety"
        return f"{count(levels['act'], 'finding')} to act on{safety if unsafe else ''}."
    if not (measured or has_supply(result)):
        return "The readings decide nothing yet."
    if levels["check"]:
        return f"{count(levels['check'], 'finding')} to check."
    if not measured:
        return "Nothing to act on: the supply's loop has not risen."
    if any(difference(section) is None for section in measured):
        return "Nothing to act on, but without records an old bad joint would not show."
    return "Nothing to act on in what the meters see."


def summary(result: Entry) -> str:
    """How much of the feeder the readings decide, in one or two sentences. Empty where it has no lines."""
    sections, lines = result["sections"], result["lines"]
    bases = Counter(line["r_basis"] for line in lines)
    words = {"records": "from the records"}
    shares = [f"{bases[basis]:,} {words.get(basis, basis)}" for basis in _BASES if bases[basis]]
    of_lines = f"{count(len(lines), 'line')}: {', '.join(shares)}." if lines else ""
    if not sections:
        return of_lines
    alone = sum(section["r_basis"] == "measured" for section in sections)
    loops = sum(loop_basis(section) == "measured" for section in sections)
    of_all = f"of {count(len(sections), 'section')}"
    if loops > alone:
        measured = f"The loop is measured on {loops:,} {of_all}" + f", and R alone on {alone:,}" * bool(alone)
    else:
        measured = f"R is measured on {alone:,} {of_all}"
    method = ", by one joint fit of all the meters" if any(map(is_joint, sections)) else ""
    return f"{measured}{method}. {of_lines}"
