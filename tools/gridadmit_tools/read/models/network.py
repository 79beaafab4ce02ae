"""A network as it is switched, whichever model, map or register it came from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem
from ..site.elements import THREE_PHASE, Meter, Transformer
from ..site.geometry import Position

MAX_MODEL_BYTES = 100_000_000  # a model is parsed in memory, at many times its size
PARTS = ("r", "x", "r0", "x0")
PHASE_NAMES = {1: "a", 2: "b", 3: "c"}


@dataclass(frozen=True)
class Branch:
    """A line, or another series element. `key` and `ends` are the model's own identifiers."""

    key: str
    name: str
    ends: tuple[str, str]
    length_m: float | None = None
    z1: complex | None = None
    z0: complex | None = None
    phases: frozenset[int] = frozenset(PHASE_NAMES)
    closed: bool = True  # in service, and no switch at either end is open
    is_line: bool = True
    by_conductor: bool = False  # it has a place for each conductor's R
    fault: str = ""  # why no site can hold it
    rating_a: float | None = None
    extra: dict[str, str] = field(default_factory=dict, compare=False)  # further columns for lines.csv
    route: tuple[Position, ...] = ()  # from its first end to its second


@dataclass(frozen=True)
class Source:
    """A transformer's secondary, or an external grid, which has no `primary` bus."""

    name: str
    bus: str
    phase_v: float
    primary: str | None = None
    plate: Transformer | None = None
    system: str = THREE_PHASE


class Repair(NamedTuple):
    """Where the sites differ from the register as it stands: what was joined, dropped or left out."""

    kind: str  # in words that can head a list
    element: str
    text: str = ""
    position: Position | None = None


@dataclass
class Network:
    frequency_hz: float | None
    buses: dict[str, str] = field(default_factory=dict)  # identifier: name
    branches: list[Branch] = field(default_factory=list)
    couplers: list[tuple[str, str]] = field(default_factory=list)  # closed ones only
    sources: list[Source] = field(default_factory=list)
    customers: list[str] = field(default_factory=list)  # the bus of each load and generator
    frequency_is_default: bool = False
    meters: list[Meter] = field(default_factory=list)  # each with a bus's identifier as its node
    positions: dict[str, Position] = field(default_factory=dict)  # of the buses
    repairs: list[Repair] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # how the files were understood


@dataclass(frozen=True)
class Change:
    """New whole-line values for a branch, in ohms. None leaves a value as it is."""

    r: float | None = None
    x: float | None = None
    r0: float | None = None
    x0: float | None = None
    conductors: dict[str, float] = field(
        default_factory=dict
    )  # the R of those of a, b, c and n that are known


def read_limited(path: Path, limit: int = MAX_MODEL_BYTES) -> bytes:
    with open(path, "rb") as file:
        data = b"" if path.stat().st_size > limit else file.read(limit + 1)
        if max(len(data), path.stat().st_size) > limit:
            raise InputError(Problem(f"past the limit of {MAX_MODEL_BYTES // 10**6} MB", str(path)))
    return data


def read_text(path: Path, limit: int = MAX_MODEL_BYTES) -> tuple[str, str]:
    """As `decode`, but a file in which some names would come out garbled is refused."""
    data = read_limited(path, limit)
    text, encoding = decode(data)
    if encoding in ("cp1252", "latin-1"):
        rows = data.decode("utf-8", "replace").split("\n")
        if any(not row.isascii() and "\ufffd" not in row for row in rows):
            number = next(n for n, row in enumerate(rows, 1) if "\ufffd" in row)
            raise InputError(
                Problem("not UTF-8, unlike other rows. Save the file in one encoding", str(path), number)
            )
    return text, encoding


def decode(data: bytes) -> tuple[str, str]:
    """The text, and an encoding that gives the same bytes back. A byte-order mark stays in the text."""
    if data[:2] == b"\xff\xfe" or (data[:1] != b"\0" and data[1:2] == b"\0"):
        candidates = ["utf-16-le"]
    elif data[:2] == b"\xfe\xff" or data[:1] == b"\0":
        candidates = ["utf-16-be"]
    else:
        candidates = ["utf-8", "cp1252"]
    for encoding in candidates:
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1"), "latin-1"
