"""What the result says of the meters, and of their places in the tree."""

from dataclasses import dataclass, field

from .record import Record, if_known


@dataclass(frozen=True, kw_only=True)
class MeterHealth(Record):
    meter: str
    node: str = ""
    used: int = 0
    rejected: int = 0
    clock_offset_s: float = 0
    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # the host's; a board has none
    phases: str | None = if_known()
    phases_basis: str | None = if_known()
    listed_phases: str | None = if_known()
    suggested_node: str | None = if_known()
    extra: dict[str, str] | None = if_known()  # the further columns of meters.csv

    @property
    def is_faulty(self) -> bool:
        """A meter that only stopped early has spoilt nothing."""
        return bool(self.flags) and not (self.flags == ["silent"] and self.used)


@dataclass(frozen=True, kw_only=True)
class TreeDifference(Record):
    """Where the readings contradict the records' tree."""

    kind: str
    meters: list[str]
    nodes: list[str]
    listed_below: str | None
    found_below: str | None
    note: str
