"""Sentences that several kinds of finding share."""

from ..common.phrases import Entry, duration, listing, milliohms, percent

NEUTRAL_DANGER = (
    "This is a safety matter: a failing neutral overvolts appliances, and can make earthed metal live."
)


def inspect(lines: list[Entry], what: str = "joints") -> str:
    names = [line["line"] for line in lines]
    if len(names) <= 4:
        where = f"line{'s' * (len(names) > 1)} {listing(names)}"
    else:
        where = f"the {len(names)} lines from {lines[0]['from']} to {lines[-1]['to']}"
    if all(line.get("length_m") for line in lines):
        where += f" ({sum(line['length_m'] for line in lines):,.0f} m)"
    narrow = " A meter part-way along would narrow it down." if len(names) > 2 else ""
    return f"Inspect the {what} of {where} under load.{narrow}"


def step(before: float, now: float, age_s: float | None = None) -> str:
    when = f", about {duration(age_s)} before the last reading" if age_s else ""
    return f"From {milliohms(before)} to {milliohms(now)} mΩ ({percent(now / before - 1)}){when}."
