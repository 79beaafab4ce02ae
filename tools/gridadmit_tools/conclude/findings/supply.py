"""Findings on the supply above the topmost meters."""

from collections.abc import Iterator

from ...common.phrases import Entry, interval, listing, milliohms
from .finding import Finding
from .wording import NEUTRAL_DANGER, step

_WEAK_OHM = 0.4  # R of the reference supply for appliances, in IEC TR 60725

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
    "out_of_step": (
        "Its voltage is smoothed, or is not read together with its power.",
        "Log both from the same reading, without averaging.",
    ),
}


def supply_findings(result: Entry) -> Iterator[Finding]:
    for supply in sorted(result.get("supply", ()), key=lambda supply: -(supply["r_loop_ohm"] or 0)):
        where = f"{supply['node']} (meter {supply['meter']})"
        if "changed" in supply["flags"]:
            yield _risen(supply, where)
        elif supply["r_loop_ohm"] and min(supply["r_loop_ci"]) > _WEAK_OHM:
            detail = (
                f"Its loop has {milliohms(supply['r_loop_ohm'])} mΩ ({interval(supply, 'r_loop')}), and "
                f"appliances are made for up to {milliohms(_WEAK_OHM)}: a long line, or an old bad joint."
            )
            action = "Have the loop tested, and the fuses checked against its short-circuit current."
            yield Finding("check", f"The supply to {where} is weak", detail, action, subject=supply["node"])
    yield from _refusals(result)


def has_supply(result: Entry) -> bool:
    return any(supply["r_loop_ohm"] for supply in result.get("supply", ()))


def _risen(supply: Entry, where: str) -> Finding:
    now, before = supply["r_loop_ohm"], supply["r_loop_before_ohm"]
    size = step(before, now) if now else f"It was {milliohms(before)} mΩ, and has not settled since."
    return Finding(
        "act",
        f"The loop of the supply to {where} has risen",
        f"{size} Unless the grid was switched, a joint is failing, perhaps the neutral's. {NEUTRAL_DANGER}",
        "Call the grid operator, at once if lights flicker or brighten. It lies before the meter.",
        safety=True,
        subject=supply["node"],
    )


def _refusals(result: Entry) -> Iterator[Finding]:
    """On a feeder the supply is an extra, and one note says what it would bring."""
    supplies = result.get("supply", ())
    if result["sections"] and (result.get("fault_levels") or has_supply(result)):
        return
    by_reason: dict[str, list[str]] = {}
    for supply in supplies:
        if supply["reason"]:
            by_reason.setdefault(supply["reason"], []).append(supply["meter"])
    for reason, names in sorted(by_reason.items(), key=lambda pair: -len(pair[1])):
        title = f"The supply above meter{'s' * (len(names) > 1)} {listing(names, 4)} is not measured"
        why, remedy = _REFUSALS.get(reason, ("", ""))
        if result["sections"]:
            remedy = "For short-circuit currents, give rating_kva under [transformer] in site.toml."
            yield Finding("note", title, why, remedy)
            return
        yield Finding("check", title, why, remedy)
