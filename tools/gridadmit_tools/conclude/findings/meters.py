"""Findings on the meters."""

from collections.abc import Iterator
from functools import partial

from ...common.phrases import TIME_LEFT_OUT, Entry, count, duration, listing
from ..result import Finding, MeterHealth, Result, TreeDifference
from ..result.finding import finding
from .voltages import DANGERS

_MOST_REJECTED = 0.05  # of a meter's readings. A sound link loses about 2 %
_TOLD_ELSEWHERE = ("silent", *DANGERS)  # flags that are no fault of the meter's own
_MENDED_ON_PAPER = {"reversed_q", "wrong_phase", "misplaced"}  # an edit mends the older readings too

# flag: (the fault, the remedy)
_METER_FAULTS = {
    "stuck": ("has frozen on the same values", "Restart or replace the meter or its logger."),
    "reversed_ct": ("has a reversed CT", "Turn the CT round at the next visit."),
    "phase_rotation": ("has its phases in another order", "Rewire or relabel them at the next visit."),
    "wrong_phase": ("is on another phase than listed", "Correct its phase in meters.csv."),
    "power_scale": ("gives power on the wrong scale", "Check its unit (kW or W) and its CT ratio."),
    "ct_ratio": ("has a wrong CT ratio", "Compare the ratio that is set in the meter with the CTs' plates."),
    "reversed_q": (
        "gives Q with the wrong sign",
        'Set inductive = "negative" for its files in site.toml, or q_sign in corrections.csv.',
    ),
    "unsigned_p": (
        "gives P without its sign",
        "Set the meter to measure in both directions, or log signed P.",
    ),
    "apparent_q": ("gives apparent power as Q", "Log the column or register of reactive power instead."),
    "clock_offset": ("has a wrong clock", "Set its clock, and check its time zone."),
    "misplaced": (
        "does not fit its place in the feeder",
        "Check its node and what it measures in meters.csv, and those of the meter above it.",
    ),
    "clock_drift": ("has a drifting clock", "Let it synchronise its clock."),
}
# kind: (what is wrong with the {first} meter, or the first {two}; the remedy)
_DIFFERENCES = {
    "swapped": (
        "Meters {two} are listed at each other's nodes",
        "Check their labels, and correct meters.csv.",
    ),
    "misplaced": (
        "Meter {first} is not where it is listed, or its cable is fed from elsewhere",
        "Check its node in meters.csv, and the switching. `gridadmit discover SITE` shows more.",
    ),
    "fed_from_elsewhere": (
        "The cable to meter {first} is fed from elsewhere",
        "Check the switching, and correct lines.csv. `gridadmit discover SITE` shows more.",
    ),
    "branches": (
        "The homes near {two} share other cables than lines.csv says",
        "`gridadmit discover SITE -o FILE` writes the tree that the readings show. Correct lines.csv by it.",
    ),
    "ring": (
        "There is a closed ring or a second infeed near {two}",
        "Look for a closed link that the records have open. Estimate from a time when the feeder is radial.",
    ),
    "switched": (
        "The switching above meter {first} changed during the period",
        "That is no failing joint. Keep the readings of the time that lines.csv describes.",
    ),
}
_NEWER_DIFFERENCE = ("The readings contradict the records' tree near {two}", "Check the records there.")


def health_findings(result: Result) -> Iterator[Finding]:
    yield from map(_difference, result.tree)
    disturbed = {name for event in result.voltage_events for name in event.meters}
    for meter in result.meters:
        differences = [one for one in result.tree if meter.meter in one.meters]
        is_disturbed = meter.meter in disturbed or any(flag in DANGERS for flag in meter.flags)
        yield from _of_one_meter(meter, differences, is_disturbed)
    yield from _silent_meters(result.meters)


def meter_findings(status: Entry) -> Iterator[Finding]:
    """For the "meters" of a board's status."""
    return health_findings(Result(lines=[], meters=list(map(MeterHealth.from_json, status["meters"]))))


def _difference(difference: TreeDifference) -> Finding:
    title, action = _DIFFERENCES.get(difference.kind, _NEWER_DIFFERENCE)
    names = difference.meters
    # Which of two swapped meters, or of a ring's ends, is named first may differ from month to month.
    key = min(names[:2]) if difference.kind in ("swapped", "ring") else names[0]
    title = title.format(first=names[0], two=listing(names[:2]))
    return finding("act", "topology", key, title, difference.note, action, meters=names, subject=names[0])


def _silent_meters(meters: list[MeterHealth]) -> Iterator[Finding]:
    """Grouped, as one cause is likelier than many."""

    def these(names: list[str]) -> str:
        return f"meter{'s' * (len(names) > 1)} {listing(names)}"

    silent = [meter for meter in meters if "silent" in meter.flags and "stuck" not in meter.flags]
    action = "Check the supply and the link."
    if never := [meter.meter for meter in silent if not meter.used + meter.rejected]:
        title = f"There are no readings from {these(never)}"
        files = "In a site folder, `gridadmit check` says which files it found."
        yield finding("act", "missing_readings", "none", title, "", f"{action} {files}", meters=never)
    if stopped := [meter.meter for meter in silent if meter.used]:
        title, detail = f"The readings of {these(stopped)} stop early", "The readings until then were used."
        yield finding("check", "missing_readings", "stopped", title, detail, action, meters=stopped)


def _of_one_meter(
    meter: MeterHealth, differences: list[TreeDifference], is_disturbed: bool
) -> Iterator[Finding]:
    name = f"Meter {meter.meter}" + (f" at {meter.node}" if meter.node else "")
    about = partial(finding, meters=[meter.meter], subject=meter.meter)
    # A difference from the tree has its own finding.
    notes = " ".join(note for note in meter.notes if all(note != one.note for one in differences))
    flags = [
        flag for flag in meter.flags if flag not in (*_TOLD_ELSEWHERE, *["misplaced"] * bool(differences))
    ]
    if flags:
        faults = [_METER_FAULTS[flag][0] if flag in _METER_FAULTS else f"is flagged {flag}" for flag in flags]
        title = f"{name} {listing(faults)}"
        yield about(
            "act", "meter_fault", meter.meter, title, _detail(meter, flags, notes), _remedy(meter, flags)
        )
        return
    if notes:
        yield about("note", "remark", f"meter:{meter.meter}", name, notes)
    total = meter.used + meter.rejected
    if meter.rejected > _MOST_REJECTED * total and not is_disturbed and TIME_LEFT_OUT not in notes:
        yield about(
            "check" if meter.used else "act",
            "missing_readings",
            f"rejected:{meter.meter}",
            f"{name}: {meter.rejected:,} of {count(total, 'reading')} were rejected",
            "They were impossible values, as with a dead phase, or overflow codes, spikes or repeats.",
            "Check its supply, its link and its units.",
        )


def _detail(meter: MeterHealth, flags: list[str], notes: str) -> str:
    if not notes and "clock_offset" in flags and (offset := meter.clock_offset_s):
        notes = f"It is {duration(offset)} {'ahead' if offset > 0 else 'behind'}."
    if flags == ["stuck"]:
        return notes or "The repeats are left out."
    return notes if meter.notes else f"{notes} This was not corrected, so its sections may be wrong.".strip()


def _remedy(meter: MeterHealth, flags: list[str]) -> str:
    remedies = (_METER_FAULTS[flag][1] if flag in _METER_FAULTS else "Check the meter." for flag in flags)
    action = " ".join(dict.fromkeys(remedies))
    if flags == ["stuck"] or not meter.notes:
        return action
    if meter.used and not _MENDED_ON_PAPER.issuperset(flags):
        return f"{action} Then set its older readings aside, and any row for it in corrections.csv."
    if not meter.used and "misplaced" not in flags:
        return f"If it was put right in this period, set its older readings aside. If not: {action}"
    return action
