"""Wrong CT ratios. A meter that reads 2/3 has a share of 3/2 in its feeder, and those below it 2/3."""

from dataclasses import dataclass
from itertools import combinations
from math import exp, hypot, log

import numpy as np

from ..comparing.links import Link
from ..comparing.neighbours import Neighbours
from ..comparing.shares import Slope
from ..tree.balance import SOUND, Balance, families, is_odd
from ..tree.differences import RING, Difference, unplaced_by
from ..tree.flows import Flows

_SIGMAS = 3.3  # for a small branch under a busy feeder; fewer would name sound meters
_HOMES_ALIKE = 0.04  # what they add to a share, or take from it, at all hours
_SUSPECT_SIGMAS = 2  # for a closer look
_SLOWED = 4
_FAR_TOO_LITTLE = 0.3  # a share
_LOSS = 0.05  # of a share, to snapshots or a restored sign; it may be none, or four times that
_FITS = 25  # variances
_GAIN_ERROR = 0.02  # of a sound share
_LACKING = 0.75  # a share; a battery nearby can take one a little below SOUND
_SURE = 0.12  # the largest relative error of a factor that is applied
_EXACT = 0.03  # and of one that is rounded to a usual ratio
_GROSS_SLACK = 0.04  # of a factor's logarithm: the further off a meter, the less of the rest can be taken off
_AMPLE_S = 2 * 86_400  # in less time, the nights may be too few to outvote the sun
_TIE = 9  # variances
# What two usual ratings of a CT have between them (IEC 61869-2: 10, 12.5, 15, 20, 25, 30, 40, 50, 60, 75 A).
_USUAL = (1, 1.2, 1.25, 4 / 3, 1.5, 1.6, 5 / 3, 2, 2.4, 2.5, 3, 10 / 3, 3.75, 4, 5, 6, 6.25, 20 / 3, 7.5, 8)


@dataclass(frozen=True)
class Ratio:
    """The factor that makes a meter's power fit its neighbours'."""

    factor: float
    error: float  # relative; 0 if only one usual ratio fits
    rival: str | None = None  # a meter whose being wrong the other way would fit as well

    @property
    def clear(self) -> bool:
        return self.rival is None and self.error < _SURE


def find_ratios(
    neighbours: Neighbours, flows: Flows, balance: Balance, differences: list[Difference]
) -> tuple[dict[int, Ratio], list[Difference]]:
    """The wrong ratios; and where no one ratio explains a lack of power, a second way that it must take."""
    unplaced, meshed = unplaced_by(differences), any(one.kind == RING for one in differences)
    feeds = {lower: feed for lower, feed in balance.feeds.items() if not unplaced & {lower, feed.feeder}}
    kin = list(families({lower: feed.feeder for lower, feed in feeds.items()}))
    odd_shares = {
        lower: share
        for feeder, lowers in kin
        for lower in lowers
        if lower not in flows.traces.unsigned and is_odd(feeds[lower].gain, _SUSPECT_SIGMAS)
        if (share := _odd_share(flows, feeder, lower, lowers))
    }
    odd, shares = set(odd_shares), _witnesses(flows, kin, odd_shares) | odd_shares

    def asked(meter: int) -> dict[int, Slope]:
        """The logarithm of the factor that each of the meter's feeds asks of it."""
        return {
            lower: Slope(
                log(share.value) * (1 if lower == meter else -1),
                hypot(share.error / share.value, _GAIN_ERROR),
            )
            for lower, share in shares.items()
            if meter in (lower, feeds[lower].feeder)
        }

    ratios = {}
    while odd and not meshed:  # in a ring, any share is possible
        fits = {meter: _fit(asked(meter)) for lower in odd for meter in (lower, feeds[lower].feeder)}
        # In a tie, the lower meter.
        best, *others = sorted(fits, key=lambda meter: (-round(fits[meter][0], 6), meter not in odd))
        gain, logarithm = fits[best]
        slack = _GROSS_SLACK * logarithm.value
        mended = {
            k
            for k, one in asked(best).items()
            if Slope(one.value, hypot(one.error, slack)).misfit(logarithm.value) < _FITS
        }
        if best in ratios or len(mended) < len(asked(best)) or SOUND[0] < exp(logarithm.value) < SOUND[1]:
            break
        rivals = (
            neighbours.meters[meter].name
            for meter in others
            if fits[meter][0] > gain - _TIE and asked(meter).keys() & mended & odd
        )
        ratios[best] = _rounded(logarithm, next(rivals, None))
        for lower in asked(best):
            factor = ratios[best].factor ** (-1 if lower == best else 1)
            shares[lower] = Slope(shares[lower].value * factor, shares[lower].error * factor)
        odd = {lower for lower in odd - mended if is_odd(shares[lower], _SIGMAS)}
    lacking = [lower for lower in sorted(odd) if shares[lower].value < _LACKING]
    return ratios, [Difference(RING, (lower,), feeds[lower].feeder, infeed=True) for lower in lacking]


def _odd_share(flows: Flows, feeder: int, lower: int, siblings: list[int]) -> Slope | None:
    """The meter's share, if it is surely not 1 and behaves as a gain."""
    family = [lower, *(other for other in siblings if other != lower)]
    link, alone = next(flows.family(feeder, family)), flows.link(feeder, lower)
    # From a feeder that reads too little, the siblings take off more than it has of them.
    if alone.gain.error < link.gain.error or 0 < alone.gain.value < _FAR_TOO_LITTLE:
        link, family = alone, [lower]
    share = _unbiased(flows, feeder, lower, link.gain)
    if share.value < 1:
        # Steps that only one of two meters caught, each sampling in its own time, lower a share. They are
        # fewer among slower steps, while a wrong ratio is the same in all.
        slow = next(flows.family(feeder, family, _SLOWED)).gain
        if (rise := abs(slow.value) - abs(share.value)) > 2 * hypot(slow.error, share.error):
            share = Slope(slow.value, hypot(slow.error, rise / 2))
    nearest = link.gain if link.gain.value > 1 else share  # what sampling takes off cannot have raised it
    is_sure = is_odd(Slope(nearest.value, hypot(nearest.error, _HOMES_ALIKE)), _SIGMAS)
    return share if share.value > 0 and is_sure and is_a_gain(link) else None


def _unbiased(flows: Flows, feeder: int, lower: int, share: Slope) -> Slope:
    """Snapshots and a restored sign lower a share, by an amount that is known only roughly."""
    snapshots = flows.traces.meters[lower].sampling == "snapshot"
    loss = _LOSS * (snapshots + (feeder in flows.traces.unsigned))
    return Slope(share.value * (1 + loss), hypot(share.error, 1.2 * loss * share.value))


def _witnesses(flows: Flows, kin: list[tuple[int, list[int]]], odd: dict[int, Slope]) -> dict[int, Slope]:
    """The other shares of the meters in doubt, measured anew with the odd ones taken off at their own size.

    A battery or a roof can have any share by chance, so one that does not show between the phases can
    only break a tie.
    """
    shares, reach = {}, max((abs(log(share.value)) for share in odd.values()), default=0)
    doubted = odd.keys() | {feeder for feeder, lowers in kin if odd.keys() & lowers}
    for feeder, lowers in kin:
        if doubted.isdisjoint([feeder, *lowers]):
            continue
        mended = flows.scaled({lower: odd[lower].value for lower in lowers if lower in odd})
        for lower, link in zip(lowers, mended.family(feeder, lowers)):
            if link.gain.value > 0 and link.gain.misfit(0) > _FITS and lower not in flows.traces.unsigned:
                share = _unbiased(flows, feeder, lower, link.gain)
                shares[lower] = Slope(1, share.error) if SOUND[0] < share.value < SOUND[1] else share
            elif (share := link.share).value > 0 and abs(log(share.value)) < 1.5 * reach:
                shares[lower] = Slope(share.value, hypot(share.error, share.value * reach))
    return shares


def is_a_gain(link: Link) -> bool:
    """A ratio is the same on every phase and every day. It shows between the phases, unlike shared clouds."""
    uneven = link.share_in(link.uneven)
    sigmas = 2 if link.duration_s > _AMPLE_S else 2 * _SIGMAS
    if uneven.value < 0 or uneven.misfit(0) < _FITS or not is_odd(uneven, sigmas):
        return False
    if len(link.phases) == 3:  # a battery or a roof is in each phase's share, but not in that between two
        shares = [link.share_in(link.between(*pair)) for pair in combinations(link.phases, 2)]
    else:
        shares = [link.share_in(link.on_phase(phase)) for phase in link.phases]
    if uneven.value > 1:  # shared clouds can only add to it
        shares = [share for share in shares if share.value < uneven.value]
    thirds = (link.during(slots) for slots in np.array_split(np.arange(len(link.times)), 3))
    shares += [third.share_in(third.uneven) for third in thirds]
    slack = 0.5 * min(abs(uneven.value - 1), uneven.value)
    return all(abs(one.value - uneven.value) < 3 * one.error + slack for one in shares)


def _fit(asked: dict[int, Slope]) -> tuple[float, Slope]:
    """By how many variances one factor brings the feeds closer to their sound share, and its logarithm."""
    weight = sum(one.error**-2 for one in asked.values())
    value = sum(one.value / one.error**2 for one in asked.values()) / weight
    return value**2 * weight, Slope(value, weight**-0.5)


def _rounded(logarithm: Slope, rival: str | None) -> Ratio:
    usual = [ratio * 10.0**power for ratio in _USUAL for power in range(-4, 5)]
    near = [ratio for ratio in usual if logarithm.misfit(log(ratio)) < 2.5**2]
    if len(near) == 1 and logarithm.error < _EXACT:
        return Ratio(round(near[0], 4), 0, rival)
    return Ratio(float(f"{exp(logarithm.value):.3g}"), logarithm.error, rival)
