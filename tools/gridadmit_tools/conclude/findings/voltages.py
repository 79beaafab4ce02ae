"""Findings on the voltages themselves: a lost neutral, a lost phase, a cut, and volts out of bounds."""

from collections.abc import Iterator

from ...common.phrases import count, listing
from ..result import Finding, Result, VoltageEvent
from ..result.finding import Level, finding

DANGERS = ("lost_neutral", "overvoltage")  # the meters' flags

_NOW = (
    "Switch off at the main switch now, if you can reach it without touching metal. Keep away from earthed "
    "metal: taps, pipes, radiators and appliances. Call the grid operator's emergency number."
)
_TELL = "Tell the grid operator."
# kind: (what it is, what that means, the level and the advice while it stands, and afterwards)
_Words = tuple[str, str, tuple[Level, str], tuple[Level, str]]
_EVENTS: dict[str, _Words] = {
    "overvoltage": (
        "Dangerously high voltage",
        "More than 115 % can burn appliances. A high supply does this, and so does a lost neutral that too "
        "few phases are metered to show.",
        ("safety", "Switch off and unplug appliances. Call the grid operator's emergency number."),
        ("act", f"Unless the cause was mended, it will come again. {_TELL}"),
    ),
    "high_voltage": (
        "High supply",
        "That is above the 110 % which EN 50160 allows.",
        ("check", _TELL),
        ("check", _TELL),
    ),
    "low_voltage": (
        "Low supply",
        "That is below the 85 % which EN 50160 allows.",
        ("act", f"Switch off large loads and motors. {_TELL}"),
        ("check", _TELL),
    ),
    "phase_lost": (
        "A phase lost",
        "The others did not rise, as with a blown fuse.",
        ("act", "Switch off three-phase motors. Check the main fuses, or call the grid operator."),
        ("note", ""),
    ),
    "phase_lost_upstream": (
        "A phase lost upstream",
        "Two phases fell and none rose, as when the transformer lacks one.",
        ("act", "Switch off motors, fridges and freezers, which low voltage burns. Call the grid operator."),
        ("note", ""),
    ),
    "power_cut": (
        "A power cut",
        "There was no voltage on any phase that is metered.",
        ("check", "Check the main switch and fuses, or ask the grid operator."),
        ("note", ""),
    ),
}
_LOST_CONDUCTOR = "A conductor lost", "The loads on two phases are then in series, as after a blown fuse."
_EVENTS_OF_THREE_WIRES: dict[str, _Words] = _EVENTS | {
    "overvoltage": (
        _EVENTS["overvoltage"][0],
        "More than 115 % can burn appliances.",
        *_EVENTS["overvoltage"][2:],
    ),
    "phase_lost": (*_LOST_CONDUCTOR, *_EVENTS["phase_lost"][2:]),
    "phase_lost_upstream": (*_LOST_CONDUCTOR, *_EVENTS["phase_lost_upstream"][2:]),
}
_UPGRADE: tuple[Level, str] = ("check", "Upgrade gridadmit to learn what that means.")
_NEWER = ("Abnormal voltage", "A later release has named its kind.", _UPGRADE, _UPGRADE)


def voltage_findings(result: Result) -> Iterator[Finding]:
    events = _EVENTS if result.has_neutral else _EVENTS_OF_THREE_WIRES
    for event in (*result.voltage_events, *_from_flags(result)):
        yield _lost_neutral(event) if event.kind == "lost_neutral" else _other(event, events)


def _from_flags(result: Result) -> Iterator[VoltageEvent]:
    """A board keeps only the flags. Those behind a section with a flagged meter at its top are one event."""
    section_of = {section.meter: section for section in result.sections}
    for kind in DANGERS:
        told = {name for event in result.voltage_events if event.kind == kind for name in event.meters}
        flagged = [meter for meter in result.meters if kind in meter.flags and meter.meter not in told]
        at_node = {meter.node: meter.meter for meter in flagged}
        groups: dict[str, list[str]] = {}
        for meter in flagged:
            top = meter.meter
            for _ in flagged:  # bounded, as a result from a file may hold a ring
                top = at_node.get(section_of[top].from_node, top) if top in section_of else top
            groups.setdefault(top, []).append(meter.meter)
        for top, names in groups.items():
            lines = section_of[top].lines if top in section_of and kind == "lost_neutral" else []
            yield VoltageEvent(kind=kind, meters=names, lines=lines, standing=True)


def _lost_neutral(event: VoltageEvent) -> Finding:
    where = f"of line{'s' * (len(event.lines) > 1)} {listing(event.lines)}" if event.lines else ""
    title = f"The neutral {where or 'above ' + _meters(event)} {'is' if event.standing else 'was'} lost"
    seen = f"One phase rose as another fell, at {_meters(event)}{_range(event) and ':' + _range(event)}."
    seen += _when(event, "It opened")
    level: Level
    if event.standing:
        danger = (
            "An open neutral (PEN) burns appliances and makes earthed metal live, even while all seems well."
        )
        before = " Any value given for these lines is from before." * bool(event.lines)
        level, detail, action = "safety", f"{seen} {danger}{before}", _NOW
    else:
        level, detail = "act", f"{seen} It has been whole for more than a day since."
        action = "Unless it was repaired, it will open again. Call the grid operator today."
    key = event.lines[-1] if event.lines else min(event.meters)
    subject = listing(event.meters, 3)
    return finding(
        level,
        "lost_neutral",
        key,
        title,
        detail,
        action,
        meters=event.meters,
        lines=event.lines,
        subject=subject,
    )


def _other(event: VoltageEvent, events: dict[str, _Words]) -> Finding:
    what, meaning, now, afterwards = events.get(event.kind, _NEWER)
    level, action = now if event.standing else afterwards
    title = f"{what} at {_meters(event)}{'' if event.standing else ', for a time'}"
    detail = (
        f"The meter{'s' * (len(event.meters) > 1)} read{_range(event)}. {meaning}" if event.first else meaning
    )
    key = event.kind if event.standing else f"{event.kind}:past"
    return finding(
        level, "voltage", key, title, detail + _when(event, "It came"), action, meters=event.meters
    )


def _meters(event: VoltageEvent) -> str:
    return f"meter{'s' * (len(event.meters) > 1)} {listing(event.meters)}"


def _range(event: VoltageEvent) -> str:
    return (
        ""
        if None in (event.lowest_v, event.highest_v)
        else f" {event.lowest_v:.0f} to {event.highest_v:.0f} V"
    )


def _when(event: VoltageEvent, verb: str) -> str:
    if not (event.first and event.last):
        return ""
    first, last = (time[: len("2026-05-01T18:30")].replace("T", " ") for time in (event.first, event.last))
    if event.spells == 1:
        return f" {verb} at {first}, and was last seen at {last}."
    return f" {verb} {count(event.spells, 'time')} since {first}, and was last seen at {last}."
