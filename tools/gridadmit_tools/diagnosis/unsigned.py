"""P that has lost its sign: some meters can be set to give export as a positive value too."""

from collections.abc import Iterator
from math import hypot, sqrt

import numpy as np

from .flows import Flows
from .links import Link
from .neighbours import Neighbours
from .pairs import REFERENCE_P, REFERENCE_V, STEPS_PER_FACT, P, V, solve_scaled
from .shares import Slope

# Hardly any sound meter looks folded in this many readings, so little more evidence is needed then.
_MANY_ZEROS, _FEW_SIGMAS, _SIGMAS = 40, 2, 4
_SLACK = 0.05  # of a sound share
_LEAST_FACTS = 8
_LEAST_MOVEMENT = 0.1  # of the usual variance; a load that rests at zero shows only the meter's noise
_PARTNERS = 3


def find_unsigned(neighbours: Neighbours, flows: Flows) -> set[int]:
    """Around the times when such a meter reads zero, many of its steps go the wrong way.

    They then add less than at other times to its feeder's power, and to the drop above it.
    """
    found = set()
    for meter in flows.scales:
        habits = neighbours.traces.habits(meter)
        if not habits.may_be_folded:
            continue
        witnesses: dict[tuple[int, int, str], list[Slope]] = {}
        for upper, lower in _partners(neighbours, flows, meter):
            link = flows.link(upper, lower)
            for channel, times in enumerate(habits.zeros):
                phase = flows.phase_of(meter, channel)
                if len(times) and phase in link.phases:
                    for effect, share in _shares(
                        link, phase, flows.slots_at(link, meter, times), meter == lower
                    ):
                        witnesses.setdefault((upper, lower, effect), []).append(share)
        sigmas = _FEW_SIGMAS if sum(map(len, habits.zeros)) >= _MANY_ZEROS else _SIGMAS
        # Where a phase never goes far below zero, the sun may hide its shortfall and outweigh another's.
        alone = (share for shares in witnesses.values() for share in shares)
        if any(_shortfall(shares) > sigmas for shares in witnesses.values()) or any(
            _shortfall([share]) > sigmas + 1 for share in alone
        ):
            found.add(meter)
    return found


def _shortfall(shares: list[Slope]) -> float:
    """By how many standard deviations their mean is less than 1."""
    weight = sum(share.error**-2 for share in shares)
    value = sum(share.value / share.error**2 for share in shares) / weight
    return (1 - value) / hypot(weight**-0.5, _SLACK)


def _partners(neighbours: Neighbours, flows: Flows, meter: int) -> list[tuple[int, int]]:
    """Its feeder, and the busiest of the meters that it feeds; the upper one of each pair first."""
    lowers = [lower for lower in flows.scales if neighbours.feeding[lower][:1] == [meter]]
    lowers.sort(key=lambda lower: -neighbours.traces.habits(lower).movement.max())
    uppers = [upper for upper in neighbours.feeding[meter][:1] if upper in flows.scales]
    sound = (lower for lower in lowers if not neighbours.traces.habits(lower).may_be_folded)
    return [(upper, meter) for upper in uppers] + [(meter, lower) for lower in sound][:_PARTNERS]


def _shares(link: Link, phase: int, near_zero: np.ndarray, is_lower: bool) -> Iterator[tuple[str, Slope]]:
    """What the lower meter's steps do in these slots, as a share of what they do in the others."""
    (near, near_facts), (far, far_facts) = (
        (link.moments[slots].sum(axis=0, dtype=float), link.counts[slots].sum() / STEPS_PER_FACT)
        for slots in (near_zero, ~near_zero)
    )
    own = P[phase]
    if min(near_facts, far_facts) < _LEAST_FACTS:
        return
    if near[own, own] / near_facts <= _LEAST_MOVEMENT * far[own, own] / far_facts:
        return
    columns = np.eye(18)
    effects = {"flow": (columns[REFERENCE_P[phase]], [own])}
    if is_lower:
        effects["drop"] = columns[REFERENCE_V[phase]] - columns[V[phase]], [own, REFERENCE_P[phase]]
    elif len(link.phases) == 3:  # all the power that moves its phases' voltages apart may be its own
        dip = columns[REFERENCE_V].mean(axis=0) - columns[REFERENCE_V[phase]]
        effects["dip"] = dip, np.roll(REFERENCE_P, -phase).tolist()
    for name, (effect, causes) in effects.items():
        now, usual = _slope(near, near_facts, effect, causes), _slope(far, far_facts, effect, causes)
        if name == "flow" and abs(usual.value) > 1:  # only shared clouds take a flow's share above 1
            usual = Slope(np.sign(usual.value), 0)
        if abs(usual.value) > 3 * usual.error:
            yield (
                name,
                Slope(now.value / usual.value, hypot(now.error, usual.error, 1e-12) / abs(usual.value)),
            )


def _slope(moments: np.ndarray, facts: float, effect: np.ndarray, causes: list[int]) -> Slope:
    """Of the first cause, while the others stay the same."""
    among, towards = moments[np.ix_(causes, causes)], moments[causes] @ effect
    inverse = solve_scaled(among, np.eye(len(causes)))
    slopes = inverse @ towards
    return Slope(slopes[0], sqrt(inverse[0, 0] * abs(effect @ moments @ effect - slopes @ towards) / facts))
