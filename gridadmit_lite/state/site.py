"""All that is learnt of a site. It is made once, and does not grow."""

from ..algebra.floats import zeros
from .balance import Balance
from .equation import Equation
from .meters import MEAN_TERMS, READING_TERMS, Means, Tally
from .neutral import NEUTRAL_TERMS
from .supply import supplies
from .windows import Cells, Clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..table import Table


class State:
    def __init__(self, table: "Table") -> None:
        self.table = table
        self.grids = [(Clock(table.meters), Cells(table)) for _ in table.windows_s]
        self.clock, self.cells = self.grids[0]  # the site's own, which has every meter
        self.tallies = [Tally() for _ in range(table.meters)]
        self.newest = zeros(READING_TERMS * table.meters)  # each meter's newest reading, kept by the screen
        self.means = Means(self.tallies)
        self.balance = Balance(table)
        self.neutrals = zeros(NEUTRAL_TERMS * table.meters)
        self.supplies = supplies(table)
        self.equations = [Equation(table, index) for index in range(table.equations)]
        # For each meter, the equations that compare its voltage.
        self.equations_of: list[tuple] = [()] * table.meters
        for equation in self.equations:
            self.equations_of[equation.lower] += (equation,)
            self.equations_of[equation.upper] += (equation,)

    def latest(self, meter: int) -> "tuple | None":
        """The age in seconds of a meter's newest reading, and its nine values."""
        tally, at = self.tallies[meter], READING_TERMS * meter
        if not tally.used:
            return None
        return abs(self.clock.now - tally.newest), tuple(self.newest[at : at + READING_TERMS])

    def mean(self, meter: int, phase: int) -> "tuple | None":
        """Mean volts, signed current, angle in radians, P and Q."""
        if not (self.tallies[meter].used and self.table.meter(meter).phases >> phase & 1):
            return None
        start = MEAN_TERMS * meter + phase
        v, p, q, current, angle, loaded = (self.means.mean(meter, start + k) for k in range(0, MEAN_TERMS, 3))
        return v + self.table.nominal_v, current, angle / loaded if loaded else 0.0, p, q
