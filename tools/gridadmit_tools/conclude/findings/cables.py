"""Findings on the cables as a whole: changes, and differences from the records."""

from collections.abc import Iterator

from ...common.phrases import Entry, count, difference, listing, milliohms, percent, section_name
from .entries import CONDUCTORS, SUSPECT_EXCESS, conductors_of, has_fallen, is_joint, is_loop_only, warning
from .finding import Finding
from .joints import lines_with_joints
from .wording import inspect, step


def cable_findings(result: Entry) -> Iterator[Finding]:
    """For the sections and lines in which no joint has been placed."""
    placed = lines_with_joints(result)
    sections = [section for section in result["sections"] if placed.isdisjoint(section["lines"])]
    lines = {line["line"]: line for line in result["lines"] if line["line"] not in placed}
    yield from _changes(sections, lines)
    yield from _suspect_sections(sections, lines, result["sections"])
    yield from _suspect_lines(sections, lines)
    yield from _wrong_records(sections)


def _changes(sections: list[Entry], lines: dict[str, Entry]) -> Iterator[Finding]:
    for section in sections:
        if changed := _what_changed(section):
            part, now, before = changed
            name, node = section_name(section), section["to"]
            action = inspect([lines[line] for line in section["lines"]])
            if now is None or not before:
                yield Finding("act", f"{part} of {name} has changed", "", action, node, subject=name)
                continue
            detail = step(before, now, section.get("changed_age_s"))
            if now > before:
                detail += " A failing joint does this, and so does a change of switching."
                yield Finding("act", f"{part} of {name} has risen", detail, action, node, subject=name)
            else:
                action = "Unless it was repaired or replaced, check the switching and the meters at its ends."
                yield Finding("check", f"{part} of {name} has fallen", detail, action, node, subject=name)


def _what_changed(section: Entry) -> tuple[str, float | None, float | None] | None:
    """Its name, and its ohms now and before."""
    for name, conductor in conductors_of(section).items():
        if has_fallen(conductor):
            return (
                f"R in {'the ' * (name == 'n')}{CONDUCTORS[name]}",
                conductor["r_ohm"],
                conductor["r_before_ohm"],
            )
    if "changed" not in section["flags"]:
        return None
    if section.get("r_loop_before_ohm") and (is_loop_only(section) or is_joint(section)):
        return "The loop", section["r_loop_ohm"], section["r_loop_before_ohm"]
    return "R", section["r_ohm"], section.get("r_before_ohm")


def _suspect_sections(
    sections: list[Entry], lines: dict[str, Entry], every: list[Entry]
) -> Iterator[Finding]:
    suspects = [section for section in sections if warning(section) == "inspect" and difference(section)]
    doubted = {
        s[end] for s in every if "consistent_readings" in s.get("missing", ()) for end in ("from", "to")
    }
    for section in sorted(suspects, key=lambda section: section["r_records_ohm"] / section["r_ohm"]):
        own = [lines[line] for line in section["lines"]]
        # Other sections that share some of these lines may have cleared them.
        high = [line for line in own if (difference(line) or 0) > SUSPECT_EXCESS / 2]
        near = [node for node in (section["from"], section["to"]) if node in doubted]
        caution = f"First check the meter at {near[0]}, whose readings are in doubt. " if near else ""
        yield _excess(section_name(section), section, caution + inspect(high or own), section["to"])


def _suspect_lines(sections: list[Entry], lines: dict[str, Entry]) -> Iterator[Finding]:
    """Where sections overlap, a line can be known to be high although no whole section stands out."""
    named = {name for s in sections if warning(s) in ("inspect", "changed") for name in s["lines"]}
    for name, line in lines.items():
        if warning(line) == "inspect" and difference(line) and name not in named:
            yield _excess(f"line {name}", line, inspect([line]), None)


def _excess(name: str, entry: Entry, action: str, section: str | None) -> Finding:
    now, recorded = entry["r_ohm"], entry["r_records_ohm"]
    values = f"{milliohms(now)} mΩ against {milliohms(recorded)} mΩ"
    detail = f"{values}: a bad joint, or a thinner or longer cable than recorded."
    title = f"R of {name} is {now / recorded:.1f} times the records"
    return Finding("act", title, detail, action, section, subject=name)


def _wrong_records(sections: list[Entry]) -> Iterator[Finding]:
    differing = [section for section in sections if warning(section) == "differs"]
    for side, sign in (("above", 1), ("below", -1)):
        wrong = [section for section in differing if sign * (difference(section) or 0) > 0]
        wrong.sort(key=lambda section: -abs(difference(section) or 0))
        if not wrong:
            continue
        action = "Check the recorded lengths and cable types."
        if sign > 0:
            action += " If they are right, inspect the joints."
        elif all("n" in conductors_of(section) or is_joint(section) for section in wrong):
            action += " `gridadmit export` writes the estimates into a model."
        else:
            action += " If they are right, test the neutral: a bad one can make R read low."
        title = f"R is {side} the records on {count(len(wrong), 'section')}"
        names = [f"{section_name(s)} ({percent(difference(s))})" for s in wrong]
        detail = f"{listing(names)}: more than cable temperature explains."
        yield Finding("check", title, detail, action, wrong[0]["to"] if len(wrong) == 1 else None)
