"""Findings on what is missing for a better estimate."""

from collections.abc import Iterator

from ...common.phrases import Entry, count, listing, section_name
from .entries import is_measured
from .finding import Finding
from .supply import has_supply

# cause: (level, what is wrong with {these} sections, the remedy)
_MISSING = {
    "topology": (
        "check",
        "R is withheld on {these}, where the readings contradict the records' tree",
        "Put lines.csv or meters.csv right, and estimate again.",
    ),
    "consistent_readings": (
        "act",
        "The readings contradict each other on {these}",
        "Check the meters at both ends: the node that each is on, CT direction and phase order.",
    ),
    "fit": (
        "check",
        "No cable explains the readings on {these}, so they decide nothing there",
        "Look for what the records lack: a second feed or a loop, a regulator, or a large unmetered load. "
        "Then check the meters at both ends.",
    ),
    "working_meter": (
        "check",
        "A working meter is lacking at an end of {these}",
        "Get it working, or take it out of meters.csv, so that the section runs on to the next meter.",
    ),
    "readings": (
        "check",
        "Too few readings on {these}",
        "Log for longer. A reading counts only while the meters at both ends are delivering.",
    ),
    "load": (
        "check",
        "Too little change of metered load on {these}",
        "Log for longer, or switch a few kW on and off at the lower end. An inflow meter there helps.",
    ),
    "unbalance": (
        "check",
        "Too little change in the balance of the phases to tell R from the neutral's share on {these}",
        "Log while both single-phase and three-phase loads switch.",
    ),
    "q_movement": (
        "note",
        "X is not measured on {these}: Q is missing, or does not move enough on its own",
        "If X matters, log while an inverter's Q, a motor or a capacitor is stepped.",
    ),
}


def gap_findings(result: Entry) -> Iterator[Finding]:
    yield from _no_sections(result)
    yield from _missing(result["sections"], result["meters"])
    yield from _unseen_lines(result)
    if result["sections"] or not result.get("supply"):
        yield from _no_records(result["lines"])


def _no_sections(result: Entry) -> Iterator[Finding]:
    if not result["sections"] and (result["lines"] or not result.get("supply")):
        yield Finding(
            "note" if has_supply(result) else "check",
            "No line can be measured by itself" if result.get("supply") else "Nothing can be measured yet",
            "That takes two meters, one downstream of the other.",
            "`gridadmit plan SITE --add 2` says where meters teach the most.",
        )


def _missing(sections: list[Entry], meters: list[Entry]) -> Iterator[Finding]:
    # The first cause hides the others: without readings there is no telling what the load does.
    by_cause: dict[str, list[Entry]] = {cause: [] for cause in _MISSING}
    blind = {meter.get("node") for meter in meters} - {meter.get("node") for meter in meters if meter["used"]}
    misplaced = {meter["meter"] for meter in meters if meter.get("suggested_node")}
    for section in sections:
        missing = set(section.get("missing", ()))
        if section.get("meter") in misplaced:  # which has its own finding
            continue
        if is_measured(section):
            missing -= {"unbalance", "load"}  # its loop is known, and single-phase meters show no more
        if "readings" in missing and blind & {section["from"], section["to"]}:
            missing.add("working_meter")
        cause = next((cause for cause in _MISSING if cause in missing), None)
        if cause:
            by_cause[cause].append(section)
    for cause, affected in by_cause.items():
        if affected:
            level, title, action = _MISSING[cause]
            if len(affected) == 1:
                these, detail, link = section_name(affected[0]), "", affected[0]["to"]
            elif len(affected) == len(sections):
                these, detail, link = "any section" if cause == "q_movement" else "every section", "", None
            else:
                these, link = count(len(affected), "section"), None
                detail = f"{listing([section_name(section) for section in affected])}."
            yield Finding(level, title.format(these=these), detail, action, link)


def _unseen_lines(result: Entry) -> Iterator[Finding]:
    unseen = [line["line"] for line in result["lines"] if "meter" in line.get("missing", ())]
    if unseen and result["sections"]:
        yield Finding(
            "note",
            f"No meter sees {len(unseen):,} of {count(len(result['lines']), 'line')}",
            f"{listing(unseen)}: a fault there would go unnoticed.",
            "`gridadmit plan SITE --add 3` says where more meters teach the most.",
        )


def _no_records(lines: list[Entry]) -> Iterator[Finding]:
    bare = [line["line"] for line in lines if line.get("r_records_ohm") is None]
    if bare:
        every = len(bare) == len(lines)
        yield Finding(
            "note",
            "There are no records to compare with" if every else f"No records for {count(len(bare), 'line')}",
            "" if every else f"{listing(bare)}.",
            "Give length_m, r_ohm_per_km and x_ohm_per_km in lines.csv: a bad joint shows against them.",
        )
