"""What the result says of sections, lines, their conductors and their bad joints."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple, Self

from ...common.phrases import Entry, interval_text
from .record import Basis, Interval, Ohms, Record, Resistance, if_known, named

# R over the records, less 1. The next conductor size down adds up to 60 %, and a warm cable 10 % on that.
# Past this, suspect a joint.
SUSPECT_EXCESS = 0.75
CONDUCTORS = {"n": "neutral", "a": "phase a", "b": "phase b", "c": "phase c"}  # the most urgent first
THREE_WIRES = ("L1", "L2", "L3")  # the conductors where there is no neutral
CONDUCTORS |= {name: f"conductor {name}" for name in THREE_WIRES}
ConductorName = Literal["a", "b", "c", "n", "L1", "L2", "L3"]
FROM_READINGS = ("measured", "apportioned")  # the bases that rest on readings, the stronger first
BATCH_FIT = "joint"  # as the JSON and `method=` spell it
OUT_OF_STEP = "out_of_step"  # in `missing`, or as a supply's reason: V and P are of different times
OTHER_SYSTEM = "system"  # in `missing`, or as a supply's reason: the readings contradict that setting
_URGENT_WARNINGS = (*CONDUCTORS.values(), "changed", "inspect")


class Estimate(NamedTuple):
    """One of a cable's R, X and loop resistance."""

    ohm: float | None
    ci: list[float] | None
    basis: str = "measured"
    records_ohm: float | None = None

    @property
    def interval(self) -> str:
        """In mΩ."""
        return interval_text(self.ci, like=self.ohm)

    @property
    def excess(self) -> float | None:
        """Over the records, as a fraction of them. None where it is only the records told back."""
        if self.ohm is None or not self.records_ohm or self.basis not in FROM_READINGS:
            return None
        return self.ohm / self.records_ohm - 1


@dataclass(frozen=True, kw_only=True)
class Conductor(Record):
    r_ohm: Resistance
    r_ci: Interval | None = None
    flags: list[str] = field(default_factory=list)
    r_before_ohm: Ohms | None = if_known()
    changed_age_s: float | None = if_known()

    @property
    def r(self) -> Estimate:
        return Estimate(self.r_ohm, self.r_ci)

    @property
    def has_fallen(self) -> bool:
        return "changed" in self.flags and self.r_ohm < (self.r_before_ohm or 0)


@dataclass(frozen=True, kw_only=True)
class Cable(Record):
    """What sections and lines share."""

    from_node: str = named("from")
    to_node: str = named("to")
    r_ohm: Resistance | None = None
    r_ci: Interval | None = None
    r_basis: Basis = "unknown"
    r_records_ohm: Resistance | None = None
    x_ohm: Ohms | None = None
    x_ci: Interval | None = None
    x_basis: Basis = "unknown"
    x_records_ohm: Ohms | None = None
    r0_ohm: Resistance | None = None
    x0_ohm: Ohms | None = None
    r_loop_ohm: Resistance | None = None
    r_loop_ci: Interval | None = None
    r_loop_basis: Basis | None = None  # None on a line whose loop was not looked at
    x_loop_ohm: Ohms | None = None
    flags: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    r_before_ohm: Ohms | None = if_known()
    r_loop_before_ohm: Ohms | None = if_known()
    changed_age_s: float | None = if_known()

    @classmethod
    def from_json(cls, entry: Entry) -> Self:
        if entry.get("r_loop_ohm") and not entry.get("r_loop_basis"):
            entry = entry | {"r_loop_basis": "measured"}  # the first release gave a loop only when it was
        return super().from_json(entry)

    def to_json(self) -> Entry:
        entry = super().to_json()
        if self.r_loop_basis is None:
            del entry["r_loop_ohm"], entry["r_loop_ci"], entry["r_loop_basis"], entry["x_loop_ohm"]
        return entry

    @property
    def ends(self) -> str:
        return f"{self.from_node} → {self.to_node}"

    @property
    def r(self) -> Estimate:
        return Estimate(self.r_ohm, self.r_ci, self.r_basis, self.r_records_ohm)

    @property
    def x(self) -> Estimate:
        return Estimate(self.x_ohm, self.x_ci, self.x_basis, self.x_records_ohm)

    @property
    def loop(self) -> Estimate:
        """R of phase plus neutral."""
        return Estimate(self.r_loop_ohm, self.r_loop_ci, self.r_loop_basis or "unknown")

    @property
    def sequences(self) -> tuple[float | None, float | None, float | None, float | None]:
        """R₁, X₁, R₀ and X₀."""
        return self.r_ohm, self.x_ohm, self.r0_ohm, self.x0_ohm

    @property
    def is_measured(self) -> bool:
        return "measured" in (self.r_basis, self.r_loop_basis)

    @property
    def is_loop_only(self) -> bool:
        """The readings say more of phase plus neutral than of either."""
        if self.r_loop_basis == "measured":
            return self.r_basis != "measured"
        return self.r_loop_basis == "apportioned" and self.r_basis not in FROM_READINGS

    @property
    def is_from_batch_fit(self) -> bool:
        return False

    @property
    def shown_conductors(self) -> dict[str, Conductor]:
        """Those that the readings show, the most urgent first."""
        return {}

    @property
    def bad_conductors(self) -> list[str]:
        """One that has only fallen was mended, and three phases that change together are a change of R."""
        shown = self.shown_conductors
        changed = {name for name, conductor in shown.items() if "changed" in conductor.flags}
        together = set("abc") if "changed" in self.flags and changed >= set("abc") else set()
        return [
            name
            for name, conductor in shown.items()
            if set(conductor.flags) - ({"changed"} if conductor.has_fallen or name in together else set())
        ]

    @property
    def warning(self) -> str:
        """A word for its flags, or none."""
        if bad := self.bad_conductors:
            return CONDUCTORS[bad[0]]
        if "changed" in self.flags:
            return "changed"
        if "high_resistance" in self.flags:
            return "inspect"
        if "differs_from_records" not in self.flags:
            return ""
        # The batch fit has looked for a joint itself, and its sections overlap.
        is_suspect = (self.r.excess or 0) >= SUSPECT_EXCESS and not self.is_from_batch_fit
        return "inspect" if is_suspect else "differs"


@dataclass(frozen=True, kw_only=True)
class Section(Cable):
    """The lines from a metered node up to the next one, or up to the root."""

    meter: str = ""  # at its foot
    lines: list[str]  # from the top down
    method: str = "stream"
    windows: int = 0
    conductors: dict[str, Conductor | None] = field(default_factory=dict)

    @property
    def is_from_batch_fit(self) -> bool:
        return self.method == BATCH_FIT

    @property
    def shown_conductors(self) -> dict[str, Conductor]:
        return {name: one for name in CONDUCTORS if (one := self.conductors.get(name))}

    @property
    def line_names(self) -> str:
        names = self.lines
        return ", ".join(names) if len(names) <= 2 else f"{names[0]} … {names[-1]} ({len(names)})"


@dataclass(frozen=True, kw_only=True)
class PaperValue(Record):
    """The paper's method for one line, on each phase."""

    kind: str
    z_ohm: list[float | None]
    angle_deg: list[float | None]
    reason: list[str | None]


@dataclass(frozen=True, kw_only=True)
class Line(Cable):
    name: str = named("line")
    length_m: float | None = None
    case: int | None = None  # the paper's
    paper: PaperValue | None = None
    extra: dict[str, str] | None = if_known()  # the further columns of lines.csv


@dataclass(frozen=True, kw_only=True)
class BadJoint(Record):
    """Where the batch fit found more resistance than cable explains."""

    where: str  # "home" for a service cable, "stretch" for the mains
    from_node: str = named("from")
    to_node: str = named("to")
    lines: list[str]  # all that it may be in, from the top down; the likeliest lie between the two nodes
    meters: list[str]  # that see it
    conductor: ConductorName | None  # None where it may be more than one
    excess_ohm: Ohms
    excess_ci: Interval


@dataclass(frozen=True, kw_only=True)
class Baseline(Record):
    """What a resistance was when it was first measured, or after its last repair."""

    r_ohm: Annotated[float, lambda ohms: ohms > 0, "resistance"]
    r_ci: Interval


def worst_first(sections: Iterable[Section]) -> list[Section]:
    """By their warnings, then by their loops."""

    def rank(section: Section) -> tuple[int, float]:
        ohms = section.r_loop_ohm or (2 * (section.r_ohm or 0) if section.is_measured else 0)
        word = section.warning
        return _URGENT_WARNINGS.index(word) if word in _URGENT_WARNINGS else len(_URGENT_WARNINGS), -ohms

    return sorted(sections, key=rank)
