"""What is kept of each meter's own readings."""

from ..algebra.floats import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

READING_TERMS = 9  # volts, watts and var, each by phase
# The paper's means, by phase: volts above nominal, P, Q, signed current, angle, and 1 if there is current.
MEAN_TERMS = 18


class Tally:
    """One meter's readings, as stream/screen.py has counted them."""

    def __init__(self) -> None:
        self.used = self.rejected = 0
        self.without_q = 0  # of those used
        self.newest = 0  # its true time
        self.seen = 0  # a bit for each of the last slots of time that has had a reading
        self.in_slot = 0  # how far into its slot the newest reading lies
        self.late = 0  # very late readings in a row
        self.repeats = 0  # identical readings in a row
        self.held = self.held_for = 0  # a bit for each register that repeats itself, and in how many readings
        self.stuck_at = 0  # when it was last found frozen

    @property
    def lacks_q(self) -> bool:
        """In over 2 % of its readings. The jumps between Q and none would then pass for steps."""
        return 50 * self.without_q > self.used


class Means:
    """Running means of each meter's own readings, for the paper's method. A kernel adds to `sums`."""

    def __init__(self, tallies: "list[Tally]") -> None:
        self._tallies = tallies
        self.sums: array = zeros(MEAN_TERMS * len(tallies))
        self.means = self.sums[:]
        self.folded = [0] * len(tallies)  # readings in `means`

    def fold(self, meter: int) -> None:
        for at in range(MEAN_TERMS * meter, MEAN_TERMS * (meter + 1)):
            self.means[at] = self.mean(meter, at)
            self.sums[at] = 0.0
        self.folded[meter] = self._tallies[meter].used

    def mean(self, meter: int, at: int) -> float:
        used = self._tallies[meter].used
        return self.means[at] + (self.sums[at] - (used - self.folded[meter]) * self.means[at]) / used
