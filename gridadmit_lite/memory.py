"""The arrays in which the meters' readings are counted and gathered. The equations hold their own."""

from .floats import zeros
from .table import SUMS
from .terms import RING, WINDOW_TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .table import Table

# A meter's counters.
USED, REJECTED, NEWEST, IN_SLOT, SEEN, LATE, REPEATS, STUCK_AT = range(8)
# The site's clock. HEAD is the newest cell, and HEAD_S the time at which it begins.
HEAD, HEAD_S, STARTED, VOTES, TARGET, QUORUM, NOW, JOINED = range(8)
# In a meter's first readings there is no sure model to tell a spike by, so a leap is taken for one.
FIRST_READINGS = 900


class Memory:
    def __init__(self, table: "Table") -> None:
        meters = table.meters
        # A cell has two halves, each a row for every meter: its part of the window before it, and after it.
        self.cells = zeros(2 * WINDOW_TERMS * RING * meters)
        self.cell_numbers = [0] * (RING * meters)  # doubled and odd, so that 0 is no cell in any epoch
        self.currents = zeros(12 * (meters + 1 + table.counts[SUMS]))  # P/V, Q/V and the neutral's, by phase
        self.volts = zeros(6 * meters)  # slope and value, by phase
        self.awaited_until = [0] * meters  # a window
        self.leaps = zeros(4 * meters)  # for volts and for power: the last value, and the sum of its steps
        self.strays = [0] * (2 * meters)  # seconds spent away from the site's clock, and how far
        self.clock = [0] * 8
        self.latest = zeros(9 * meters)
        self.counters = [[0] * 8 for _ in range(meters)]
