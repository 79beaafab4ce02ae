"""Findings on the cables as a whole: changes, and differences from the records."""

from collections.abc import Iterator

from ...common.phrases import count, listing, milliohms, percent
from ..result import Cable, Finding, Line, Result, Section
from ..result.cables import CONDUCTORS, SUSPECT_EXCESS
from ..result.finding import Level, finding
from .joints import lines_with_joints
from .wording import inspect, lines_in, step

_KNOWN_FLAGS = {"differs_from_records", "high_resistance", "changed"}


def cable_findings(result: Result) -> Iterator[Finding]:
    """For the sections and lines in which no joint has been placed."""
    placed = lines_with_joints(result)
    sections = [section for section in result.sections if placed.isdisjoint(section.lines)]
    lines = {line.name: line for line in result.lines}
    yield from filter(None, (_change(section, lines) for section in sections))
    yield from _suspect_sections(sections, lines, result.sections)
    if result.high_resistance is None:  # else the batch fit has weighed a joint against wrong records
        yield from _suspect_lines(sections, [line for line in result.lines if line.name not in placed])
    yield from _wrong_records(sections)
    yield from _newer_flags(result.sections)


def _change(section: Section, lines: dict[str, Line]) -> Finding | None:
    if not (changed := _what_changed(section)):
        return None
    part, now, before = changed
    level: Level = "act"
    action = inspect([lines[name] for name in section.lines])
    if now is None or not before:
        state, detail = "changed", ""
    elif now > before:
        state, detail = "risen", step(before, now, section.changed_age_s)
        detail += " A failing joint does this, and so does a change of switching."
    else:
        level, state, detail = "check", "fallen", step(before, now, section.changed_age_s)
        action = "Unless it was repaired or replaced, check the switching and the meters at its ends."
    title = f"{part} of {section.ends} has {state}"
    return finding(level, "changed", section.to_node, title, detail, action, section=section)


def _what_changed(section: Section) -> tuple[str, float | None, float | None] | None:
    """Its name, and its ohms now and before."""
    for name, conductor in section.shown_conductors.items():
        if conductor.has_fallen:
            return f"R in {'the ' * (name == 'n')}{CONDUCTORS[name]}", conductor.r_ohm, conductor.r_before_ohm
    if "changed" not in section.flags:
        return None
    if section.r_loop_before_ohm and (section.is_loop_only or section.is_from_batch_fit):
        return "The loop", section.r_loop_ohm, section.r_loop_before_ohm
    return "R", section.r_ohm, section.r_before_ohm


def _excess(cable: Cable) -> float:
    return cable.r.excess or 0.0


def _suspect_sections(
    sections: list[Section], lines: dict[str, Line], every: list[Section]
) -> Iterator[Finding]:
    suspects = [section for section in sections if section.warning == "inspect" and _excess(section)]
    doubted = {end for s in every if "consistent_readings" in s.missing for end in (s.from_node, s.to_node)}
    for section in sorted(suspects, key=_excess, reverse=True):
        own = [lines[name] for name in section.lines]
        # Other sections that share some of these lines may have cleared them.
        high = [line for line in own if _excess(line) > SUSPECT_EXCESS / 2] or own
        near = [node for node in (section.from_node, section.to_node) if node in doubted]
        caution = f"First check the meter at {near[0]}, whose readings are in doubt. " if near else ""
        yield finding(
            "act",
            "differs_from_records",
            f"section:{section.to_node}",
            *_far_above(section.ends, section),
            caution + inspect(high),
            lines=[line.name for line in high],
            section=section,
        )


def _suspect_lines(sections: list[Section], lines: list[Line]) -> Iterator[Finding]:
    """Where sections overlap, a line can be known to be high although no whole section stands out."""
    told = set(lines_in(section for section in sections if section.warning in ("inspect", "changed")))
    for line in lines:
        if line.flags and line.warning == "inspect" and _excess(line) and line.name not in told:
            name, key = f"line {line.name}", f"line:{line.name}"
            words = (*_far_above(name, line), inspect([line]))
            yield finding("act", "differs_from_records", key, *words, lines=[line.name], subject=name)


def _far_above(name: str, cable: Cable) -> tuple[str, str]:
    """A title and its detail."""
    values = f"{milliohms(cable.r_ohm)} mΩ against {milliohms(cable.r_records_ohm)} mΩ"
    return (
        f"R of {name} is {1 + _excess(cable):.1f} times the records",
        f"{values}: a bad joint, or a thinner or longer cable than recorded.",
    )


def _wrong_records(sections: list[Section]) -> Iterator[Finding]:
    differing = [section for section in sections if section.warning == "differs"]
    for side, sign in (("above", 1), ("below", -1)):
        wrong = [section for section in differing if sign * _excess(section) > 0]
        wrong.sort(key=lambda section: -abs(_excess(section)))
        if not wrong:
            continue
        action = "Check the recorded lengths and cable types."
        if sign > 0:
            action += " If they are right, inspect the joints."
        elif all("n" in section.shown_conductors or section.is_from_batch_fit for section in wrong):
            action += " `gridadmit export` writes the estimates into a model."
        else:
            action += " If they are right, test the neutral: a bad one can make R read low."
        names = [f"{section.ends} ({percent(_excess(section))})" for section in wrong]
        yield finding(
            "check",
            "differs_from_records",
            side,
            f"R is {side} the records on {count(len(wrong), 'section')}",
            f"{listing(names)}: more than cable temperature explains.",
            action,
            lines=lines_in(wrong),
            section=wrong[0] if len(wrong) == 1 else None,
        )


def _newer_flags(sections: list[Section]) -> Iterator[Finding]:
    """A newer board may warn of something that has no words here. That is no all-clear."""
    for section in sections:
        if flags := [flag for flag in section.flags if flag not in _KNOWN_FLAGS]:
            title = f"{section.ends} is flagged {listing(flags)}"
            action = "Upgrade gridadmit to learn what that means."
            yield finding("check", "remark", f"flags:{section.to_node}", title, "", action, section=section)
