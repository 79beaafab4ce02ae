"""Sentences that several kinds of finding share."""

from ...common.phrases import Entry, duration, listing, milliohms, percent

_SHORT_M = 50
NEUTRAL_DANGER = (
    "This is a safety matter: a failing neutral overvolts appliances, and can make earthed metal live."
)


def inspect(lines: list[Entry], what: str = "joints") -> str:
    names = [line["line"] for line in lines]
    if len(names) <= 4:
        where = f"line{'s' * (len(names) > 1)} {listing(names)}"
    else:
        where = f"the {len(names)} lines from {lines[0]['from']} to {lines[-1]['to']}"
    metres = sum(line["length_m"] for line in lines) if all(line.get("length_m") for line in lines) else None
    if metres:
        where += f" ({metres:,.0f} m)"
    is_long = len(names) > 2 and not (metres and metres < _SHORT_M)
    narrow = " A meter part-way along would narrow it down." if is_long else ""
    return f"Inspect the {what} of {where} under load.{narrow}"


def step(before: float, now: float, age_s: float | None = None) -> str:
    when = f", about {duration(age_s)} before the last reading" if age_s else ""
    return f"From {milliohms(before)} to {milliohms(now)} mΩ ({percent(now / before - 1)}){when}."
