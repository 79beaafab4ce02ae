"""One thing to tell the user."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, Self, get_args

from ...common.phrases import Entry
from .cables import Section
from .record import Record, if_known, named, unwritten

# It may hurt people; a fault in the field; a gap in what is known; for information.
Level = Literal["safety", "act", "check", "note"]
LEVELS: tuple[str, ...] = get_args(Level)

Kind = Literal[
    "lost_neutral",  # the star point has moved
    "voltage",  # too high, too low or gone, with the neutral whole
    "bad_joint",  # a conductor or a loop that is high, has risen, or comes and goes
    "changed",  # R of all phases has risen, or some resistance has fallen
    "differs_from_records",
    "weak_supply",
    "topology",  # the readings contradict the records' tree
    "meter_fault",
    "missing_readings",
    "not_measured",  # and what it would take
    "remark",
]


@dataclass(frozen=True, kw_only=True)
class Finding(Record):
    id: str
    level: Level
    kind: str  # a Kind, unless a later release wrote it
    meters: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    text: str
    action: str = named("next")
    status: str | None = None  # new, standing or cleared, against an earlier result
    clears_below: dict[str, float] | None = if_known()  # ohms, by the keys of the result's `baseline`
    extra: dict[str, dict[str, dict[str, str]]] | None = if_known()  # by "lines" or "meters", name and column
    title: str = unwritten()  # the start of `text`, which is set in bold
    subject: str = unwritten()  # what names it in a list
    section: str = unwritten()  # the lower node, if it is about one section

    @classmethod
    def from_json(cls, entry: Entry) -> Self:
        title = entry["text"].partition(". ")[0].removesuffix(".")
        return replace(super().from_json(entry), title=title)

    @property
    def is_urgent(self) -> bool:
        return self.level in ("safety", "act")

    @property
    def assets(self) -> list[str]:
        """Each line and meter that has further columns, as in "meter M1 (address: 4 Elm Road)"."""
        return [
            f"{table.removesuffix('s')} {name} ({', '.join(map(': '.join, columns.items()))})"
            for table, rows in (self.extra or {}).items()
            for name, columns in rows.items()
        ]

    @property
    def detail(self) -> str:
        return self.text.removeprefix(self.title).removeprefix(".").strip()


def finding(
    level: Level,
    kind: Kind,
    key: str,
    title: str,
    detail: str = "",
    action: str = "",
    *,
    meters: Iterable[str] = (),
    lines: Iterable[str] = (),
    subject: str = "",
    section: Section | None = None,
) -> Finding:
    """`key` tells it from others of its kind. It holds names and no figures, so that the id lasts.

    A `section` that it is about gives the meters, the lines and the subject, unless they are given.
    """
    if section:
        meters, lines, subject = meters or [section.meter], lines or section.lines, subject or section.ends
    title = title.removesuffix(".")
    return Finding(
        id=f"{kind}:{key}",
        level=level,
        kind=kind,
        meters=list(dict.fromkeys(meters)),
        lines=list(dict.fromkeys(lines)),
        text=f"{title}. {detail}".rstrip(),
        action=action,
        title=title,
        subject=subject,
        section=section.to_node if section else "",
    )
