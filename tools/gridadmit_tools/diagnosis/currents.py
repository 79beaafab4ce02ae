"""The sign and the unit of each meter's power.

The sign of P alone says little, because solar panels export. Physics says more: whatever a node draws
lowers its voltage against the nodes above it, and also passes through the meter that feeds it.
"""

from dataclasses import dataclass, field
from math import copysign

import numpy as np

from .neighbours import Neighbours
from .phases import Phases
from .slopes import SIGMAS, Evidence, Signs

_DECIDING_SIGMAS = 3.5
_DISSENTING_SIGMAS = 2
_HABIT_SIGMAS = 2  # the sign of most readings supports a drop, but never decides alone
_MOST_SIGMAS = 8  # so that no one section outweighs the rest
_MOST_REVERSED_Q_PER_P = 0.9
_MOST_KW = 600  # on one phase of a low-voltage feeder
_MOST_OHMS = 2.5  # of a section; more means that the currents are read too small
_LEAST_KW_RATIO = 300  # of the feeding meter's change to the meter's own


@dataclass
class Currents:
    """Lists are of the meter's channels."""

    reversed: list[int] = field(default_factory=list)
    turned: list[int] = field(default_factory=list)  # reversed for only a part of the period
    crossed: list[int] = field(default_factory=list)  # the current is of another phase than the voltage
    kilowatts: bool = False
    mixed_units: bool = False
    misplaced_with: str | None = None  # a meter that is listed on the wrong side of this one


def find_currents(neighbours: Neighbours, phases: dict[int, Phases]) -> dict[int, Currents]:
    evidence = {
        meter: Evidence(neighbours, phases, meter) for meter in neighbours.order if not phases[meter].changes
    }
    whole, upside_down = _decide(evidence, {meter: mine.whole for meter, mine in evidence.items()})
    early, _ = _decide(evidence, {meter: mine.early for meter, mine in evidence.items()})
    late, _ = _decide(evidence, {meter: mine.late for meter, mine in evidence.items()})
    found = {meter: Currents() for meter in evidence}
    for (meter, channel), sign in whole.items():
        if early[meter, channel] * late[meter, channel] < 0:
            found[meter].turned.append(channel)
        elif sign < 0:
            # A current that is 120° away also turns P negative, but brings 1.7 times as much Q with it.
            crossed = abs(evidence[meter].q_per_p[channel]) > _MOST_REVERSED_Q_PER_P
            (found[meter].crossed if crossed else found[meter].reversed).append(channel)
    for meter in upside_down:
        upper = evidence[meter].upper
        if upper in found and not found[meter].turned:
            found[meter].misplaced_with = neighbours.meters[upper].name
            found[upper].misplaced_with = neighbours.meters[meter].name
    for meter in _in_kilowatts(evidence, neighbours.traces.nominal_v):
        mixed = evidence[meter].peak_q > max(_MOST_KW, 20 * evidence[meter].peak_p)
        found[meter].kilowatts, found[meter].mixed_units = not mixed, mixed
    return found


@dataclass
class _Chain:
    """Channels whose flows show in each other, so that one's sign gives the others'."""

    habit: float  # of the first, whose sign the others are told against
    senses: list[float] = field(default_factory=list)  # each member's sign, against the first's
    sigmas: list[float] = field(default_factory=list)  # what each drop says for the first's sign

    def sign(self) -> float:
        weight = sum(self.sigmas) / max(1, len(self.sigmas)) ** 0.5 + _HABIT_SIGMAS * self.habit
        if len(self.senses) > 1 and min(self.senses) > 0 and self.habit > 0:
            return 1  # meters that agree that they draw power are not all reversed
        backed = len(self.senses) > 1 or weight * self.habit > 0
        return copysign(1, weight) if backed and abs(weight) > _DECIDING_SIGMAS else 0


def _decide(
    evidence: dict[int, Evidence], signs: dict[int, Signs]
) -> tuple[dict[tuple[int, int], float], list[int]]:
    """The sign of each meter's channels: 1, -1, or 0 if the readings leave it open.

    Also the meters whose voltage rises against the meter above when they draw power: no CT explains that.
    """
    places: dict[tuple[int | None, int], tuple[_Chain, float]] = {}
    decided = {}
    for meter, mine in evidence.items():
        own = signs[meter]
        # On one phase alone, the neutral can turn the drop round when other phases export.
        most = _MOST_SIGMAS if mine.phases_in_drop == 3 else _DECIDING_SIGMAS
        for channel in range(3):
            above = places.get((mine.feeder, mine.facing[channel])) if mine.facing else None
            if above and own.feeder_drop.sigmas[channel]:
                above[0].sigmas.append(above[1] * max(-most, min(most, own.feeder_drop.sigmas[channel])))
            if not mine.moves[channel]:
                continue
            chain, sense = _Chain(own.habit[channel]), 1.0
            if above and abs(own.flow.sigmas[channel]) > _DECIDING_SIGMAS:
                chain, sense = above[0], above[1] * copysign(1, own.flow.sigmas[channel])
            places[meter, channel] = chain, sense
            decided[meter, channel] = 0.0
            chain.senses.append(sense)
            if own.drop.sigmas[channel]:
                chain.sigmas.append(sense * max(-most, min(most, own.drop.sigmas[channel])))
    dissent = dict.fromkeys(evidence, 0.0)
    for meter, channel in decided:
        chain, sense = places[meter, channel]
        sign = sense * chain.sign()
        support = sign * signs[meter].drop.sigmas[channel]
        if support > -_DISSENTING_SIGMAS:
            decided[meter, channel] = sign
        if evidence[meter].phases_in_drop == 3:
            dissent[meter] -= support / 3**0.5
    return decided, [meter for meter, sigmas in dissent.items() if sigmas > SIGMAS]


def _in_kilowatts(evidence: dict[int, Evidence], nominal_v: float) -> list[int]:
    """Small numbers that do far more to the drop, or to the feeding meter, than watts could."""
    small = {meter: mine.peak_p < _MOST_KW and mine.moves.any() for meter, mine in evidence.items()}
    scale = dict.fromkeys(evidence, 1)
    for meter, mine in reversed(evidence.items()):
        ohms = np.abs(mine.whole.drop.value) * mine.whole.drop.significant * mine.moves * nominal_v
        if small[meter] and ohms.any() and ohms[ohms > 0].min() > _MOST_OHMS:
            scale[meter] = 1000
        if mine.feeder in evidence and small[mine.feeder] and mine.whole.flow.significant.any():
            # No meter passes on far more than it takes in.
            if scale[meter] * mine.movement.max() > 30 * evidence[mine.feeder].movement.max():
                scale[mine.feeder] = 1000
    for meter, mine in evidence.items():
        if small[meter] and mine.feeder in evidence:
            busiest, flow = mine.movement.argmax(), mine.whole.flow
            ratio, error = (abs(part[busiest]) * scale[mine.feeder] for part in (flow.value, flow.error))
            room = evidence[mine.feeder].movement[mine.facing[busiest]] * scale[mine.feeder]
            if ratio + 3 * error < _LEAST_KW_RATIO or 1000 * mine.movement[busiest] > 2 * room > 0:
                scale[meter] = 1
            elif ratio > max(_LEAST_KW_RATIO, SIGMAS * error):
                scale[meter] = 1000
    return [meter for meter in evidence if scale[meter] > 1]
