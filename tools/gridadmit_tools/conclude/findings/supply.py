"""Findings on the supply above the topmost meters."""

from collections.abc import Iterator
from functools import partial

from ...common.phrases import listing, milliohms
from ..result import Finding, Result, Supply
from ..result.cables import OTHER_SYSTEM
from ..result.finding import finding
from .wording import NEUTRAL_DANGER, step

_WEAK_OHM = 0.4  # R of the reference supply for appliances, in IEC TR 60725
_KNOWN_FLAGS = {"changed", "intermittent"}  # any other is a newer board's

# reason: (why there is no value, the remedy)
_REFUSALS = {
    "too_slow": (
        "The readings are too slow: between two of them, the neighbours' load moves with the meter's own.",
        "Log every 10 s or so.",
    ),
    "too_few_steps": (
        "Its own load has not stepped enough, on one phase at a time, to stand out from the grid's noise.",
        "Log every 10 s or so, and for longer, or switch a few kW on and off.",
    ),
    "solar": (
        "Most steps came while power was flowing out, and the neighbours' panels move with its own.",
        "Log some evenings too. If nothing there generates, its CT or the sign of its power is reversed.",
    ),
    "q_movement": (
        "Q is missing or follows P, so R cannot be told from X.",
        "Log Q, while a heater or a kettle switches.",
    ),
    "totals": (
        "It gives one power for all its phases, so nothing shows which loop a step of its load is in.",
        "Log the power of each phase.",
    ),
    "out_of_step": (
        "Its voltage is smoothed, or is not read together with its power.",
        "Log both from the same reading, without averaging.",
    ),
}


def supply_findings(result: Result) -> Iterator[Finding]:
    for supply in sorted(result.supply, key=lambda supply: -(supply.r_loop_ohm or 0)):
        where = f"{supply.node} (meter {supply.meter})"
        about = partial(finding, meters=[supply.meter], subject=supply.node)
        if _KNOWN_FLAGS.intersection(supply.flags):
            yield about(
                "safety" if result.has_neutral else "act",
                "bad_joint",
                f"supply:{supply.meter}",
                *_failing(supply, where, result.has_neutral),
                "Call the grid operator, at once if lights flicker or brighten. It lies before the meter.",
            )
        elif supply.r_loop_ci and min(supply.r_loop_ci) > _WEAK_OHM:
            yield about(
                "check",
                "weak_supply",
                supply.meter,
                f"The supply to {where} is weak",
                f"Its loop has {milliohms(supply.r_loop_ohm)} mΩ ({supply.loop.interval}), and appliances "
                f"are made for up to {milliohms(_WEAK_OHM)}: a long line, or an old bad joint.",
                "Have the loop tested, and the fuses checked against its short-circuit current.",
            )
        if newer := [flag for flag in supply.flags if flag not in _KNOWN_FLAGS]:  # no all-clear
            title = f"The supply to {where} is flagged {listing(newer)}"
            action = "Upgrade gridadmit to learn what that means."
            yield about("check", "remark", f"supply_flags:{supply.meter}", title, "", action)
    yield from _refusals(result)


def _failing(supply: Supply, where: str, has_neutral: bool) -> tuple[str, str]:
    """The title and the detail."""
    if not has_neutral:
        part, cause = "The loop", "Unless the grid was switched, a joint is failing. It heats, and can burn."
    elif supply.conductor == "n":
        part, cause = "The neutral", f"The other phases show that the rise is the neutral's. {NEUTRAL_DANGER}"
    elif supply.conductor:
        part, cause = (
            f"Phase {supply.conductor}",
            "The neutral has not risen. A bad joint heats, and can burn.",
        )
    else:
        part = "The loop"
        cause = f"Unless the grid was switched, a joint is failing, perhaps the neutral's. {NEUTRAL_DANGER}"
    how = "comes and goes" if "intermittent" in supply.flags else "has risen"
    size = (
        _rise(supply)
        if "changed" in supply.flags
        else "Its resistance has risen and fallen back, repeatedly."
    )
    return f"{part} of the supply to {where} {how}", f"{size} {cause}"


def _rise(supply: Supply) -> str:
    now, before = supply.r_loop_ohm, supply.r_loop_before_ohm
    if now and before:
        return f"The loop went {step(before, now).replace('From', 'from', 1)}"
    return f"The loop had {milliohms(before)} mΩ, and has not settled since."


def _refusals(result: Result) -> Iterator[Finding]:
    """On a feeder the supply is an extra, and one note says what it would bring."""
    if result.sections and (result.fault_levels or result.measured_supplies):
        return
    by_reason: dict[str, list[str]] = {}
    # A supply that has failed has its own finding.
    failed = {name for event in result.voltage_events if event.standing for name in event.meters}
    for supply in result.supply:
        if (
            supply.reason
            and supply.reason not in ("lost_neutral", OTHER_SYSTEM)
            and supply.meter not in failed
        ):
            by_reason.setdefault(supply.reason, []).append(supply.meter)
    for reason, names in sorted(by_reason.items(), key=lambda pair: -len(pair[1])):
        title = f"The supply above meter{'s' * (len(names) > 1)} {listing(names, 4)} is not measured"
        why, remedy = _REFUSALS.get(reason, ("", ""))
        if result.sections:
            remedy = "For short-circuit currents, give rating_kva under [transformer] in site.toml."
            yield finding("note", "not_measured", "supply", title, why, remedy, meters=names)
            return
        yield finding("check", "not_measured", f"supply:{reason}", title, why, remedy, meters=names)
