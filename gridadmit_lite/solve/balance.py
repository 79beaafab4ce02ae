"""What the balance of power says of a meter. Its feeder should carry each of its watts once."""

from math import sqrt

from ..state.balance import (
    ACTIVE,
    FEEDER,
    MIXED,
    OWN,
    REACTIVE,
    REST,
    SUM_TERMS,
    WINDOWS,
    WITH_FEEDER,
    WITH_REST,
)
from ..table import NONE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..state.site import State

FITS = "fits"
_LEAST_WINDOWS = 20
_SIGMAS = 4
_ABSENT = 0.3  # a share nearer to 0 than this
_LOW, _HIGH = 0.76, 1.25  # a sound share lies between, also where the meters sample at different instants


def _share(state: "State", meter: int, power: int, product: int, square: int) -> tuple:
    """The slope of the feeder's steps, or of the rest's, on the meter's; and its error."""
    sums, at = state.balance.sums, SUM_TERMS * meter + power
    if sums[at + WINDOWS] < _LEAST_WINDOWS:
        return 0.0, 1e3
    slope = sums[at + product] / sums[at + OWN]
    return slope, sqrt(abs(sums[at + square] / sums[at + OWN] - slope * slope) / sums[at + WINDOWS] + 1e-4)


def _best_share(state: "State", meter: int, power: int) -> tuple:
    """Taking the other meters off the feeder leaves less noise, as long as they are in their places."""
    alone, error = _share(state, meter, power, WITH_FEEDER, FEEDER)
    rest, rest_error = _share(state, meter, power, WITH_REST, REST)
    return (
        (1 + rest, rest_error)
        if rest_error < error and abs(1 + rest - alone) < 2.5 * error
        else (alone, error)
    )


def link_of(state: "State", meter: int) -> "str | None":
    """FITS, the fault that it or its feeder has, or None while the readings leave that open."""
    alone, error = _share(state, meter, ACTIVE, WITH_FEEDER, FEEDER)
    record, sums, at = state.table.meter(meter), state.balance.sums, SUM_TERMS * meter
    # For hours on end, a thermostat can beat with one meter's snapshots and not with another's.
    if sums[at + WINDOWS] < _LEAST_WINDOWS * (5 if record.snapshot and not record.polled else 1):
        return None
    mixed = sum((product / sums[at + OWN]) ** 2 for product in sums[at + MIXED : at + SUM_TERMS])
    if alone * alone + mixed - 4 * error * error < _ABSENT**2 and 1 - alone > _SIGMAS * error:
        return "misplaced"
    if abs(alone + 1) < _HIGH - 1 + error and -alone > _SIGMAS * error:
        return "reversed_ct"
    (share, error), (q_share, q_error) = (
        _best_share(state, meter, ACTIVE),
        _best_share(state, meter, REACTIVE),
    )
    if share < _SIGMAS * error:
        return None
    if _LOW < share < _HIGH:
        return "reversed_q" if q_share < -max(0.5, _SIGMAS * q_error) else FITS
    # Solar panels on single phases raise a share too, but not that of Q.
    sigmas, q_sigmas = (share - 1) / error, (abs(q_share) - 1) / q_error
    alike = abs(abs(q_share) - share) < 2.5 * (error + q_error) + 0.05
    both = sigmas * q_sigmas > 0 and min(abs(sigmas), abs(q_sigmas)) > _SIGMAS / 2
    return "ct_ratio" if alike and both and abs(sigmas + q_sigmas) > 1.4 * _SIGMAS else None


def balance_fault(state: "State", meter: int, is_miswired: "Callable[[int], object]") -> "str | None":
    """A fault shows between two meters. `is_miswired(meter)` says that another fault explains it."""
    feeders = state.balance.feeders
    feeder, own = feeders[meter], link_of(state, meter)
    if own and own != FITS:
        if is_miswired(feeder) or link_of(state, feeder) == own:
            return None
        fault, count = _shared_by_all_below(state, feeder)
        return None if fault and count > 1 else own
    fault, count = _shared_by_all_below(state, meter)
    lowers = [lower for lower, upper in enumerate(feeders) if upper == meter] if fault else []
    if any(is_miswired(lower) or _shared_by_all_below(state, lower)[0] == fault for lower in lowers):
        return None
    # With only one meter below it, either may be at fault, unless its own feeder vouches for its CTs.
    doubted = feeder != NONE and (fault == "misplaced" or own != FITS)
    return fault if count > 1 or doubted else None


def _shared_by_all_below(state: "State", meter: int) -> tuple:
    """The fault of every link below the meter that can be judged, if they have one; and their number."""
    links = [link_of(state, lower) for lower, upper in enumerate(state.balance.feeders) if upper == meter]
    faults = {link for link in links if link}
    return (
        (faults.pop(), len(links) - links.count(None))
        if len(faults) == 1 and FITS not in faults
        else (None, 0)
    )
