"""Small pieces that several chapters of the page share."""

from ...common.phrases import Entry, count
from ...conclude.findings import warning
from .markup import Markup, tag

MOST_OPEN_ROWS = 30


def basis_badge(basis: str) -> Markup:
    return tag(f"span.badge.is-{basis}", basis)


def warning_badge(entry: Entry) -> Markup | None:
    return word_badge(warning(entry))


def word_badge(word: str) -> Markup | None:
    return (
        tag("span.badge.is-differs" if word == "differs" else "span.badge.is-inspect", word) if word else None
    )


def folded(number: int, noun: str, content: Markup, most_open: int = 0) -> Markup:
    if number <= most_open:
        return content
    return tag("details", tag("summary", f"All {count(number, noun)} (printed only when opened)"), content)


def is_faulty(meter: Entry) -> bool:
    """A meter that only stopped early has spoilt nothing."""
    return bool(meter["flags"]) and not (meter["flags"] == ["silent"] and meter["used"])


def header(*titles: str) -> list[Markup]:
    """A title that starts with ">" heads a column of numbers."""
    return [tag("th.number", title[1:]) if title.startswith(">") else tag("th", title) for title in titles]


def number(text: str) -> Markup:
    return tag("td.number", text)
