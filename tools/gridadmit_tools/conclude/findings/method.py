"""Notes on what the values mean: loops, thin neutrals, and phases that were found."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

from ...common.phrases import Entry, count, listing, section_name
from .entries import bad_conductors, conductors_of, is_joint, is_loop_only, loop_basis
from .finding import Finding

_THINNER = 1.35  # the next size down has at least 1.25 times the resistance


def method_findings(result: Entry) -> Iterator[Finding]:
    sections = [section for section in result["sections"] if not is_joint(section)]
    if thin := [section_name(section) for section in sections if _has_thin_neutral(section)]:
        title = f"The neutral is thinner than the phases on {count(len(thin), 'section')}"
        yield Finding("note", title, f"{listing(thin)}. Many cables are built so: it is no fault.")
    if loops := sum(is_loop_only(section) and loop_basis(section) == "measured" for section in sections):
        title = (
            f"The readings show the loop of {count(loops, 'section')}, and not its phase and neutral apart"
        )
        yield Finding("note", title, "The loop is what fuses and voltage rise depend on.")
    found = Counter(meter["phases"] for meter in result["meters"] if meter.get("phases_basis") == "found")
    if found:
        shares = listing([f"{number:,} on {phase}" for phase, number in sorted(found.items())])
        title = f"The readings gave the phase of {count(found.total(), 'meter')}"
        yield Finding("note", title, f"{shares}.", "Enter them under 'phases' in meters.csv.")


def _has_thin_neutral(section: Entry) -> bool:
    phases = conductors_of(section)
    neutral = phases.pop("n", None)
    if not (neutral and phases) or bad_conductors(section):
        return False
    return min(neutral["r_ci"]) > _THINNER * median(phase["r_ohm"] for phase in phases.values())
