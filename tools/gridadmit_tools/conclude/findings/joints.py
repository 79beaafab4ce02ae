"""Findings on bad joints: in a named conductor, or in a home's or a stretch's loop."""

from collections.abc import Iterator
from statistics import median

from ...common.phrases import Entry, count, interval, listing, milliohms, section_name
from .entries import CONDUCTORS, bad_conductors, conductors_of, is_joint
from .finding import Finding
from .wording import NEUTRAL_DANGER, inspect, step


def joint_findings(result: Entry) -> Iterator[Finding]:
    """The most ohms too many first."""
    lines = {line["line"]: line for line in result["lines"]}
    found = [
        (place["excess_ohm"], _place(place, result, lines)) for place in result.get("high_resistance", ())
    ]
    for section in result["sections"]:
        if not is_joint(section):  # those overlap, and their joints are placed above
            own = [lines[name] for name in section["lines"]]
            bad = bad_conductors(section)
            found += [(_excess(section, name), _conductor(section, name, own)) for name in bad]
            if "high_resistance" in section["flags"] and not bad:
                found.append((section.get("r_loop_ohm") or 0.0, _loop(section, own)))
    return (finding for _, finding in sorted(found, key=lambda pair: -pair[0]))


def lines_with_joints(result: Entry) -> set[str]:
    """The lines that `joint_findings` speaks of. Their R says nothing of the records."""
    flagged = (
        section
        for section in result["sections"]
        if not is_joint(section) and (bad_conductors(section) or "high_resistance" in section["flags"])
    )
    return {name for entry in (*flagged, *result.get("high_resistance", ())) for name in entry["lines"]}


def _sound_phases(section: Entry) -> list[float]:
    bad = ("n", *bad_conductors(section))
    return [one["r_ohm"] for name, one in conductors_of(section).items() if name not in bad]


def _excess(section: Entry, name: str) -> float:
    conductor = conductors_of(section)[name]
    return conductor["r_ohm"] - (conductor.get("r_before_ohm") or min(_sound_phases(section), default=0.0))


def _conductor(section: Entry, name: str, lines: list[Entry]) -> Finding:
    conductor, where = conductors_of(section)[name], section_name(section)
    flags, now, before = conductor["flags"], conductor["r_ohm"], conductor.get("r_before_ohm")
    detail = f"{milliohms(now)} mΩ ({interval(conductor, 'r')})"
    if sound := _sound_phases(section):
        fellows = ("the phases" if name == "n" else "the other phases") if len(sound) > 1 else "a sound phase"
        detail += f" against {milliohms(median(sound))} mΩ in {fellows}"
    elif section.get("r_records_ohm"):
        detail += f" against {milliohms(section['r_records_ohm'])} mΩ in the records"
    detail += "."
    if "intermittent" in flags:
        state = "has a joint that comes and goes"
        detail += " It is higher at times, and a test while it holds will show nothing."
    elif "changed" in flags:
        state = "has risen" if before else "has changed"
        if before:
            detail = step(before, now, conductor.get("changed_age_s") or section.get("changed_age_s"))
    else:
        state = "has a high resistance"
        detail += " That is more than a thinner neutral explains." * (name == "n")
    return _finding(name, where, state, detail, lines, section["to"])


def _loop(section: Entry, lines: list[Entry]) -> Finding:
    detail = f"{milliohms(section.get('r_loop_ohm'))} mΩ in phase and neutral together."
    return _finding(None, section_name(section), "has a high resistance", detail, lines, section["to"])


def _place(place: Entry, result: Entry, lines: dict[str, Entry]) -> Finding:
    meters, own = place["meters"], [lines[name] for name in place["lines"]]
    detail = f"{milliohms(place['excess_ohm'])} mΩ too much ({interval(place, 'excess')})"
    if place["where"] == "home":
        where = f"the service cable to {place['to']}"
        detail += f", at meter {listing(meters)} alone: the mains are not the cause."
    else:
        where = f"the mains {section_name(place)}"
        detail += f", for all {count(len(meters), 'meter')} behind it: {listing(meters, 4)}."
    behind = [section for section in result["sections"] if place["lines"][0] in section["lines"]]
    risen = [section for section in behind if "changed" in section["flags"]]
    state = "has risen" if 2 * len(risen) > len(behind) else "has a high resistance"
    return _finding(place["conductor"], where, state, detail, own, place["to"])


def _finding(name: str | None, where: str, state: str, detail: str, lines: list[Entry], node: str) -> Finding:
    """`name` is None for a loop, whose fault may be in either conductor."""
    if name is None:
        part, action = "The loop", inspect(lines) + " Start with the neutral."
        detail += f" It may be the phase or the neutral. {NEUTRAL_DANGER}"
    elif name == "n":
        part, action = "The neutral", "Do not wait. " + inspect(lines, "neutral joints")
        detail += f" {NEUTRAL_DANGER}"
    else:
        part, action = CONDUCTORS[name].capitalize(), inspect(lines, f"joints in {CONDUCTORS[name]}")
    return Finding("act", f"{part} of {where} {state}", detail, action, node, name in ("n", None), where)
