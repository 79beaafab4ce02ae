"""Findings on the meters."""

from collections.abc import Iterator

from ...common.phrases import Entry, count, duration, listing
from .finding import Finding

# flag: (the fault, the remedy)
_METER_FAULTS = {
    "stuck": ("has frozen on the same values", "Restart or replace the meter or its logger."),
    "reversed_ct": ("has a reversed CT", "Turn the CT round at the next visit."),
    "phase_rotation": ("has its phases in another order", "Rewire or relabel them at the next visit."),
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
    "ring": (
        "There is a closed ring or a second infeed near {two}",
        "Look for a closed link that the records have open. Estimate from a time when the feeder is radial.",
    ),
    "switched": (
        "The switching above meter {first} changed during the period",
        "That is no failing joint. Keep the readings of the time that lines.csv describes.",
    ),
}


def _difference(difference: Entry) -> Finding:
    title, action = _DIFFERENCES[difference["kind"]]
    names = difference["meters"]
    return Finding(
        "act",
        title.format(first=names[0], two=listing(names[:2])),
        difference["note"],
        action,
        subject=names[0],
    )


def meter_findings(result: Entry) -> Iterator[Finding]:
    tree = result.get("tree", [])
    yield from map(_difference, tree)
    for meter in result["meters"]:
        yield from _meter_fault(meter, tree)
    yield from _silent_meters(result["meters"])


def _silent_meters(meters: list[Entry]) -> Iterator[Finding]:
    """Grouped, as one cause is likelier than many."""

    def these(names: list[str]) -> str:
        return f"meter{'s' * (len(names) > 1)} {listing(names)}"

    silent = [meter for meter in meters if "silent" in meter["flags"] and "stuck" not in meter["flags"]]
    if never := [meter["meter"] for meter in silent if not meter["used"] + meter["rejected"]]:
        action = (
            "Check the supply and the link. In a site folder, `gridadmit check` says which files it found."
        )
        yield Finding("act", f"There are no readings from {these(never)}", "", action)
    if stopped := [meter["meter"] for meter in silent if meter["used"]]:
        detail = "The readings until then were used."
        yield Finding(
            "check", f"The readings of {these(stopped)} stop early", detail, "Check the supply and the link."
        )


def _meter_fault(meter: Entry, tree: list[Entry]) -> Iterator[Finding]:
    name = f"Meter {meter['meter']}" + (f" at {meter['node']}" if meter.get("node") else "")
    notes = " ".join(meter.get("notes", ()))
    flags = [flag for flag in meter["flags"] if flag != "silent"]
    for placed in (one for one in tree if meter["meter"] in one["meters"]):  # that has its own finding
        flags = [flag for flag in flags if flag != "misplaced"]
        notes = notes.replace(placed["note"], "").strip()
    if flags:
        faults, remedies = zip(
            *(_METER_FAULTS.get(flag, (f"is flagged {flag}", "Check the meter.")) for flag in flags)
        )
        if not notes and "clock_offset" in flags and (offset := meter.get("clock_offset_s")):
            notes = f"It is {duration(offset)} {'ahead' if offset > 0 else 'behind'}."
        action = " ".join(remedies)
        if flags == ["stuck"]:
            notes = notes or "The repeats are left out."
        elif not meter.get("notes"):
            notes = f"{notes} This was not corrected, so its sections may be wrong.".strip()
        elif meter["used"] and flags != ["reversed_q"]:  # a setting mends the older readings too
            action += " Then set its older readings aside, and any row for it in corrections.csv."
        elif not meter["used"] and "misplaced" not in flags:
            action = f"If it was put right in this period, set its older readings aside. If not: {action}"
        yield Finding("act", f"{name} {listing(faults)}", notes, action, subject=meter["meter"])
        return
    if notes:
        yield Finding("note", name, notes, subject=meter["meter"])
    total = meter["used"] + meter["rejected"]
    if meter["rejected"] > 0.05 * total:
        yield Finding(
            "check" if meter["used"] else "act",
            f"{name}: {meter['rejected']:,} of {count(total, 'reading')} were rejected",
            "They were impossible values, overflow codes, spikes or repeats.",
            "Check its link, its units and the site's nominal_v.",
            subject=meter["meter"],
        )
