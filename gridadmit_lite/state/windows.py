"""The site's clock, and the readings that are gathered for the windows still open."""

from ..algebra.floats import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..table import Table

RING = 4  # cells: two for the oldest open window, one for late readings, one for early ones
WINDOW_TERMS = 10  # a cell's sums: 1, then by phase: volts above nominal, P/V, Q/V
CURRENT_TERMS = 12  # by phase: P/V, Q/V, then the same two parts of the neutral's current
VOLT_TERMS, SLOPE, LEVEL = 6, 0, 3  # by phase: the slope over a window, then the mean
# For the volts and for the power of each meter: the last value, and the sum of its steps.
LEAP_TERMS, LAST_VALUE, STEPS = 2, 0, 1
STRAY_TERMS, AWAY_S, AHEAD_S = 2, 0, 1  # how long a meter has been away from the site's clock, and how far


class Clock:
    """Kept by stream/windows.py."""

    def __init__(self, meters: int) -> None:
        self.started = self.now = 0
        self.head = self.head_s = 0  # the newest cell, and the time at which it begins
        self.target = self.votes = 0  # the cell that readings ask to move to, and their seconds
        self.quorum = 0  # meters that were alive in the last window
        self.joined = 0  # the last window in which a meter came, or came back after long
        self.strays = [0] * (STRAY_TERMS * meters)


class Cells:
    """Kept by stream/windows.py and its kernel."""

    def __init__(self, table: "Table") -> None:
        meters = table.meters
        # A cell has two halves, each a row for every meter: its part of the window before it, and after it.
        self.sums = zeros(2 * WINDOW_TERMS * RING * meters)
        self.numbers = [0] * (RING * meters)  # doubled and odd, so that 0 is no cell in any epoch
        self.leaps = zeros(2 * LEAP_TERMS * meters)
        self.awaited_until = [0] * meters  # a window
        # Of the window that closed last.
        self.currents = zeros(CURRENT_TERMS * (meters + 1 + table.sums))
        self.volts = zeros(VOLT_TERMS * meters)
