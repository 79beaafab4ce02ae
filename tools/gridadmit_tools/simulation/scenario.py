"""What to simulate."""

from dataclasses import dataclass

DAY_S = 86_400
CONDUCTORS = "abcn"
NOMINAL_V = 230.0
RATED_V = 400.0
SHORT_CIRCUIT_VA = 12e6  # at the transformer's terminals
SOURCE_R_TO_X = 0.3
SOURCE_OHM = RATED_V**2 / SHORT_CIRCUIT_VA * complex(SOURCE_R_TO_X, 1) / abs(complex(SOURCE_R_TO_X, 1))


def line_name(node: int) -> str:
    return f"L{node}"


def node_name(node: int) -> str:
    return f"N{node}"


@dataclass(frozen=True)
class Fault:
    """One meter's fault. `kind` is the flag that names it, and says which other field counts."""

    meter: str
    kind: str  # reversed_ct, phase_rotation, clock_offset, clock_drift, power_scale, stuck or silent
    phases: str = "abc"  # reversed_ct: the channels whose CT is the wrong way round
    wiring: str = "bca"  # phase_rotation: the true phase on the channels a, b and c
    offset_s: int = 3600  # clock_offset: how far the clock is ahead
    drift_ppm: float = 500.0  # clock_drift: how much it gains
    from_day: float = 0.0  # stuck, silent: when it begins


@dataclass(frozen=True)
class Step:
    """A failing joint: one line's R is multiplied by `factor` from `day` on."""

    line: str
    day: float
    factor: float = 1.3


@dataclass(frozen=True)
class Joint:
    """A bad joint in one conductor of one line."""

    line: str
    conductor: str  # a, b, c or n
    factor: float = 2.0  # on that conductor's R
    ohm: float | None = None  # the joint's own resistance, in place of `factor`
    from_day: float = 0.0
    bad_share: float = 1.0  # of the time from then on; under 1, it comes and goes
    spell_hours: float = 6.0  # how long it then stays bad, on average

    @property
    def intermittent(self) -> bool:
        return self.bad_share < 1


@dataclass(frozen=True)
class Scenario:
    """The feeder, its loads and where the meters are: all that the power flow depends on."""

    seed: int = 0
    days: float = 10.0
    start: int = 1_777_593_600  # 1 May 2026, 00:00 UTC
    step_s: int = 15  # of the power flow

    lines: int = 17
    branching: float = 0.3  # chance that a line starts a new branch; 0 gives a chain
    overhead: bool = False  # bare conductors in place of cables
    real_cables: bool = False  # four unequal cores in a square, and no bad joint but those of `joints`
    three_wire: bool = False  # 3 × 230 V: loads and meters are between the conductors a-b, b-c and c-a
    joints: tuple[Joint, ...] = ()
    earths: int = 0  # nodes at which the neutral is earthed, besides the root
    earth_ohm: float = 10.0  # of each
    households: int = 70
    loaded_share: float = 0.4  # of the inner nodes; the ends of branches always have load

    inflow_meters: int = 12  # M0 is at the root, if that is metered
    load_meters: int = 0
    voltage_meters: int = 0
    single_phase_meters: int = 0  # that many of the last meters see one phase only
    root_meter: bool = True

    pv_share: float = 0.25
    heat_pump_share: float = 0.2
    load_exponent: float = 0.0  # power goes with this power of the voltage: 0 is constant, 2 a resistor
    power_factor: float | None = None  # every load keeps exactly this one, and there is no PV
    q_movement_var: float = 0.0  # per loaded node and phase: standard deviation of Q that is not tied to P

    seasons: bool = False  # cable temperature, heating and sunshine follow the year
    tap_changes: bool = False
    step: Step | None = None
    keep_voltages: bool = False  # keep every node's true voltage, not only the meters'

    @property
    def source_ohm(self) -> complex:
        """Of one phase of the star that stands for the source. At 230 V between phases it is a third."""
        return SOURCE_OHM / 3 if self.three_wire else SOURCE_OHM

    @property
    def four_wire(self) -> bool:
        """Whether sequence impedances and constant loads no longer describe it."""
        return bool(self.real_cables or self.joints or self.earths or self.load_exponent or self.three_wire)


@dataclass(frozen=True)
class Metering:
    """How the meters read a solved scenario, and what the site's files say."""

    interval_s: int = 150
    snapshots: bool = False
    together: bool = False  # all read within a second of each whole interval, by their own clocks
    totals: bool = False  # three-phase `load` meters give one P and one Q
    records: bool = True
    clock_error_s: int = 30
    lost_share: float = 0.02
    outage_share: float = 0.06  # each meter has one outage of up to this share of the period
    spike_share: float = 0.0  # of the readings: overflow codes, and wild values that look possible
    faults: tuple[Fault, ...] = ()
    first_days: float | None = None  # write only the start of the period
