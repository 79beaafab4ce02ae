"""The sign and the unit of each meter's power.

The sign of P alone says little, because solar panels export. Physics says more: whatever a node draws
lowers its voltage against the nodes above it, and also passes through the meter that feeds it.
"""

from dataclasses import dataclass, field
from math import copysign

import numpy as np

from ..comparing.neighbours import Neighbours
from .slopes import EARLY, LATE, SIGMAS, WHOLE, Evidence

_DECIDING_SIGMAS = 3.5
_DISSENTING_SIGMAS = 2
_HABIT_SIGMAS = 2  # the sign of most readings supports a drop, but never decides alone
_MOST_SIGMAS = 8  # so that no one section outweighs the rest
_SHARE_SLACK = 0.3
_LEAST_MEAN = 0.15  # of the usual power; the weather can turn a smaller one round
_ALIKE = 0.3  # correlation of two channels' steps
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
    apparent_q: bool = False
    unsigned: bool = False
    opposes: bool = False  # it moves against its feeder, but not as a reversed CT would
    upside_down: bool = False  # it may be listed below a meter that it feeds

    @property
    def is_a_witness(self) -> bool:
        """A lost sign is restored well enough for checking the others, though not for an estimate."""
        return not (self.turned or self.crossed or self.mixed_units)

    def scales(self) -> np.ndarray:
        signs = [-1 if channel in self.reversed else 1 for channel in range(3)]
        return np.array(signs) * (1000 if self.kilowatts else 1)


def find_currents(neighbours: Neighbours, evidence: dict[int, Evidence]) -> dict[int, Currents]:
    (early, _), (whole, upside_down), (late, _) = (_decide(evidence, part) for part in (EARLY, WHOLE, LATE))
    found = {meter: Currents(apparent_q=mine.habits.q_covers_p) for meter, mine in evidence.items()}
    for (meter, channel), sign in whole.items():
        if early[meter, channel] * late[meter, channel] < 0:
            # One phase cannot have turned alone while all three keep taking the same steps.
            alone = any(early.get((meter, k), 0) * late.get((meter, k), 0) >= 0 for k in range(3))
            if _turns(evidence[meter], channel) and not (alone and evidence[meter].habits.is_balanced):
                found[meter].turned.append(channel)
        elif sign < 0 and not _moves_with_a_sound_one(
            evidence[meter], channel, [whole.get((meter, k), 0) for k in range(3)]
        ):
            # A current that is 120° away also turns P negative, but brings 1.7 times as much Q with it.
            crossed = abs(evidence[meter].habits.q_per_p[channel]) > _MOST_REVERSED_Q_PER_P
            crossed = crossed and not found[meter].apparent_q
            (found[meter].crossed if crossed else found[meter].reversed).append(channel)
    for meter in upside_down:
        found[meter].upside_down = neighbours.meters[meter].measures == "inflow"
    for meter in _in_kilowatts(neighbours, evidence):
        habits = evidence[meter].habits
        mixed = habits.peak_q > max(_MOST_KW, 20 * habits.peak_p)
        found[meter].kilowatts, found[meter].mixed_units = not mixed, mixed
    return found


def _turns(mine: Evidence, channel: int) -> bool:
    """A CT that is turned changes the sign of what it reads, and of its share in its feeder."""
    ends = [EARLY, LATE], channel
    means, flows = mine.habits.mean[ends], mine.flow.value[ends]
    by_reading = means.prod() < 0 and (abs(means) > _LEAST_MEAN * mine.habits.size[ends]).all()
    return bool(by_reading or (flows.prod() < 0 and np.allclose(abs(flows), 1, atol=_SHARE_SLACK)))


def _moves_with_a_sound_one(mine: Evidence, channel: int, signs: list[float]) -> bool:
    """Roofs and three-phase loads move a meter's phases together. Hardly anything moves them apart."""
    return any(sign >= 0 and alike > _ALIKE for sign, alike in zip(signs, mine.habits.alike[channel]))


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


def _decide(evidence: dict[int, Evidence], part: int) -> tuple[dict[tuple[int, int], float], list[int]]:
    """The sign of each meter's channels: 1, -1, or 0 if the readings leave it open.

    Also the meters whose voltage rises against the meter above when they draw power: no CT explains that.
    """
    places: dict[tuple[int | None, int], tuple[_Chain, float]] = {}
    decided = {}
    for meter, mine in evidence.items():
        drop, flow, feeder_drop = (slopes.sigmas[part] for slopes in (mine.drop, mine.flow, mine.feeder_drop))
        # On one phase alone, the neutral can turn the drop round when other phases export.
        most = _MOST_SIGMAS if mine.phases_in_drop == 3 else _DECIDING_SIGMAS
        for channel in range(3):
            above = places.get((mine.feeder, mine.facing[channel])) if mine.facing else None
            if above and feeder_drop[channel]:
                above[0].sigmas.append(above[1] * max(-most, min(most, feeder_drop[channel])))
            if not mine.habits.movement[channel]:
                continue
            chain, sense = _Chain(mine.habits.direction[part, channel]), 1.0
            if above and abs(flow[channel]) > _DECIDING_SIGMAS:
                chain, sense = above[0], above[1] * copysign(1, flow[channel])
            places[meter, channel] = chain, sense
            decided[meter, channel] = 0.0
            chain.senses.append(sense)
            if drop[channel]:
                chain.sigmas.append(sense * max(-most, min(most, drop[channel])))
    dissent = dict.fromkeys(evidence, 0.0)
    for meter, channel in decided:
        chain, sense = places[meter, channel]
        sign = sense * chain.sign()
        support = sign * evidence[meter].drop.sigmas[part][channel]
        if support > -_DISSENTING_SIGMAS:
            decided[meter, channel] = sign
        if evidence[meter].phases_in_drop == 3:
            dissent[meter] -= support / 3**0.5
    return decided, [meter for meter, sigmas in dissent.items() if sigmas > SIGMAS]


def _in_kilowatts(neighbours: Neighbours, evidence: dict[int, Evidence]) -> list[int]:
    """Small numbers that do far more to the drop, or to the feeding meter, than watts could."""
    movement = {meter: mine.habits.movement for meter, mine in evidence.items()}
    small = {
        meter: mine.habits.peak_p < _MOST_KW and movement[meter].any() and not neighbours.unit_stated(meter)
        for meter, mine in evidence.items()
    }
    scale = dict.fromkeys(evidence, 1)
    # The loads below a `load` meter pass through its section too, and may rise and fall with its own.
    loads = {meter: int(neighbours.meters[meter].measures == "load") for meter in evidence}
    for meter, mine in reversed(evidence.items()):
        ohms = np.abs(mine.drop.value[WHOLE])[mine.drop.significant] * neighbours.traces.nominal_v
        if small[meter] and len(ohms) and ohms.min() > _MOST_OHMS * max(1, loads[meter]):
            scale[meter] = 1000
        if loads.get(mine.upper):
            loads[mine.upper] += loads[meter]
        if mine.feeder in evidence and small[mine.feeder] and mine.flow.significant.any():
            # No meter passes on far more than it takes in.
            if scale[meter] * movement[meter].max() > 30 * movement[mine.feeder].max():
                scale[mine.feeder] = 1000
    for meter, mine in evidence.items():
        if small[meter] and mine.feeder in evidence:
            busiest = movement[meter].argmax()
            ratio, error = (
                abs(part[WHOLE, busiest]) * scale[mine.feeder] for part in (mine.flow.value, mine.flow.error)
            )
            room = movement[mine.feeder][mine.facing[busiest]] * scale[mine.feeder]
            if ratio + 3 * error < _LEAST_KW_RATIO or 1000 * movement[meter][busiest] > 2 * room > 0:
                scale[meter] = 1
            elif ratio > max(_LEAST_KW_RATIO, SIGMAS * error):
                scale[meter] = 1000
    return [meter for meter in evidence if scale[meter] > 1]
