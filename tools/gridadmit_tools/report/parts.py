"""Small pieces that several chapters of the page share."""

from ..common.phrases import Entry
from ..findings import warning
from .markup import Markup, tag


def basis_badge(basis: str) -> Markup:
    return tag(f"span.badge.is-{basis}", basis)


def warning_badge(entry: Entry) -> Markup | None:
    word = warning(entry)
    return tag(f"span.badge.is-{word}", word) if word else None


def is_faulty(meter: Entry) -> bool:
    """A meter that only stopped early has spoilt nothing."""
    return bool(meter["flags"]) and not (meter["flags"] == ["silent"] and meter["used"])


def header(*titles: str) -> list[Markup]:
    """A title that starts with ">" heads a column of numbers."""
    return [tag("th.number", title[1:]) if title.startswith(">") else tag("th", title) for title in titles]


def number(text: str) -> Markup:
    return tag("td.number", text)
