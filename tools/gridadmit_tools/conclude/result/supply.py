"""What the result says of the supply above the topmost meters, of its failures, and of short circuits."""

from dataclasses import dataclass, field

from .cables import Estimate
from .record import Basis, Interval, Ohms, Record, Resistance


@dataclass(frozen=True, kw_only=True)
class Supply(Record):
    """The figures are those of its worst phase."""

    meter: str
    node: str
    phase: str | None = None
    r_loop_ohm: Resistance | None = None
    r_loop_ci: Interval | None = None
    r_loop_basis: Basis = "unknown"
    r_loop_before_ohm: Ohms | None = None
    x_loop_ohm: Ohms | None = None
    x_loop_ci: Interval | None = None
    by_phase: dict[str, float | None] = field(default_factory=dict)
    conductor: str | None = None  # the one that has risen, if the readings show it
    r_neutral_ohm: Resistance | None = None
    steps: int = 0
    reason: str | None = None  # why there is no value
    flags: list[str] = field(default_factory=list)

    @property
    def loop(self) -> Estimate:
        return Estimate(self.r_loop_ohm, self.r_loop_ci, self.r_loop_basis)


@dataclass(frozen=True, kw_only=True)
class VoltageEvent(Record):
    """A failure of the supply itself. A board knows no times and no extremes."""

    kind: str
    meters: list[str]
    lines: list[str] = field(default_factory=list)  # where a lost neutral may be open
    standing: bool
    spells: int = 1
    first: str | None = None  # ISO 8601, by the meters' own clocks
    last: str | None = None
    lowest_v: float | None = None
    highest_v: float | None = None


@dataclass(frozen=True, kw_only=True)
class FaultLevel(Record):
    """Of a short circuit from phase to neutral at one node."""

    node: str
    supply: str = ""  # what the top of its loop rests on: "measured" or "rating"
    r_loop_ohm: Resistance
    r_loop_ci: Interval | None = None
    measured_share: float
    x_loop_ohm: Ohms | None = None
    short_circuit_a: float
    short_circuit_ci: Interval
    three_phase_a: float | None
    rise_v_per_kw: float
