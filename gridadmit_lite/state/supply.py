"""What is kept of the supply above a topmost meter: its last readings, and a fit for each phase's loop."""

from ..algebra.floats import zeros
from ..table import INFLOW, VOLTAGE
from .meters import READING_TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..table import Table

# Over longer times the neighbours' loads and panels move with the meter's own, and their drop counts too.
SLOWEST_S = 300
KEPT = 4  # readings: a step, and the one before and after it

# A phase's loop. First the weighted sums over its steps in active current (P), reactive current (Q) and
# drop (V). LATE is that of P and the drop which the steps on either side leave unexplained.
PP, PQ, QQ, PV, QV, LATE = range(6)
SCATTER, LATE_SCATTER = 6, 7  # the variances of PV and LATE
STEPS = 8
LIMIT, INSIDE = 9, 10  # volts at which a residual is cut, and the share of residuals that are not
UP, DOWN = 11, 12  # the evidence that the loop has moved
# A change restarts the terms above, and leaves those below.
RESTARTED = 13
GRAIN = 13  # the smallest step in volts
SUNNY_STEPS = 14  # steps that were left out
LOWEST, LOWEST_BOUND = 15, 16  # the lowest R that was sure, and the most that it can have been
RISEN = 17
LOOP_TERMS = 18

# A phase's history. First the weighted sums of its current and the rise of the other phases.
NEUTRAL_PP, NEUTRAL_PV, NEUTRAL_SCATTER = range(3)
LOWEST_NEUTRAL = 3  # the neutral's part of LOWEST
CLOCK = 4  # seconds of the last step, wrapped
MOVED = 5  # 1 if the fit has started anew since LOWEST was taken
LOW_S = 6  # how long the loop has lately been below LOWEST
# A rise counts once when the fit starts anew, and once when it is sure. So one spell gives at most two.
RISES, INTERMITTENT_RISES = 7, 3
CALM_S = 8  # since the last of them
HISTORY_TERMS = 9


class Supply:
    """Kept by stream/supply.py."""

    def __init__(self, table: "Table", meter: int) -> None:
        phases = table.meter(meter).phases
        self.loops = [zeros(LOOP_TERMS * (phases >> phase & 1)) for phase in range(3)]
        self.histories = [zeros(HISTORY_TERMS * (phases >> phase & 1)) for phase in range(3)]
        self.readings = zeros(KEPT * READING_TERMS)  # a ring
        self.beat = 0  # of the newest of them
        self.run = 0  # readings without a gap
        self.sunny_for = [0, 0, 0]  # readings, by phase


def supplies(table: "Table") -> "dict[int, Supply]":
    """By meter, for those that can show their supply."""
    return {m: Supply(table, m) for m in topmost(table) if table.meter(m).interval_s <= SLOWEST_S}


def topmost(table: "Table") -> "Iterator[int]":
    """The meters of power that have none above them. A node's inflow is above its load."""
    inflows, metered = set(), set()
    for index in range(table.meters):
        meter = table.meter(index)
        if meter.kind != VOLTAGE:
            metered.add(meter.node)
        if meter.kind == INFLOW:
            inflows.add(meter.node)
    for index in range(table.meters):
        meter = table.meter(index)
        node, covered = meter.node, meter.kind != INFLOW and meter.node in inflows
        while node and not covered:
            node = table.parent(node)
            covered = node in metered
        if meter.kind != VOLTAGE and not covered:
            yield index
