"""Findings on bad joints: in a named conductor, or in a home's or a stretch's loop."""

from collections.abc import Iterator
from statistics import median

from ...common.phrases import count, duration, interval_text, listing, milliohms
from ..result import BadJoint, Finding, Line, Result, Section
from ..result.cables import CONDUCTORS
from ..result.finding import finding
from .wording import NEUTRAL_DANGER, inspect, lines_in, step

_HIGH = "has a high resistance"


def joint_findings(result: Result) -> Iterator[Finding]:
    """The most ohms too many first."""
    lines = {line.name: line for line in result.lines}
    found = [(joint.excess_ohm, _placed(joint, result, lines)) for joint in result.high_resistance or ()]
    for section in _flagged_sections(result):
        bad = section.bad_conductors
        found += [(_excess(section, name), _conductor(section, name, lines)) for name in bad]
        if not bad:
            detail = f"{milliohms(section.r_loop_ohm)} mΩ in phase and neutral together."
            found.append((section.r_loop_ohm or 0.0, _finding(section, None, _HIGH, detail, lines)))
    return (one for _, one in sorted(found, key=lambda pair: -pair[0]))


def lines_with_joints(result: Result) -> set[str]:
    """The lines that `joint_findings` speaks of. Their R says nothing of the records."""
    placed = (name for joint in result.high_resistance or () for name in joint.lines)
    return {*placed, *lines_in(_flagged_sections(result))}


def _flagged_sections(result: Result) -> list[Section]:
    """Not the batch fit's: those overlap, and it places their joints itself."""
    return [
        section
        for section in result.sections
        if not section.is_from_batch_fit and (section.bad_conductors or "high_resistance" in section.flags)
    ]


def _sound_phases(section: Section) -> list[float]:
    bad = ("n", *section.bad_conductors)
    return [one.r_ohm for name, one in section.shown_conductors.items() if name not in bad]


def _excess(section: Section, name: str) -> float:
    conductor = section.shown_conductors[name]
    return conductor.r_ohm - (conductor.r_before_ohm or min(_sound_phases(section), default=0.0))


def _conductor(section: Section, name: str, lines: dict[str, Line]) -> Finding:
    conductor = section.shown_conductors[name]
    now, before = conductor.r_ohm, conductor.r_before_ohm
    detail = f"{milliohms(now)} mΩ ({conductor.r.interval})"
    if sound := _sound_phases(section):
        fellows = ("the phases" if name == "n" else "the other phases") if len(sound) > 1 else "a sound phase"
        detail += f" against {milliohms(median(sound))} mΩ in {fellows}"
    elif section.r_records_ohm:
        detail += f" against {milliohms(section.r_records_ohm)} mΩ in the records"
    detail += "."
    if "intermittent" in conductor.flags:
        state = "has a joint that comes and goes"
        detail += " It is higher at times, and a test while it holds will show nothing."
    elif "changed" in conductor.flags:
        state = "has risen" if before else "has changed"
        if before:
            detail = step(before, now, conductor.changed_age_s or section.changed_age_s)
    elif "high" in conductor.flags:
        state = _HIGH
        detail += " That is more than a thinner neutral explains." * (name == "n")
    else:  # by a newer board
        state = f"is flagged {listing(conductor.flags)}"
    return _finding(section, name, state, detail, lines)


def _placed(joint: BadJoint, result: Result, lines: dict[str, Line]) -> Finding:
    detail = f"{milliohms(joint.excess_ohm)} mΩ too much ({interval_text(joint.excess_ci, joint.excess_ohm)})"
    tops = {lines[name].from_node for name in joint.lines} - {lines[name].to_node for name in joint.lines}
    is_placed = tops == {joint.from_node} and lines[joint.lines[-1]].to_node == joint.to_node
    if joint.where == "home":
        detail += f", at meter {listing(joint.meters)} alone{': the mains are not the cause' * is_placed}."
    else:
        detail += f", seen by {count(len(joint.meters), 'meter')}: {listing(joint.meters, 4)}."
    if not is_placed:
        detail += " That is its likeliest place, but the readings allow it in any of the lines to inspect."
    seeing = [section for section in result.sections if section.meter in joint.meters]
    ages = [section.changed_age_s for section in seeing if section.changed_age_s]
    state = _HIGH
    if 2 * len(ages) > len(seeing):
        state, detail = "has risen", f"{detail} It rose about {duration(min(ages))} before the last reading."
    return _finding(joint, joint.conductor, state, detail, lines, result.has_neutral)


def _finding(
    place: Section | BadJoint,
    conductor: str | None,
    state: str,
    detail: str,
    lines: dict[str, Line],
    has_neutral: bool = True,
) -> Finding:
    """`conductor` is None for a loop. That counts as a neutral, in its id too, until readings tell."""
    own = [lines[name] for name in place.lines]
    suspect = conductor or ("n" if has_neutral else "loop")
    if suspect == "loop":
        part, action = "The loop", inspect(own)
        detail += " It may be either of its two conductors."
    elif conductor is None:
        part, action = "The loop", inspect(own) + " Start with the neutral."
        detail += f" It may be the phase or the neutral. {NEUTRAL_DANGER}"
    elif conductor == "n":
        part, action = "The neutral", "Do not wait. " + inspect(own, "neutral joints")
        detail += f" {NEUTRAL_DANGER}"
    else:
        name = CONDUCTORS[conductor]
        part, action = name[0].upper() + name[1:], inspect(own, f"joints in {name}")
    if isinstance(place, Section):
        where, meters = place.ends, [place.meter]
    elif place.where == "home":
        where, meters = f"the service cable to {place.to_node}", place.meters
    else:
        where, meters = f"the mains {place.from_node} → {place.to_node}", place.meters
    return finding(
        "safety" if suspect == "n" else "act",
        "bad_joint",
        f"{place.to_node}:{suspect}",
        f"{part} of {where} {state}",
        detail,
        action,
        meters=meters,
        lines=place.lines,
        subject=where,
        section=place if isinstance(place, Section) else None,
    )
