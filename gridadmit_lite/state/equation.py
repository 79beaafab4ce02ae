"""What is kept of one regression: of a meter's voltage against another's, on the currents between them."""

from ..algebra.floats import zeros
from ..table import SEVERAL_FLOWS, UNTIED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..table import Table

# The columns begin with these four for each flow. The mutual impedance is the neutral's.
PER_FLOW, R_PHASE, X_PHASE, R_MUTUAL, X_MUTUAL = 4, 0, 1, 2, 3
# Unless the equation is lean, columns for the cable's cores follow: how far the R of a and of b lie above the
# mean of the three, and two for the shape in which the cores are laid. With tied flows there are two more:
# the same as the first two, for the current that passes through a part of the way.
CORE_COLUMNS, A_ABOVE, B_ABOVE, SHAPE, PASSING = 4, 0, 1, 2, 4
LAST_COLUMNS = 2  # the clocks' lag in windows, and the ratio of the voltages
# What can change: one conductor, or the three phases alike.
WATCHED, PHASE_A, PHASE_B, PHASE_C, NEUTRAL, EVERY_PHASE = 5, 0, 1, 2, 3, 4
# Added to an equation's kind if its meters agree about fast steps: one clock polls them, or they read within
# seconds of each other and so have the narrowest windows.
TOGETHER, NARROWEST_S = 4, 30
SHIFTS, SHIFT_S = 3, 8 * 3600  # the day, in parts of eight hours
# `Equation.wiring`. Of the two meters' voltage unbalance: nine products and two squares. For each phase: its
# current times the drop that is put down to it, and the current squared. Last, the residuals' squares.
WIRING_TERMS, SAMPLES, PRODUCTS, UPPER, LOWER, DROPS, CURRENTS, RESIDUALS = 19, 0, 1, 10, 11, 12, 15, 18


class Band:
    """The filters that a window's three rows pass, held as columns by phases. Kept by stream/gate.py."""

    def __init__(self, size: int) -> None:
        self.level, self.smooth = zeros(3 * size), zeros(3 * size)
        # Kept by stream/drift.py: how fast the level follows the rows, and how fast the residuals drift.
        self.follow = self.drift = 0.0
        self.mark = zeros(3)  # the level's residuals as the block began
        self.age = 0  # windows that the level rests on
        self.started = self.last = 0  # the last window that came
        self.used = 0  # windows in all
        self.fresh = self.gated = 0  # windows used and stepped over in this block
        self.refused = 0  # windows in a row that have failed the gate


class Recent:
    """The open block and those held back. The gate adds to it, and stream/blocks.py empties it."""

    def __init__(self, size: int) -> None:
        self.moments = zeros(size * (size + 1) >> 1)
        self.windows = self.held = 0
        self.weight = 0.0  # of those windows
        # As of the last block that was held: R's shift is score / information.
        self.score = self.information = self.scatter = 0.0


class Past:
    """All the blocks before those, each weighted by the inverse of its noise. Kept by stream/blocks.py."""

    def __init__(self, size: int) -> None:
        self.moments = zeros(size * (size + 1) >> 1)
        self.blocks = 0
        self.rows = self.noise = 0.0
        self.scatter = self.scatter_blocks = 0.0  # of the blocks' own R, in variances, and over how many
        self.by_shift = zeros(2 * SHIFTS)  # for each part of the day: the blocks' weights, then R times those


class Model:
    """The last fit, which new windows and blocks are tested against. Kept by stream/blocks.py."""

    def __init__(self, size: int) -> None:
        self.values = zeros(size)  # the coefficients, and -1
        self.slack = zeros(size)  # how far each may be off at the gate
        self.direction = zeros(size)  # how they move when R does
        self.gate = self.r = self.variance = self.shape_variance = 0.0
        self.stale = 0  # blocks that have joined the past since


class Changes:
    """For each thing that is watched. Kept by stream/change.py."""

    def __init__(self) -> None:
        self.at = [0] * WATCHED  # its last change, in windows of the site
        self.before = zeros(WATCHED)
        self.r_before = 0.0  # the mean of the phases, before the last change of any
        self.spells = zeros(WATCHED)  # how often it has begun to lie far off; it fades
        self.off = 0  # what lay far off in the last block, counted from 1, and negative if it lay low
        self.held = zeros(2 * WATCHED)  # its score and information, as of the last block that was held
        self.scatter = zeros(WATCHED)  # of the blocks' shifts, in variances
        self.scatter_blocks = 0.0  # over how many


class Equation:
    def __init__(self, table: "Table", index: int) -> None:
        layout = table.equation(index)
        self.table, self.index, self.kind = table, index, layout.kind
        polled = table.meter(layout.lower).polled and table.meter(layout.upper).polled
        if layout.kind <= SEVERAL_FLOWS and (polled or self.window_s <= NARROWEST_S):
            self.kind += TOGETHER
        self.lower, self.upper, self.phases = layout.lower, layout.upper, layout.phases
        self.cores = PER_FLOW * layout.flows if layout.has_cores else 0  # their first column
        size = self.size = PER_FLOW * layout.flows + self.core_columns() * layout.has_cores + LAST_COLUMNS
        self.band, self.recent, self.past, self.model = Band(size), Recent(size), Past(size), Model(size)
        self.changes = Changes()
        self.wiring = zeros(WIRING_TERMS)  # kept by stream/wiring_sums.py

    @property
    def lag(self) -> int:
        """The column of the clocks' lag."""
        return self.size - LAST_COLUMNS

    @property
    def window_s(self) -> int:
        return self.table.windows_s[self.table.equation(self.index).grid]

    def core_columns(self) -> int:
        """How many there are, or would be if it were not lean."""
        return CORE_COLUMNS + (2 if self.passing() else 0)

    def passing(self) -> list:
        """Of each tied flow: its first column, its current and its share of the way."""
        flows = enumerate(self.flows())
        return [(PER_FLOW * k, flow.current, flow.share) for k, flow in flows if flow.tie != UNTIED]

    def flows(self) -> list:
        layout = self.table.equation(self.index)
        return [self.table.flow(layout.first_flow + k) for k in range(layout.flows)]
