"""What to simulate."""

from dataclasses import dataclass

DAY_S = 86_400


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
class Scenario:
    """The feeder, its loads and where the meters are: all that the power flow depends on."""

    seed: int = 0
    days: float = 10.0
    start: int = 1_777_593_600  # 1 May 2026, 00:00 UTC
    step_s: int = 15  # of the power flow

    lines: int = 17
    branching: float = 0.3  # chance that a line starts a new branch; 0 gives a chain
    overhead: bool = False  # bare conductors in place of cables
    households: int = 70
    loaded_share: float = 0.4  # of the inner nodes; the ends of branches always have load

    inflow_meters: int = 12  # M0 is at the root, if that is metered
    load_meters: int = 0
    voltage_meters: int = 0
    single_phase_meters: int = 0  # that many of the last meters see one phase only
    root_meter: bool = True

    pv_share: float = 0.25
    heat_pump_share: float = 0.2
    power_factor: float | None = None  # every load keeps exactly this one, and there is no PV
    q_movement_var: float = 0.0  # per loaded node and phase: standard deviation of Q that is not tied to P

    seasons: bool = False  # cable temperature, heating and sunshine follow the year
    tap_changes: bool = False
    step: Step | None = None
    keep_voltages: bool = False  # keep every node's true voltage, not only the meters'


@dataclass(frozen=True)
class Metering:
    """How the meters read a solved scenario, and what the site's files say."""

    interval_s: int = 150
    snapshots: bool = False
    records: bool = True
    clock_error_s: int = 30
    lost_share: float = 0.02
    outage_share: float = 0.06  # each meter has one outage of up to this share of the period
    spike_share: float = 0.0  # of the readings: overflow codes, and wild values that look possible
    faults: tuple[Fault, ...] = ()
    first_days: float | None = None  # write only the start of the period
