"""Findings on the meters."""

from collections.abc import Iterator

from ..common.phrases import Entry, count, duration, listing
from .finding import Finding

# flag: (the fault, the remedy)
_METER_FAULTS = {
    "stuck": ("has frozen on the same values", "Restart or replace the meter or its logger."),
    "reversed_ct": ("has a reversed CT", "Turn the CT round at the next visit."),
    "phase_rotation": ("has its phases in another order", "Rewire or relabel them at the next visit."),
    "power_scale": ("gives power on the wrong scale", "Check its unit (kW or W) and its CT ratio."),
    "clock_offset": ("has a wrong clock", "Set its clock, and check its time zone."),
    "misplaced": (
        "does not fit its place in the feeder",
        "Check its node and what it measures in meters.csv.",
    ),
    "clock_drift": ("has a drifting clock", "Let it synchronise its clock."),
}


def meter_findings(result: Entry) -> Iterator[Finding]:
    for meter in result["meters"]:
        yield from _meter_fault(meter)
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


def _meter_fault(meter: Entry) -> Iterator[Finding]:
    name = f"Meter {meter['meter']}" + (f" at {meter['node']}" if meter.get("node") else "")
    notes = " ".join(meter.get("notes", ()))
    flags = [flag for flag in meter["flags"] if flag != "silent"]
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
        elif meter["used"]:
            action += " Then set its older readings aside, and any row for it in corrections.csv."
        elif "misplaced" not in flags:
            action = f"If it was put right in this period, set its older readings aside. If not: {action}"
        yield Finding("act", f"{name} {listing(faults)}", notes, action)
        return
    if notes:
        yield Finding("note", name, notes)
    total = meter["used"] + meter["rejected"]
    if meter["rejected"] > 0.05 * total:
        yield Finding(
            "check" if meter["used"] else "act",
            f"{name}: {meter['rejected']:,} of {count(total, 'reading')} were rejected",
            "They were impossible values, overflow codes, spikes or repeats.",
            "Check its link, its units and the site's nominal_v.",
        )
