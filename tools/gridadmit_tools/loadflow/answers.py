"""The headroom and the extremes, with named fields. They mirror the JSON of docs/reference/result.md."""

from dataclasses import dataclass, field

from ..conclude.result import Finding, Period
from ..conclude.result.record import Interval, Record, if_known


@dataclass(frozen=True, kw_only=True)
class Binding(Record):
    """What is reached first."""

    limit: str  # upper_voltage, lower_voltage, cable, transformer, or none
    meter: str | None = None  # of a voltage; None where it is estimated
    node: str | None = None  # of a voltage
    line: str | None = None  # of a cable
    phase: str | None = None  # or the conductor, for a rating


@dataclass(frozen=True, kw_only=True)
class Repair(Record):
    """A node's headroom once the bad joints on its way are mended."""

    lines: list[str]
    export_kw: float
    import_kw: float


@dataclass(frozen=True, kw_only=True)
class NodeHeadroom(Record):
    node: str
    meters: list[str]
    phases: str = ""
    export_kw: float | None = None
    export_ci: Interval | None = None
    import_kw: float | None = None
    import_ci: Interval | None = None
    limited_by: dict[str, Binding] | None = None  # for "export" and for "import"
    basis: str = "unknown"  # of its loop: measured or records
    is_rated: bool = False  # the transformer and every line on its way have a rating
    reason: str | None = None  # why there are no figures
    after_repair: Repair | None = None


@dataclass(frozen=True, kw_only=True)
class Addition(Record):
    node: str
    kw: float  # drawn; what is fed in is negative
    phases: str


@dataclass(frozen=True, kw_only=True)
class Verdict(Record):
    """On an application. The margin is what could be added to `judged_kw`, in the same proportions."""

    added: list[Addition]
    fits: bool | None = None
    is_sure: bool = False  # the margin's interval lies on one side of 0
    judged: str | None = None  # which of the additions bind: "export", "import" or "all"
    judged_kw: float | None = None
    margin_kw: float | None = None
    margin_ci: Interval | None = None
    limited_by: Binding | None = None
    is_rated: bool = False
    reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class Headroom(Record):
    format: int = 1
    limits_v: list[float]
    period: Period = field(default_factory=Period)
    export_together_kw: float | None = None  # for each of the homes
    export_together_ci: Interval | None = None
    import_together_kw: float | None = None
    import_together_ci: Interval | None = None
    together_limited_by: dict[str, Binding] | None = None
    together_nodes: int = 0  # how many they are
    nodes: list[NodeHeadroom]
    application: Verdict | None = if_known()
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)  # those about safety


@dataclass(frozen=True, kw_only=True)
class Extremes(Record):
    """Of one node's voltage over the period."""

    lowest_v: float
    highest_v: float
    share_outside: float  # of the time, on its worst phase
    metered: bool
