"""Each meter's clock against the site's median clock."""

from dataclasses import dataclass

import numpy as np

from ..comparing.neighbours import Neighbours
from ..comparing.pairs import Pair
from ..comparing.significance import CERTAIN_Z, SIGNIFICANT_Z

_MAX_DRIFT = 5e-3  # s/s, or 7 minutes a day; a steeper line through the lags is taken for a jump
_MIN_DRIFT_S = 3  # over the whole period; the lags themselves are good to a second or so
# A jump costs the meter all its readings, so one below this, or below one step, is let pass.
_MIN_JUMP_S = 30
# A site's clocks are not synchronised if the squares of their differences, in standard errors, sum to more
# than twice what chance gives, and a margin for few meters. No single one counts for more than 3².
_CHANCE_RATIO, _CHANCE_MARGIN, _MOST_SQUARE = 2, 5, 9
_LEAST_ERROR_S = 0.4  # stamps are whole seconds
# One clock among hundreds that agree needs this, as a home's own loads make its standard error too small.
_LONE_OFFSET_Z = 6


@dataclass(frozen=True)
class Clock:
    """How far a clock is ahead in the middle of the period, and what it gains in a second."""

    ahead_s: float = 0.0
    drift: float = 0.0
    error_s: float = 0.0
    drift_error: float = 0.0
    jumps: bool = False
    unmatched: bool = False
    outvoted: bool = True  # False: as many meters side with this clock as against it


def find_clocks(neighbours: Neighbours) -> dict[int, Clock]:
    traces = neighbours.traces
    middle, period = (traces.first + traces.last) / 2, traces.last - traces.first
    conflicts = []
    drifts: dict[int, float] = {}

    def relate(meter: int, reference: int, pair: Pair) -> Clock | None:
        clock = _steady_clock(pair, middle, period)
        if clock is None:
            conflicts.append((meter, reference))
        elif clock.drift:
            drifts.setdefault(meter, abs(clock.drift))
        elif meter in drifts and CERTAIN_Z * clock.drift_error > drifts[meter]:
            return None  # this reference could not have shown the drift that another did
        return clock

    # Through a drifting meter, the error of its drift would pass to every meter below it.
    groups = neighbours.group(neighbours.order, relate, is_poor=lambda link: link.drift != 0)
    # Where most clocks agree, a small difference is noise. Elsewhere it is the best guess.
    synchronised = _agree([link for _, link in groups.links.values()])
    clocks = {}
    for members in groups.members:
        against_first = {members[0]: Clock()}
        for meter in members[1:]:
            reference, link = groups.links[meter]
            base = against_first[reference]
            against_first[meter] = Clock(
                _snapped_offset(base, link) if synchronised else base.ahead_s + link.ahead_s,
                base.drift + link.drift,
                np.hypot(base.error_s, link.error_s),
                np.hypot(base.drift_error, link.drift_error if link.drift else 0),
            )
        clocks.update(_against_median(against_first, period))
    for meter, outvoted in groups.blame(conflicts):
        clocks[meter] = Clock(jumps=True, outvoted=outvoted)
    return clocks | dict.fromkeys(neighbours.unmatched(), Clock(unmatched=True))


def _agree(links: list[Clock]) -> bool:
    squares = (min((link.ahead_s / max(link.error_s, _LEAST_ERROR_S)) ** 2, _MOST_SQUARE) for link in links)
    return sum(squares) <= _CHANCE_RATIO * len(links) + _CHANCE_MARGIN


def _snapped_offset(base: Clock, link: Clock) -> float:
    """The offset of the meter's reference or of the group's first meter, unless its own clearly differs."""
    ahead_s = base.ahead_s + link.ahead_s
    nearest = min(base.ahead_s, 0.0, key=lambda agreed: abs(ahead_s - agreed))
    return nearest if abs(ahead_s - nearest) <= max(1, _LONE_OFFSET_Z * link.error_s) else ahead_s


def _steady_clock(pair: Pair, middle: float, period: float) -> Clock | None:
    """A weighted straight line through the blocks' lags, level unless the drift is significant. None if no
    line fits.
    """
    weights = pair.error_s**-2
    centre = weights @ pair.times / weights.sum()
    ahead_s = weights @ pair.ahead_s / weights.sum()
    elapsed, residuals = pair.times - centre, pair.ahead_s - ahead_s
    drift, drift_error = 0.0, _MAX_DRIFT
    if len(residuals) > 2:
        time_spread = weights @ elapsed**2
        slope = weights @ (elapsed * residuals) / time_spread
        reduced_chi2 = weights @ (residuals - slope * elapsed) ** 2 / (len(residuals) - 2)
        drift_error = np.sqrt(max(1, reduced_chi2) / time_spread)
        if max(CERTAIN_Z * drift_error, _MIN_DRIFT_S / period) < abs(slope) < _MAX_DRIFT:
            drift = slope
            residuals -= drift * elapsed
    if (np.abs(residuals) > max(pair.step_s, _MIN_JUMP_S) + CERTAIN_Z * pair.error_s).any():
        return None
    error_s = np.sqrt(max(1, weights @ residuals**2 / max(1, len(residuals) - 1)) / weights.sum())
    return Clock(ahead_s + drift * (middle - centre), drift, error_s, drift_error)


def _against_median(clocks: dict[int, Clock], period: float) -> dict[int, Clock]:
    usual_s = _median([clock.ahead_s for clock in clocks.values()])
    usual = min(clocks.values(), key=lambda clock: abs(clock.ahead_s - usual_s))
    usual_drift = _median([clock.drift for clock in clocks.values()])
    found = {}
    for meter, clock in clocks.items():
        drift = clock.drift - usual_drift
        # Below a drifting meter, two measured drifts cancel only to within their errors.
        if abs(drift) < max(
            SIGNIFICANT_Z * np.hypot(clock.drift_error, usual.drift_error), _MIN_DRIFT_S / max(1, period)
        ):
            drift = 0.0
        error_s = np.hypot(clock.error_s, usual.error_s)
        found[meter] = Clock(clock.ahead_s - usual_s, drift, error_s, outvoted=len(clocks) > 2)
    return found


def _median(values: list[float]) -> float:
    """One of the values, never a mean of two; a tie goes to the side of the first."""
    ordered = sorted(values)
    return min(ordered[(len(values) - 1) // 2], ordered[len(values) // 2], key=lambda v: abs(v - values[0]))
