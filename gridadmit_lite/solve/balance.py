"""What the balance of power says of a meter. Its upstream meter should carry each of its watts once."""

from math import sqrt

from ..state.balance import (
    ACTIVE,
    MIXED,
    OWN,
    REACTIVE,
    REST,
    SUM_TERMS,
    UPSTREAM,
    WINDOWS,
    WITH_REST,
    WITH_UPSTREAM,
)
from ..table import NONE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..state.site import State

FITS = "fits"
_LEAST_WINDOWS = 20  # with a step; fewer do not show their own scatter
_SIGMAS = 4  # standard errors: every meter is tested at every solve, so chance must be rare
_ALIKE_SIGMAS = 2.5  # within so many standard errors, two estimates of one share agree
_ABSENT = 0.3  # a share nearer to 0 than this is only loads that move alike
_LOW, _HIGH = 0.76, 1.25  # a sound share lies between, also where the meters sample at different instants


def _share(state: "State", meter: int, power: int, product: int, square: int) -> tuple:
    """The slope of the upstream meter's steps, or of the rest's, on the meter's; and its error."""
    sums, at = state.balance.sums, SUM_TERMS * meter + power
    if sums[at + WINDOWS] < _LEAST_WINDOWS:
        return 0.0, 1e3
    slope = sums[at + product] / sums[at + OWN]
    return slope, sqrt(abs(sums[at + square] / sums[at + OWN] - slope * slope) / sums[at + WINDOWS] + 1e-4)


def _best_share(state: "State", meter: int, power: int) -> tuple:
    """Taking the other meters off the upstream one leaves less noise, if they are in their places."""
    alone, error = _share(state, meter, power, WITH_UPSTREAM, UPSTREAM)
    rest, rest_error = _share(state, meter, power, WITH_REST, REST)
    return (
        (1 + rest, rest_error)
        if rest_error < error and abs(1 + rest - alone) < _ALIKE_SIGMAS * error
        else (alone, error)
    )


def link_of(state: "State", meter: int) -> "str | None":
    """FITS, the fault that it or its upstream meter has, or None while the readings leave that open."""
    alone, error = _share(state, meter, ACTIVE, WITH_UPSTREAM, UPSTREAM)
    record, sums, at = state.table.meter(meter), state.balance.sums, SUM_TERMS * meter
    # For hours on end, a thermostat can alias in one meter's snapshots and not in another's.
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
    alike = abs(abs(q_share) - share) < _ALIKE_SIGMAS * (error + q_error) + 0.05
    both = sigmas * q_sigmas > 0 and min(abs(sigmas), abs(q_sigmas)) > _SIGMAS / 2
    return "ct_ratio" if alike and both and abs(sigmas + q_sigmas) > 1.4 * _SIGMAS else None


def balance_fault(state: "State", meter: int, is_miswired: "Callable[[int], object]") -> "str | None":
    """A fault shows between two meters, and is blamed on one. `is_miswired(meter)` may explain it instead."""
    upstreams = state.balance.upstreams
    upstream, own = upstreams[meter], link_of(state, meter)
    if own not in (None, FITS):
        explained = is_miswired(upstream) or link_of(state, upstream) not in (None, FITS)
        if not explained and not _fault_above(state, upstream):
            return own
    fault = _fault_above(state, meter)
    return None if fault and any(map(is_miswired, _links_below(state, meter))) else fault


def _links_below(state: "State", meter: int) -> dict:
    """Those that can be judged, by their lower meter."""
    links = {}
    for lower, upper in enumerate(state.balance.upstreams):
        if upper == meter and (link := link_of(state, lower)):
            links[lower] = link
    return links


def _fault_above(state: "State", meter: int) -> "str | None":
    """The fault of all the links below the meter, if it is likelier to be the meter's than theirs."""
    links = _links_below(state, meter)
    if not links or FITS in links.values():
        return None
    lower, fault = min(links.items())
    # A link that fits vouches for the CTs of both its meters, but not for where their cable is fed.
    if len(links) == 1 and (
        FITS not in _links_below(state, lower).values()
        or (fault == "misplaced" and state.balance.upstreams[meter] != NONE)
    ):
        return None
    return "misplaced" if link_of(state, meter) == FITS else fault
