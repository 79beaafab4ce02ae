"""Each meter's clock against the site's median clock."""

from dataclasses import dataclass

import numpy as np

from ..comparing.neighbours import Neighbours
from ..comparing.pairs import Pair

_MOST_DRIFT = 5e-3
_LEAST_DRIFT_S = 3  # over the whole period
_DRIFT_SIGMAS = 5
_OFFSET_SIGMAS = 2.5
_ALONE_SIGMAS = 6  # for one clock among hundreds that agree; a home's own loads make its error look too small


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

    @property
    def significant(self) -> bool:
        return abs(self.ahead_s) > max(1, _OFFSET_SIGMAS * self.error_s)


def find_clocks(neighbours: Neighbours) -> dict[int, Clock]:
    traces = neighbours.traces
    middle, period = (traces.first + traces.last) / 2, traces.last - traces.first
    quarrels = []
    drifts: dict[int, float] = {}

    def relate(meter: int, reference: int, pair: Pair) -> Clock | None:
        clock = _steady_clock(pair, middle, period)
        if clock is None:
            quarrels.append((meter, reference))
        elif clock.drift:
            drifts.setdefault(meter, abs(clock.drift))
        elif meter in drifts and _DRIFT_SIGMAS * clock.drift_error > drifts[meter]:
            return None  # this reference could not have shown the drift that another did
        return clock

    # Through a drifting meter, the error of its drift would pass to every meter below it.
    groups = neighbours.group(neighbours.order, relate, is_poor=lambda link: link.drift != 0)
    # Where most clocks agree, a small difference is noise. Elsewhere it is the best guess.
    synchronised = 3 * sum(link.significant for _, link in groups.links.values()) <= len(groups.links)
    clocks = {}
    for members in groups.members:
        against_first = {members[0]: Clock()}
        for meter in members[1:]:
            reference, link = groups.links[meter]
            base = against_first[reference]
            against_first[meter] = Clock(
                _agreed(base, link) if synchronised else base.ahead_s + link.ahead_s,
                base.drift + link.drift,
                np.hypot(base.error_s, link.error_s),
                np.hypot(base.drift_error, link.drift_error if link.drift else 0),
            )
        clocks.update(_against_median(against_first, period))
    for meter, outvoted in groups.blame(quarrels):
        clocks[meter] = Clock(jumps=True, outvoted=outvoted)
    return clocks | dict.fromkeys(neighbours.unmatched(), Clock(unmatched=True))


def _agreed(base: Clock, link: Clock) -> float:
    """The time of its reference or of the first meter, unless it clearly keeps another."""
    ahead_s = base.ahead_s + link.ahead_s
    nearest = min(base.ahead_s, 0.0, key=lambda agreed: abs(ahead_s - agreed))
    return nearest if abs(ahead_s - nearest) <= max(1, _ALONE_SIGMAS * link.error_s) else ahead_s


def _steady_clock(pair: Pair, middle: float, period: float) -> Clock | None:
    """A straight line through the blocks, level unless the drift is significant. None if no line fits."""
    weights = pair.error_s**-2
    centre = weights @ pair.times / weights.sum()
    ahead_s = weights @ pair.ahead_s / weights.sum()
    elapsed, left = pair.times - centre, pair.ahead_s - ahead_s
    drift, drift_error = 0.0, _MOST_DRIFT
    if len(left) > 2:
        leverage = weights @ elapsed**2
        slope = weights @ (elapsed * left) / leverage
        scatter = weights @ (left - slope * elapsed) ** 2 / (len(left) - 2)
        drift_error = np.sqrt(max(1, scatter) / leverage)
        if max(_DRIFT_SIGMAS * drift_error, _LEAST_DRIFT_S / period) < abs(slope) < _MOST_DRIFT:
            drift = slope
            left -= drift * elapsed
    if (np.abs(left) > max(pair.step_s, 30) + 5 * pair.error_s).any():
        return None
    error_s = np.sqrt(max(1, weights @ left**2 / max(1, len(left) - 1)) / weights.sum())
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
            3 * np.hypot(clock.drift_error, usual.drift_error), _LEAST_DRIFT_S / max(1, period)
        ):
            drift = 0.0
        error_s = np.hypot(clock.error_s, usual.error_s)
        found[meter] = Clock(clock.ahead_s - usual_s, drift, error_s, outvoted=len(clocks) > 2)
    return found


def _median(values: list[float]) -> float:
    """One of the values, never a mean of two; a tie goes to the side of the first."""
    ordered = sorted(values)
    return min(ordered[(len(values) - 1) // 2], ordered[len(values) // 2], key=lambda v: abs(v - values[0]))
