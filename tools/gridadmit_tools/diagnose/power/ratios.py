"""Wrong CT ratios.

A meter that reads 2/3 has a share of 3/2 in its upstream meter, and those below it have 2/3.
"""

from dataclasses import dataclass
from itertools import combinations
from math import exp, hypot, log, sqrt

import numpy as np

from ..comparing.links import Link
from ..comparing.neighbours import Neighbours
from ..comparing.regression import Slope
from ..comparing.significance import CERTAIN_Z, SIGNIFICANT_Z, WEAK_Z
from ..tree.balance import Balance, families, is_abnormal, is_sound
from ..tree.differences import RING, Difference, unplaced_by
from ..tree.flows import METERS_AT_ONCE, Flows

# A higher z-score would miss a small branch under a busy upstream meter, and a lower one blame sound meters.
_WRONG_RATIO_Z = 3.3
_CORRELATED_HOMES_ERROR = 0.04  # what homes that move together add to a share, or take from it, at all hours
_SLOW_STEPS = 4  # steps merged into one, to see whether sampling lowered a share. More leaves too few
# At a lower share, the upstream meter reads so little that subtracting the siblings adds noise.
_MIN_SHARE_WITH_SIBLINGS = 0.3
_SAMPLING_BIAS = 0.05  # of a share, lost to snapshots or a restored sign; it may be none, or four times that
_SAMPLING_BIAS_ERROR = 1.2  # the standard error of that bias, as a multiple of it
_GAIN_ERROR = 0.02  # relative, of a sound share: the two meters' gains
_MAX_INFEED_SHARE = 0.75  # less means a parallel path; a battery can take a share a little below a sound one
# A factor is applied up to this relative standard error. More keeps more meters, with wider intervals.
_MAX_APPLIED_ERROR = 0.12
# A factor is rounded if just one usual ratio lies within this z-score, and its relative standard error is
# below this. The usual ratios are mostly 4 to 25 % apart.
_ROUNDING_Z, _MAX_ROUNDED_ERROR = 2.5, 0.03
_LOG_TOLERANCE = 0.04  # of a factor's logarithm: the further off a meter is, the worse its siblings subtract
_MAX_TIE_BREAKER = 1.5  # times the largest abnormal share, by logarithms; this ratio cannot explain more
_AMPLE_S = 2 * 86_400  # in less time, the nights may be too few to outvote the sun
# The ratios between two usual ratings of a CT (IEC 61869-2: 10, 12.5, 15, 20, 25, 30, 40, 50, 60, 75 A).
_USUAL = (1, 1.2, 1.25, 4 / 3, 1.5, 1.6, 5 / 3, 2, 2.4, 2.5, 3, 10 / 3, 3.75, 4, 5, 6, 6.25, 20 / 3, 7.5, 8)


@dataclass(frozen=True)
class Ratio:
    """The factor that makes a meter's power fit its neighbours'."""

    factor: float
    error: float  # relative standard error; 0 if only one usual ratio fits
    rival: str | None = None  # another meter in which the inverse fault would fit as well

    @property
    def clear(self) -> bool:
        return self.rival is None and self.error < _MAX_APPLIED_ERROR


def find_ratios(
    neighbours: Neighbours, flows: Flows, balance: Balance, differences: list[Difference]
) -> tuple[dict[int, Ratio], list[Difference]]:
    """The wrong ratios, and a parallel path wherever no one ratio explains a lack of power."""
    unplaced, meshed = unplaced_by(differences), any(one.kind == RING for one in differences)
    transfers = {
        lower: transfer
        for lower, transfer in balance.transfers.items()
        if not unplaced & {lower, transfer.upstream}
    }
    all_families = list(families({lower: transfer.upstream for lower, transfer in transfers.items()}))
    # Among many meters one passes any limit by chance, so the limit rises with their number (Bonferroni).
    least_z = sqrt(_WRONG_RATIO_Z**2 + 2 * log(max(1, len(transfers) / METERS_AT_ONCE)))
    abnormal_shares = {
        lower: share
        for upstream, lowers in all_families
        for lower in lowers
        if lower not in flows.traces.unsigned and is_abnormal(transfers[lower].gain, WEAK_Z)
        if (share := _abnormal_share(flows, upstream, lower, lowers, least_z))
    }
    abnormal = set(abnormal_shares)
    shares = _other_shares(flows, all_families, abnormal_shares) | abnormal_shares

    def implied(meter: int) -> dict[int, Slope]:
        """The logarithm of the factor that each of the meter's links implies for it."""
        return {
            lower: Slope(
                log(share.value) * (1 if lower == meter else -1),
                hypot(share.stderr / share.value, _GAIN_ERROR),
            )
            for lower, share in shares.items()
            if meter in (lower, transfers[lower].upstream)
        }

    ratios = {}
    while abnormal and not meshed:  # in a ring, any share is possible
        fits = {
            meter: _fit(implied(meter)) for lower in abnormal for meter in (lower, transfers[lower].upstream)
        }
        # In a tie, the lower meter.
        best, *others = sorted(fits, key=lambda meter: (-round(fits[meter][0], 6), meter not in abnormal))
        explained, logarithm = fits[best]
        tolerance = _LOG_TOLERANCE * logarithm.value
        corrected = {
            k
            for k, one in implied(best).items()
            if Slope(one.value, hypot(one.stderr, tolerance)).chi2(logarithm.value) < CERTAIN_Z**2
        }
        if best in ratios or len(corrected) < len(implied(best)) or is_sound(exp(logarithm.value)):
            break
        rivals = (
            neighbours.meters[meter].name
            for meter in others
            if fits[meter][0] > explained - SIGNIFICANT_Z**2 and implied(meter).keys() & corrected & abnormal
        )
        ratios[best] = _rounded(logarithm, next(rivals, None))
        for lower in implied(best):
            factor = ratios[best].factor ** (-1 if lower == best else 1)
            shares[lower] = Slope(shares[lower].value * factor, shares[lower].stderr * factor)
        abnormal = {lower for lower in abnormal - corrected if is_abnormal(shares[lower], _WRONG_RATIO_Z)}
    lacking = [lower for lower in sorted(abnormal) if shares[lower].value < _MAX_INFEED_SHARE]
    return ratios, [Difference(RING, (lower,), transfers[lower].upstream, infeed=True) for lower in lacking]


def _abnormal_share(
    flows: Flows, upstream: int, lower: int, siblings: list[int], least_z: float
) -> Slope | None:
    """The meter's share, if it is surely not 1 and behaves as a gain."""
    family = [lower, *(other for other in siblings if other != lower)]
    link, alone = next(flows.family(upstream, family)), flows.link(upstream, lower)
    if alone.gain.stderr < link.gain.stderr or 0 < alone.gain.value < _MIN_SHARE_WITH_SIBLINGS:
        link, family = alone, [lower]
    share = _unbiased(flows, upstream, lower, link.gain)
    if share.value < 1:
        # Steps that only one of two meters caught, each sampling in its own time, lower a share. They are
        # fewer among slower steps, while a wrong ratio is the same in all.
        slow = next(flows.family(upstream, family, _SLOW_STEPS)).gain
        if (rise := abs(slow.value) - abs(share.value)) > WEAK_Z * hypot(slow.stderr, share.stderr):
            share = Slope(slow.value, hypot(slow.stderr, rise / 2))
    nearest = link.gain if link.gain.value > 1 else share  # what sampling takes off cannot have raised it
    is_sure = is_abnormal(Slope(nearest.value, hypot(nearest.stderr, _CORRELATED_HOMES_ERROR)), least_z)
    return share if share.value > 0 and is_sure and is_a_gain(link) else None


def _unbiased(flows: Flows, upstream: int, lower: int, share: Slope) -> Slope:
    """Snapshots and a restored sign lower a share, by an amount that is known only roughly."""
    snapshots = flows.traces.meters[lower].sampling == "snapshot"
    bias = _SAMPLING_BIAS * (snapshots + (upstream in flows.traces.unsigned))
    return Slope(share.value * (1 + bias), hypot(share.stderr, _SAMPLING_BIAS_ERROR * bias * share.value))


def _other_shares(
    flows: Flows, all_families: list[tuple[int, list[int]]], abnormal: dict[int, Slope]
) -> dict[int, Slope]:
    """The suspects' other shares, measured anew once the abnormal ones are corrected.

    A battery or a roof can have any share by chance, so a share that does not show between the phases can
    only break a tie.
    """
    shares, max_log = {}, max((abs(log(share.value)) for share in abnormal.values()), default=0)
    suspects = abnormal.keys() | {upstream for upstream, lowers in all_families if abnormal.keys() & lowers}
    for upstream, lowers in all_families:
        if suspects.isdisjoint([upstream, *lowers]):
            continue
        corrected = flows.scaled({lower: abnormal[lower].value for lower in lowers if lower in abnormal})
        for lower, link in zip(lowers, corrected.family(upstream, lowers)):
            if (
                link.gain.value > 0
                and link.gain.chi2(0) > CERTAIN_Z**2
                and lower not in flows.traces.unsigned
            ):
                share = _unbiased(flows, upstream, lower, link.gain)
                shares[lower] = Slope(1, share.stderr) if is_sound(share.value) else share
            elif (share := link.share).value > 0 and abs(log(share.value)) < _MAX_TIE_BREAKER * max_log:
                shares[lower] = Slope(share.value, hypot(share.stderr, share.value * max_log))
    return shares


def is_a_gain(link: Link) -> bool:
    """Whether the share behaves as a wrong ratio: the same on every phase and every day.

    It must show between the phases, which shared clouds do not.
    """
    differential = link.share_in(link.differential)
    z = WEAK_Z if link.duration_s > _AMPLE_S else 2 * _WRONG_RATIO_Z
    if differential.value < 0 or differential.chi2(0) < CERTAIN_Z**2 or not is_abnormal(differential, z):
        return False
    if len(link.phases) == 3:  # a battery or a roof is in each phase's share, but not in that between two
        shares = [link.share_in(link.between(*pair)) for pair in combinations(link.phases, 2)]
    else:
        shares = [link.share_in(link.on_phase(phase)) for phase in link.phases]
    if differential.value > 1:  # shared clouds can only add to it
        shares = [share for share in shares if share.value < differential.value]
    thirds = (link.during(slots) for slots in np.array_split(np.arange(len(link.times)), 3))
    shares += [third.share_in(third.differential) for third in thirds]
    # Each part must lie nearer to the whole than to 1 or to 0.
    tolerance = 0.5 * min(abs(differential.value - 1), differential.value)
    return all(abs(one.value - differential.value) < SIGNIFICANT_Z * one.stderr + tolerance for one in shares)


def _fit(implied: dict[int, Slope]) -> tuple[float, Slope]:
    """The chi-square that one factor explains of these links, and that factor's logarithm."""
    weight = sum(one.stderr**-2 for one in implied.values())
    value = sum(one.value / one.stderr**2 for one in implied.values()) / weight
    return value**2 * weight, Slope(value, weight**-0.5)


def _rounded(logarithm: Slope, rival: str | None) -> Ratio:
    usual = [ratio * 10.0**power for ratio in _USUAL for power in range(-4, 5)]
    near = [ratio for ratio in usual if logarithm.chi2(log(ratio)) < _ROUNDING_Z**2]
    if len(near) == 1 and logarithm.stderr < _MAX_ROUNDED_ERROR:
        return Ratio(round(near[0], 4), 0, rival)
    return Ratio(float(f"{exp(logarithm.value):.3g}"), logarithm.stderr, rival)
