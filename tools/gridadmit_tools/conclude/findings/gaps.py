"""Findings on what is missing for a better estimate."""

from collections import Counter
from collections.abc import Iterator

from ...common.phrases import count, listing
from ..result import Finding, Line, MeterHealth, Result, Section
from ..result.cables import OTHER_SYSTEM, OUT_OF_STEP
from ..result.finding import Level, finding
from .wording import lines_in

# cause: (level, what is wrong with {these} sections, the remedy)
_MISSING: dict[str, tuple[Level, str, str]] = {
    "topology": (
        "check",
        "R is withheld on {these}, where the readings contradict the records' tree",
        "Put lines.csv or meters.csv right, and estimate again.",
    ),
    OUT_OF_STEP: (
        "check",
        "R is withheld on {these}, where a meter's voltage and power are of different times",
        "Log both as means of the same intervals, or both as instants. Only the batch fit takes other times.",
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


def gap_findings(result: Result) -> Iterator[Finding]:
    yield from _other_system(result)
    yield from _no_sections(result)
    yield from _missing(result.sections, result.meters)
    yield from _unseen_lines(result)
    if result.sections or not result.supply:
        yield from _no_records(result.lines)


def _other_system(result: Result) -> Iterator[Finding]:
    if not any(OTHER_SYSTEM in section.missing for section in result.sections):
        return
    if result.has_neutral:
        title = "The readings are those of three wires with no neutral, so nothing is measured"
        detail = "A load lowers the other phases' voltages, as on 3 × 230 V. A neutral would raise them."
        action = 'Write system = "three-wire" in site.toml, and estimate again.'
    else:
        title = 'The readings contradict system = "three-wire", so nothing is measured'
        detail = "A load raises the other phases' voltages, as it does where the phases share a return."
        action = 'Write system = "three-phase" in site.toml, and estimate again.'
    yield finding("act", "not_measured", "system", title, detail, action)


def _no_sections(result: Result) -> Iterator[Finding]:
    if not result.sections and (result.lines or not result.supply):
        yield finding(
            "note" if result.measured_supplies else "check",
            "not_measured",
            "sections",
            "No line can be measured by itself" if result.supply else "Nothing can be measured yet",
            "That takes two meters, one downstream of the other.",
            _first_step(result),
        )


def _first_step(result: Result) -> str:
    if not result.lines:
        return "List the lines in lines.csv."
    if not result.has_neutral:  # for which there is no plan
        return "Add the load meters of at least three homes."
    return "`gridadmit plan SITE --add 2` says where meters teach the most."


def _missing(sections: list[Section], meters: list[MeterHealth]) -> Iterator[Finding]:
    # The first cause hides the others: without readings there is no telling what the load does.
    by_cause: dict[str, list[Section]] = {cause: [] for cause in _MISSING}
    blind = {meter.node for meter in meters} - {meter.node for meter in meters if meter.used}
    misplaced = {meter.meter for meter in meters if meter.suggested_node}
    for section in sections:
        missing = set(section.missing)
        if section.meter in misplaced:  # which has its own finding
            continue
        if section.is_measured:
            missing -= {"unbalance", "load"}  # its loop is known, and single-phase meters show no more
        if "readings" in missing and blind & {section.from_node, section.to_node}:
            missing.add("working_meter")
        if cause := next((cause for cause in _MISSING if cause in missing), None):
            by_cause[cause].append(section)
    return (_lack(cause, affected, len(sections)) for cause, affected in by_cause.items() if affected)


def _lack(cause: str, affected: list[Section], sections: int) -> Finding:
    level, title, action = _MISSING[cause]
    if len(affected) == 1:
        these, detail = affected[0].ends, ""
    elif len(affected) == sections:
        these, detail = "any section" if cause == "q_movement" else "every section", ""
    else:
        these, detail = count(len(affected), "section"), f"{listing([one.ends for one in affected])}."
    return finding(
        level,
        "not_measured",
        cause,
        title.format(these=these),
        detail,
        action,
        meters=[section.meter for section in affected],
        lines=lines_in(affected),
        section=affected[0] if len(affected) == 1 else None,
    )


def _unseen_lines(result: Result) -> Iterator[Finding]:
    unseen = [line.name for line in result.lines if "meter" in line.missing]
    if unseen and result.sections:
        yield finding(
            "note",
            "not_measured",
            "meter",
            f"No meter sees {len(unseen):,} of {count(len(result.lines), 'line')}",
            f"{listing(unseen)}: a fault there would go unnoticed.",
            _places_that_see(result, set(unseen)),
            lines=unseen,
        )


def _places_that_see(result: Result, unseen: set[str]) -> str:
    """A line is seen between two meters. The places that bring the most lines into view come first."""
    feeding = {line.to_node: line for line in result.lines}
    metered, above_a_meter = {meter.node for meter in result.meters}, set[str]()
    for node in metered:
        while node in feeding and feeding[node].name not in above_a_meter:
            above_a_meter.add(feeding[node].name)
            node = feeding[node].from_node
    reach: Counter[str] = Counter()  # by node: how many unseen lines lead down to it
    tops = []
    for line in (line for line in result.lines if line.name in unseen):
        if line.name not in above_a_meter:
            reach[line.to_node] = reach[line.from_node] + 1
        elif line.from_node not in feeding:
            tops.append(line.from_node)
    passed = {line.from_node for line in result.lines}
    places = list(dict.fromkeys(tops)) + [node for node, _ in reach.most_common() if node not in passed]
    if not places:
        return "Get the meters at their ends working."
    each = "each of " * (len(places) > 1)
    return f"A meter at {each}{listing(places)} would see {'them' if len(unseen) > 1 else 'it'}, under load."


def _no_records(lines: list[Line]) -> Iterator[Finding]:
    if bare := [line.name for line in lines if line.r_records_ohm is None]:
        every = len(bare) == len(lines)
        yield finding(
            "note",
            "not_measured",
            "records",
            "There are no records to compare with" if every else f"No records for {count(len(bare), 'line')}",
            "" if every else f"{listing(bare)}.",
            "Give length_m, r_ohm_per_km and x_ohm_per_km in lines.csv: a bad joint shows against them.",
            lines=bare,
        )
