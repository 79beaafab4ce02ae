"""Notes on what the values mean, and on how the files were read."""

import re
from collections import Counter
from collections.abc import Iterator
from statistics import median
from zlib import crc32

from ...common.phrases import count, listing
from ..result import Finding, Result, Section
from ..result.finding import finding
from .wording import lines_in

_THINNER = 1.35  # a neutral's R over a phase's. The next size down has at least 1.25, and noise adds to that


def remarks(result: Result) -> Iterator[Finding]:
    sections = [section for section in result.sections if not section.is_from_batch_fit]
    if thin := list(filter(_has_thin_neutral, sections)):
        title = f"The neutral is thinner than the phases on {count(len(thin), 'section')}"
        detail = f"{listing([section.ends for section in thin])}. Many cables are built so: it is no fault."
        yield finding("note", "remark", "thin_neutral", title, detail, lines=lines_in(thin))
    if loops := [section for section in sections if section.is_loop_only and section.is_measured]:
        these = count(len(loops), "section")
        title = f"The readings show the loop of {these}, and not its phase and neutral apart"
        detail = "The loop is what fuses and voltage rise depend on."
        yield finding("note", "remark", "loop_only", title, detail, lines=lines_in(loops))
    if found := {meter.meter: meter.phases for meter in result.meters if meter.phases_basis == "found"}:
        shares = [f"{number:,} on {phase}" for phase, number in sorted(Counter(found.values()).items())]
        title = f"The readings gave the phase of {count(len(found), 'meter')}"
        action = "Enter them under 'phases' in meters.csv."
        yield finding("note", "remark", "phases_found", title, f"{listing(shares)}.", action, meters=found)
    for note in result.notes:
        yield finding("note", "remark", f"files:{_wording_hash(note)}", note)


def _has_thin_neutral(section: Section) -> bool:
    phases = section.shown_conductors
    neutral = phases.pop("n", None)
    if not (neutral and neutral.r_ci and phases) or section.bad_conductors:
        return False
    return min(neutral.r_ci) > _THINNER * median(phase.r_ohm for phase in phases.values())


def _wording_hash(note: str) -> str:
    """Counts and dates are left out, as they differ from month to month. Digits within a name stay."""
    words = re.sub(r"\b[0-9][0-9.,]*", "", note)
    return f"{crc32(words.encode(errors='replace')):08x}"
