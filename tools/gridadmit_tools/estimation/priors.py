"""What is expected of lines, meters and loads before any reading.

Those that a board needs too stand in the core's fit/priors.py, and all others here.

A spread is a standard deviation. That of an impedance is relative, as the errors of records are factors.
"""

from dataclasses import dataclass
from math import hypot

from gridadmit_lite.fit.priors import GAIN_PER_CLASS
from gridadmit_lite.table import DATA_SHEET, LENGTHS, NOTHING

from ..read.site.elements import Line, Meter, Site

# A line without records, on a site that has none to go by. These are weights and starting points, and are
# never reported: about 70 mm² of aluminium in a cable, from one house to the next but one.
_R_OHM_PER_M, _X_OHM_PER_M, _LENGTH_M = 0.4e-3, 0.1e-3, 40.0
ZERO_TO_POSITIVE = 4.0  # Z0 over Z1, where all of the return is in a neutral like the phases

UNLISTED_SPREAD = 1.5  # of what the site does not describe: 2σ is a factor of 20 either way
# A neutral's R over a phase's, where the records do not say, and its spread: some have half the section.
NEUTRAL_TO_PHASE, NEUTRAL_SPREAD = 1.2, 0.3
SHAPE_SPREAD = 0.3  # of the reactances between cores about their means, as shares of X1
JOINT_SPREAD_OHM = 1.0  # of a bad joint's resistance; few have much more, as they then burn open
# All above the root: R of a phase and of the neutral, X1 and the mutual X, in ohms. A Dyn transformer of
# about 400 kVA, whose Z0 is about its Z1. It is never reported.
SUPPLY_OHM = (0.006, 0.0005, 0.015, 0.001)

VOLTAGE_GAIN_SPREAD = 0.003  # relative: anywhere within ±0.5 %, which is 0.5 %/√3
MODEL_SPREAD = 0.003  # of an impedance: what the model leaves out, and what all meters' gains have in common
# Of what differing times take from a slope: some streets have more brief loads than others.
TIMING_LOSS_SPREAD = 0.4
# Q over P in a home's steps, where Q is not read, and its spread: from heaters at 0 to motors at about 0.6.
TAN_PHI, TAN_PHI_SPREAD = 0.15, 0.2
# Where a meter gives one power, of the part that a phase usually takes, over an equal part. A home's
# appliances may all sit on one phase.
PHASE_SHARE_SPREAD = 0.8
# Of a current that is worked out from one power and the mean voltage. The phase with the load is the lowest.
_TOTAL_SPREAD = 0.02
# Of a junction, or the centre of the unseen load, about where the records put it, as a share of the path's R.
PLACE_SPREAD = 0.4
ROOT_LOAD = 0.002  # the load expected at the root, over that at another node: a busbar seldom has any


@dataclass(frozen=True)
class Prior:
    """Of a line or a run of lines, in ohms, and what each value rests on."""

    r: float = 0.0
    x: float = 0.0
    r0: float = 0.0
    x0: float = 0.0
    r_basis: int = DATA_SHEET
    x_basis: int = DATA_SHEET

    @property
    def parts(self) -> tuple[float, float, float, float]:
        return self.r, self.x, self.r0, self.x0

    def __add__(self, other: "Prior") -> "Prior":
        return Prior(
            self.r + other.r,
            self.x + other.x,
            self.r0 + other.r0,
            self.x0 + other.x0,
            min(self.r_basis, other.r_basis),
            min(self.x_basis, other.x_basis),
        )


def accuracy_class(meter: Meter) -> float:
    """What its currents are worth."""
    return (
        hypot(meter.accuracy_class, _TOTAL_SPREAD / GAIN_PER_CLASS)
        if meter.has_totals
        else meter.accuracy_class
    )


def line_priors(site: Site) -> list[Prior]:
    """One for each node, of the line that feeds it: its records, else a guess. The root's is empty."""
    r_per_m = _typical([(line.r_ohm, line.length_m) for line in site.lines], _R_OHM_PER_M)
    x_per_m = _typical([(line.x_ohm, line.length_m) for line in site.lines], _X_OHM_PER_M)
    return [Prior(), *(_prior(line, r_per_m, x_per_m) for line in site.lines)]


def _typical(records: list[tuple[float | None, float | None]], default: float) -> float:
    per_metre = sorted(ohms / length for ohms, length in records if ohms and length)
    return per_metre[len(per_metre) // 2] if per_metre else default


def _prior(line: Line, r_per_m: float, x_per_m: float) -> Prior:
    length, guess = (_LENGTH_M, NOTHING) if line.length_m is None else (line.length_m, LENGTHS)
    r, r_basis = (length * r_per_m, guess) if line.r_ohm is None else (line.r_ohm, DATA_SHEET)
    if line.length_m is None and line.r_ohm is not None:
        length, guess = r / r_per_m, LENGTHS
    x, x_basis = (length * x_per_m, guess) if line.x_ohm is None else (line.x_ohm, DATA_SHEET)
    r0 = ZERO_TO_POSITIVE * r if line.r0_ohm is None else line.r0_ohm
    x0 = ZERO_TO_POSITIVE * x if line.x0_ohm is None else line.x0_ohm
    return Prior(r, x, r0, x0, r_basis, x_basis)
