"""Findings on the cables: changes, and differences from the records."""

from collections.abc import Iterator

from ..common.phrases import Entry, count, difference, duration, listing, milliohms, percent, section_name
from .finding import Finding

# The next conductor size down adds up to 60 %, a warm cable 10 % on that. Past this, suspect a joint.
SUSPECT_EXCESS = 0.75


def cable_findings(result: Entry) -> Iterator[Finding]:
    sections, lines = result["sections"], {line["line"]: line for line in result["lines"]}
    yield from _changes(sections, lines)
    yield from _suspect_sections(sections, lines)
    yield from _suspect_lines(sections, lines)
    yield from _wrong_records(sections)


def warning(entry: Entry) -> str:
    """One word for a section's or a line's flags, or none."""
    if "changed" in entry["flags"]:
        return "changed"
    if _is_suspect(entry):
        return "inspect"
    return "differs" if "differs_from_records" in entry["flags"] else ""


def _is_suspect(entry: Entry) -> bool:
    """R is so far above the records that a fault is likelier than a clerical error."""
    return "differs_from_records" in entry["flags"] and (difference(entry) or 0) >= SUSPECT_EXCESS


def _inspect(lines: list[Entry]) -> str:
    names = [line["line"] for line in lines]
    if len(names) <= 4:
        where = f"line{'s' * (len(names) > 1)} {listing(names)}"
    else:
        where = f"the {len(names)} lines from {lines[0]['from']} to {lines[-1]['to']}"
    if all(line.get("length_m") for line in lines):
        where += f" ({sum(line['length_m'] for line in lines):,.0f} m)"
    narrow = " A meter part-way along would narrow it down." if len(names) > 2 else ""
    return f"Inspect the joints of {where} under load.{narrow}"


def _changes(sections: list[Entry], lines: dict[str, Entry]) -> Iterator[Finding]:
    for section in sections:
        if "changed" not in section["flags"]:
            continue
        name, now, before = section_name(section), section["r_ohm"], section.get("r_before_ohm")
        inspect = _inspect([lines[line] for line in section["lines"]])
        if now is None or not before:
            yield Finding("act", f"R of {name} has changed", "", inspect, section["to"])
            continue
        step = f"From {milliohms(before)} to {milliohms(now)} mΩ ({percent(now / before - 1)})"
        if age_s := section.get("changed_age_s"):
            step += f", about {duration(age_s)} before the last reading"
        if now > before:
            detail = f"{step}. A failing joint does this, and so does a change of switching."
            yield Finding("act", f"R of {name} has risen", detail, inspect, section["to"])
        else:
            action = "Unless it was repaired or replaced, check the switching and the meters at its ends."
            yield Finding("check", f"R of {name} has fallen", f"{step}.", action, section["to"])


def _suspect_sections(sections: list[Entry], lines: dict[str, Entry]) -> Iterator[Finding]:
    suspects = [section for section in sections if warning(section) == "inspect"]
    doubted = {
        s[end] for s in sections if "consistent_readings" in s.get("missing", ()) for end in ("from", "to")
    }
    for section in sorted(suspects, key=lambda section: section["r_records_ohm"] / section["r_ohm"]):
        own = [lines[line] for line in section["lines"]]
        # Other sections that share some of these lines may have cleared them.
        high = [line for line in own if (difference(line) or 0) > SUSPECT_EXCESS / 2]
        near = [node for node in (section["from"], section["to"]) if node in doubted]
        caution = f"First check the meter at {near[0]}, whose readings are in doubt. " if near else ""
        yield _excess(section_name(section), section, caution + _inspect(high or own), section["to"])


def _suspect_lines(sections: list[Entry], lines: dict[str, Entry]) -> Iterator[Finding]:
    """Where sections overlap, a line can be known to be high although no whole section stands out."""
    named = {name for s in sections if warning(s) in ("inspect", "changed") for name in s["lines"]}
    for name, line in lines.items():
        if warning(line) == "inspect" and name not in named:
            yield _excess(f"line {name}", line, _inspect([line]), None)


def _excess(name: str, entry: Entry, action: str, section: str | None) -> Finding:
    now, recorded = entry["r_ohm"], entry["r_records_ohm"]
    values = f"{milliohms(now)} mΩ against {milliohms(recorded)} mΩ"
    detail = f"{values}: a bad joint, or a thinner or longer cable than recorded."
    return Finding("act", f"R of {name} is {now / recorded:.1f} times the records", detail, action, section)


def _wrong_records(sections: list[Entry]) -> Iterator[Finding]:
    for side, sign, action in (
        ("above", 1, "Check the recorded lengths and cable types. If they are right, inspect the joints."),
        ("below", -1, "Correct the recorded lengths or cable types, or `gridadmit export` the estimates."),
    ):
        wrong = [s for s in sections if warning(s) == "differs" and sign * (difference(s) or 0) > 0]
        wrong.sort(key=lambda section: -abs(difference(section) or 0))
        if wrong:
            title = f"R is {side} the records on {count(len(wrong), 'section')}"
            names = [f"{section_name(s)} ({percent(difference(s))})" for s in wrong]
            detail = f"{listing(names)}: more than cable temperature explains."
            yield Finding("check", title, detail, action, wrong[0]["to"] if len(wrong) == 1 else None)
