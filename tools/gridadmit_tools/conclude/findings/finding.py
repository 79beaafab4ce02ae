"""One thing to tell the user."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...common.phrases import count, listing

LEVELS = ("act", "check", "note")  # a fault in the field; a gap in what is known; for information


@dataclass(frozen=True)
class Finding:
    level: str
    title: str
    detail: str = ""
    action: str = ""
    section: str | None = None  # the lower node, when the finding is about one section
    safety: bool = False  # it may hurt people
    subject: str = ""  # what names it in a list


def by_urgency(found: Iterable[Finding]) -> list[Finding]:
    """Findings that are equally urgent keep their order."""
    return sorted(found, key=lambda finding: (not finding.safety, LEVELS.index(finding.level)))


def shortened(found: list[Finding], about: str, most: int) -> list[Finding]:
    """The `most` urgent ones, and one that sums up the rest."""
    found = by_urgency(found)
    if len(found) <= most + 1:
        return found
    rest = found[most:]
    subjects = list(dict.fromkeys(finding.subject for finding in rest if finding.subject))
    title = f"{count(len(rest), 'more finding')} on {about}"
    detail = f"{listing(subjects)}." if subjects else ""
    action = "`gridadmit estimate SITE --all-lines` lists each."
    return [*found[:most], Finding(rest[0].level, title, detail, action, safety=rest[0].safety)]
