"""The result with named fields. They mirror the JSON, which docs/reference/result.md describes."""

from dataclasses import dataclass, field

from .cables import BadJoint, Baseline, Cable, Conductor, Estimate, Line, Section
from .finding import Finding
from .meters import MeterHealth, TreeDifference
from .record import Record, if_known
from .supply import FaultLevel, Supply, VoltageEvent

__all__ = [
    "BadJoint",
    "Baseline",
    "Cable",
    "Conductor",
    "Estimate",
    "FaultLevel",
    "Finding",
    "Line",
    "MeterHealth",
    "Period",
    "Result",
    "Section",
    "Supply",
    "TreeDifference",
    "VoltageEvent",
]


@dataclass(frozen=True, kw_only=True)
class Period(Record):
    """The first and the last reading, in ISO 8601 with the site's offset. A board does not know them."""

    since: str | None = None
    until: str | None = None


@dataclass(frozen=True, kw_only=True)
class Result(Record):
    format: int = 1  # the core writes the same; importing it from there would bring in numpy
    version: str | None = None  # of the gridadmit that drew the findings
    period: Period = field(default_factory=Period)
    system: str | None = if_known()  # "three-wire", where there is no neutral
    findings: list[Finding] = field(default_factory=list)  # the most urgent first
    sections: list[Section] = field(default_factory=list)
    lines: list[Line]
    meters: list[MeterHealth] = field(default_factory=list)
    supply: list[Supply] = field(default_factory=list)
    voltage_events: list[VoltageEvent] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tree: list[TreeDifference] = field(default_factory=list)
    high_resistance: list[BadJoint] | None = if_known()  # only the batch fit looks for them
    fault_levels: list[FaultLevel] = field(default_factory=list)
    baseline: dict[str, Baseline] | None = if_known()  # only after a comparison with an earlier result

    @property
    def has_neutral(self) -> bool:
        return self.system != "three-wire"

    @property
    def loop_ends(self) -> str:
        """In words: between what a loop, a voltage or a short circuit lies."""
        return "phase to neutral" if self.has_neutral else "phase to phase"

    @property
    def measured_supplies(self) -> list[Supply]:
        return [supply for supply in self.supply if supply.r_loop_ohm]
