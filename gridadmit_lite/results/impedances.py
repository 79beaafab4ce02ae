"""From the segments' shares to the impedance of a section or a line, with its variance and its basis."""

from collections import namedtuple
from math import sqrt

from ..table import LEAST_OHM, NONE, NOTHING, R_SPREAD, X0, X1, X_SPREAD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..solve.solution import Shares
    from ..table import Node, Table

Estimate = namedtuple("Estimate", "value variance basis")

# Data sheets are for 20 °C; a cable lies between about -10 and 70 °C.
COLD, HOT = 0.88, 1.2
_Z95 = 1.96
# The readings decide a value when they leave at most this much of its prior variance, and
# this relative standard error. The first halves the records' interval.
_DECIDED, _SURE = 0.25, 0.2


def interval(value: float, variance: float) -> list:
    """Leans upward as it widens, because the errors of records are factors: about as a log-normal does."""
    reach = _Z95 * sqrt(variance)
    lean = min(reach / value, 0.5) if value else 0.0
    return [max(0.0, value - reach * (1 - 0.42 * lean)), value + reach * (1 + 0.6 * lean)]


def is_decided(value: float, variance: float, prior: float, prior_variance: float) -> bool:
    if value > prior > 0:  # the prior's spread is relative
        prior_variance *= (value / prior) ** 2
    return variance < (_SURE * value) ** 2 and variance <= _DECIDED * prior_variance


class Impedances:
    def __init__(self, table: "Table", parts: "list[Shares]") -> None:
        self._table, self._parts = table, parts
        # Bit k: the segment is part of a section, or of a depth, for which the readings decide part k.
        self._measured = bytearray(table.segments)
        self.section_of: dict[int, int] = {}  # by segment
        for index in range(table.sections):
            section = table.section(index)
            segment, decided = section.last, self._decided(section.above, section.last)
            self.section_of[segment] = index
            while segment != section.above:
                self._measured[segment] |= decided
                self.section_of.setdefault(segment, index)
                segment = table.segment(segment).above
        for segment in range(table.segments):
            self._measured[segment] |= self._decided(table.segment(segment).above, segment)

    def between(self, part: int, above: int, last: int, given: int) -> Estimate:
        """From the foot of one segment down to that of another. `given` is as in a node's record."""
        value, variance, decided = self._total(part, above, last)
        return Estimate(value, variance, "measured" if decided else _fallback(given, part))

    def of_line(self, part: int, line: "Node") -> Estimate:
        segment, prior, fallback = line.segment, line.prior[part], _fallback(line.given, part)
        if segment == NONE:
            return Estimate(prior, ((X_SPREAD if part in (X1, X0) else R_SPREAD) * prior) ** 2, fallback)
        whole, shares = self._table.segment(segment), self._parts[part]
        value, variance = shares.values[segment], shares.variances[segment]
        share = (prior + LEAST_OHM) / whole.prior[part]
        if share > 0.9999 and self.between(part, whole.above, segment, 0).basis == "measured":
            return Estimate(value, variance, "measured")
        # Lines differ from each other as records differ from the truth, and any one may hold a joint.
        excess = max(0.0, value - HOT * shares.priors[segment])
        own = (shares.spreads[segment] * value) ** 2 * share + 0.5 * excess * excess
        split = self._measured[segment] >> part & 1 and whole.r_basis != NOTHING
        variance = share * (share * variance + (1 - share) * own)
        return Estimate(value * share, variance, "apportioned" if split else fallback)

    def values(self, node: int) -> "tuple | None":
        """R1, X1, R0 and X0 of the line that feeds `node`, None for those that are unknown."""
        line = self._table.node(node)
        parts = (self.of_line(part, line) for part in range(4))
        r, x, r0, x0 = (None if part.basis == "unknown" else part.value for part in parts)
        return None if r is None else (r, x, r0, x0)

    def _total(self, part: int, above: int, last: int) -> tuple:
        """Value and variance, and whether the readings decide them."""
        values, _, priors, spreads, depth_variances, gains, observed = self._parts[part]
        value = prior = prior_variance = 0.0
        gain, segment, from_anchor = 1.0, last, True
        while segment != above:
            value += values[segment]
            prior += priors[segment]
            prior_variance += (spreads[segment] * priors[segment]) ** 2
            gain *= gains[segment]
            record = self._table.segment(segment)
            segment, from_anchor = record.above, record.from_anchor
        variance = depth_variances[last]
        if not from_anchor and above != NONE:
            variance = abs(variance + (1 - 2 * gain) * depth_variances[above])
        # Only the lines' priors place a junction that no reading shows. Without records they are guesses.
        is_placed = observed[last] and (from_anchor or above == NONE or observed[above])
        is_founded = is_placed or self._table.segment(last).r_basis != NOTHING
        return value, variance, bool(is_founded) and is_decided(value, variance, prior, prior_variance)

    def _decided(self, above: int, last: int) -> int:
        return sum((self.between(part, above, last, 0).basis == "measured") << part for part in range(4))


def _fallback(given: int, part: int) -> str:
    return "records" if given >> part & 1 else "unknown"
