"""A site as the host holds it, once it has been read and checked."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

MAX_LINES = 50_000  # the core numbers nodes in 16 bits
MAX_METERS = 2_000  # more than any one transformer feeds
MIN_INTERVAL_S = 1  # times are whole seconds
MAX_INTERVAL_S = 3600  # the longest that utilities' load profiles have
MAX_BOARD_INTERVAL_S = 1800  # a board polls its meters, and longer means would only lose the steps of load
DEFAULT_INTERVAL_S = 150  # that of the paper's meters
LEAST_OHM_PER_KM = 0.005  # 3,500 mm² of copper: a smaller record is in another unit

# Of any distribution transformer's plate. Beyond them stands a slip, or a model's ideal transformer.
RATING_KVA, IMPEDANCE_PERCENT, RESISTANCE_PERCENT = (1, 100_000), (0.5, 25), (0, 10)

THREE_PHASE = "three-phase"  # phases 120° apart, and a neutral
TWO_WIRE = "two-wire"  # one voltage between two conductors
SPLIT_PHASE = "split-phase"  # legs a and b, 180° apart, and a neutral
THREE_WIRE = "three-wire"  # no neutral: a, b and c are L1-L2, L2-L3 and L3-L1
SYSTEMS = (THREE_PHASE, TWO_WIRE, SPLIT_PHASE, THREE_WIRE)


@dataclass(frozen=True)
class Line:
    """`parent` is the end nearer the source. Records are for the whole line, in ohms."""

    name: str
    parent: str
    child: str
    length_m: float | None = None
    r_ohm: float | None = None
    x_ohm: float | None = None
    r0_ohm: float | None = None
    x0_ohm: float | None = None
    rating_a: float | None = None  # the current that it may carry for good
    extra: dict[str, str] = field(default_factory=dict, compare=False)  # other columns, by lower-case name


@dataclass(frozen=True)
class Correction:
    """What turns a meter's readings into true ones.

    True phase k is the meter's channel `order[k]`; its P and Q are then multiplied by
    `power_scale[k]` (-1 for a reversed CT, 1000 for kW given as W), and its Q also by `q_sign`.
    The meter's clock is ahead by `clock_offset_s + clock_drift_ppm * 1e-6 * (stamp - clock_since)`.
    """

    order: tuple[int, int, int] = (0, 1, 2)
    power_scale: tuple[float, float, float] = (1.0, 1.0, 1.0)
    clock_offset_s: int = 0
    clock_drift_ppm: float = 0.0
    clock_since: int = 0
    q_sign: int = 1  # -1 for a meter that counts inductive power as negative


@dataclass(frozen=True)
class Spoilt:
    """The first and the last stamp of a time in which the meter itself read wrongly."""

    first: int
    last: int
    is_frozen: bool = False  # else its power is in doubt, and its voltages are true


@dataclass(frozen=True)
class Meter:
    """`sampling` and `interval_s` are those of its power, or of its voltage if it measures nothing else."""

    name: str
    node: str
    measures: str = "inflow"  # inflow, load or voltage
    sampling: str = "average"  # average or snapshot
    phases: str | None = None  # a subset of "abc"; None: as the readings show, else all three
    interval_s: int | None = None  # None: as the readings show, else the site's setting
    has_q: bool = True
    accuracy_class: float = 1.0  # limit of the power gain error, in percent
    correction: Correction = Correction()
    row: int | None = None  # in meters.csv
    extra: dict[str, str] = field(default_factory=dict)  # the other columns, by lower-case name
    polled: bool = False  # one clock reads it in one round with the others
    phase_listed: bool = True  # False: it reads one phase, nobody has said which, and it is held as "a"
    volts_sampling: str | None = None  # None: neither meters.csv nor its files say
    volts_interval_s: int | None = None  # None: that of the power
    volts_apart: bool = False  # its voltages have times of their own: another interval, or another start
    volts_shift_s: int = 0  # its voltages belong this much later than their stamps say, as the data show
    has_totals: bool = False  # it gives one power for several phases, so their shares are a guess
    disturbed: tuple[tuple[int, int], ...] = ()  # first and last stamps of each failure of its supply
    spoilt: tuple[Spoilt, ...] = ()


@dataclass(frozen=True)
class Transformer:
    """The rating plate of what feeds the root. None: not stated."""

    rating_kva: float
    impedance_percent: float | None = None  # the short-circuit voltage, uk
    resistance_percent: float | None = None  # its resistive part: load losses over the rating


@dataclass(frozen=True)
class Site:
    """`lines` are in parent-first order and point away from `root`."""

    path: Path
    root: str
    lines: tuple[Line, ...]
    meters: tuple[Meter, ...]
    nominal_v: float = 230.0
    interval_s: int = DEFAULT_INTERVAL_S
    settings: dict[str, Any] = field(default_factory=dict)  # all of site.toml
    system: str = THREE_PHASE  # one of SYSTEMS
    transformer: Transformer | None = None

    @property
    def name(self) -> str:
        return self.settings.get("name") or self.path.resolve().name
