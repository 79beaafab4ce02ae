"""The sign and the unit of each meter's power.

The sign of P alone says little, because solar panels export. But whatever a node draws lowers its voltage
against the nodes above it, and also passes through its upstream meter.
"""

from dataclasses import dataclass, field
from math import copysign

import numpy as np

from ..comparing.neighbours import Neighbours
from ..comparing.significance import CERTAIN_Z, MAX_SECTION_Z, SIGNIFICANT_Z, SUSPECT_Z, WEAK_Z
from .sensitivities import EARLY, LATE, WHOLE, Sensitivities

# The prior that most readings are import. It is below SUSPECT_Z, so it never decides alone.
_IMPORT_PRIOR_Z = 2
# A CT that was turned has shares this close to 1 and -1. Wider blames batteries; narrower misses noisy
# shares.
_SHARE_TOLERANCE = 0.3
_MIN_MEAN = 0.15  # of the RMS power; the weather can change the sign of a smaller mean
# Two channels move together if their steps correlate by this. Less spares sound CTs, but reversed ones too.
_MIN_CORRELATION = 0.3
# In var/W. A current that is 120° away also turns P negative, but brings 1.7 var/W with it.
_MAX_REVERSED_Q_PER_P = 0.9
_MAX_KW = 600  # on one phase of a low-voltage feeder, so larger numbers are watts
_MAX_OHMS = 2.5  # of a section; more means that the currents are read too small
# In upstream watts for each unit read. Kilowatts give 1,000, and a CT ratio that was left out gives less.
_MIN_KW_SHARE = 300
_MAX_Q_PER_P = 20  # of their peaks; no load has a power factor of 0.05, so beyond it P is in kW and Q in var
_MAX_OUT_PER_IN = 30  # of the steps below a meter and its own: halfway from 1 to 1,000, by their logarithms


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
    opposes: bool = False  # it moves against its upstream meter, but not as a reversed CT would
    upside_down: bool = False  # it may be listed below a meter that it feeds

    @property
    def is_a_reference(self) -> bool:
        """Whether other meters can be checked against it. A lost sign is restored well enough for that."""
        return not (self.turned or self.crossed or self.mixed_units)

    def scales(self) -> np.ndarray:
        signs = [-1 if channel in self.reversed else 1 for channel in range(3)]
        return np.array(signs) * (1000 if self.kilowatts else 1)


def find_currents(neighbours: Neighbours, sensitivities: dict[int, Sensitivities]) -> dict[int, Currents]:
    (early, _), (whole, upside_down), (late, _) = (
        _decide(sensitivities, part) for part in (EARLY, WHOLE, LATE)
    )
    found = {
        meter: Currents(apparent_q=mine.profile.q_looks_apparent) for meter, mine in sensitivities.items()
    }
    for (meter, channel), sign in whole.items():
        mine = sensitivities[meter]
        if early[meter, channel] * late[meter, channel] < 0:
            # One phase cannot have turned alone while all three keep taking the same steps.
            alone = any(early.get((meter, k), 0) * late.get((meter, k), 0) >= 0 for k in range(3))
            if _was_turned(mine, channel) and not (alone and mine.profile.is_balanced):
                found[meter].turned.append(channel)
        elif sign < 0 and not _moves_with_a_sound_one(
            mine, channel, [whole.get((meter, k), 0) for k in range(3)]
        ):
            crossed = abs(mine.profile.q_per_p[channel]) > _MAX_REVERSED_Q_PER_P
            crossed = crossed and not found[meter].apparent_q
            (found[meter].crossed if crossed else found[meter].reversed).append(channel)
    for meter in upside_down:
        found[meter].upside_down = neighbours.meters[meter].measures == "inflow"
    for meter in _in_kilowatts(neighbours, sensitivities):
        profile = sensitivities[meter].profile
        mixed = profile.peak_q > max(_MAX_KW, _MAX_Q_PER_P * profile.peak_p)
        found[meter].kilowatts, found[meter].mixed_units = not mixed, mixed
    return found


def _was_turned(mine: Sensitivities, channel: int) -> bool:
    """Whether the CT was turned during the period. That changes the sign of its mean, or of its share."""
    ends = [EARLY, LATE], channel
    means, flows = mine.profile.mean[ends], mine.flow.value[ends]
    by_reading = means.prod() < 0 and (abs(means) > _MIN_MEAN * mine.profile.rms[ends]).all()
    return bool(by_reading or (flows.prod() < 0 and np.allclose(abs(flows), 1, atol=_SHARE_TOLERANCE)))


def _moves_with_a_sound_one(mine: Sensitivities, channel: int, signs: list[float]) -> bool:
    """Roofs and three-phase loads move a meter's phases together. Hardly anything moves them apart."""
    return any(
        sign >= 0 and correlation > _MIN_CORRELATION
        for sign, correlation in zip(signs, mine.profile.correlations[channel])
    )


@dataclass
class _Chain:
    """Channels whose flows show in each other, so that one's sign gives the others'."""

    direction: float  # the first channel's usual direction
    relative_signs: list[float] = field(default_factory=list)  # each member's sign, against the first's
    z_scores: list[float] = field(default_factory=list)  # of each drop, in favour of the first's sign

    def sign(self) -> float:
        z = sum(self.z_scores) / max(1, len(self.z_scores)) ** 0.5 + _IMPORT_PRIOR_Z * self.direction
        if len(self.relative_signs) > 1 and min(self.relative_signs) > 0 and self.direction > 0:
            return 1  # meters that agree that they draw power are not all reversed
        backed = len(self.relative_signs) > 1 or z * self.direction > 0
        return copysign(1, z) if backed and abs(z) > SUSPECT_Z else 0


def _decide(
    sensitivities: dict[int, Sensitivities], part: int
) -> tuple[dict[tuple[int, int], float], list[int]]:
    """The sign of each meter's channels: 1, -1, or 0 if the readings leave it open.

    Also the meters whose voltage rises against the meter above when they draw power: no CT explains that.
    """
    places: dict[tuple[int | None, int], tuple[_Chain, float]] = {}
    decided = {}
    for meter, mine in sensitivities.items():
        drop, flow, upstream_drop = (
            slopes.z_scores[part] for slopes in (mine.drop, mine.flow, mine.upstream_drop)
        )
        # On one phase alone, the neutral can turn the drop round when other phases export.
        max_z = MAX_SECTION_Z if mine.phases_in_drop == 3 else SUSPECT_Z
        for channel in range(3):
            above = places.get((mine.upstream, mine.facing[channel])) if mine.facing else None
            if above and upstream_drop[channel]:
                above[0].z_scores.append(above[1] * max(-max_z, min(max_z, upstream_drop[channel])))
            if not mine.profile.step_rms[channel]:
                continue
            chain, relative_sign = _Chain(mine.profile.direction[part, channel]), 1.0
            if above and abs(flow[channel]) > SUSPECT_Z:
                chain, relative_sign = above[0], above[1] * copysign(1, flow[channel])
            places[meter, channel] = chain, relative_sign
            decided[meter, channel] = 0.0
            chain.relative_signs.append(relative_sign)
            if drop[channel]:
                chain.z_scores.append(relative_sign * max(-max_z, min(max_z, drop[channel])))
    contrary_z = dict.fromkeys(sensitivities, 0.0)
    for meter, channel in decided:
        chain, relative_sign = places[meter, channel]
        sign = relative_sign * chain.sign()
        support = sign * sensitivities[meter].drop.z_scores[part][channel]
        if support > -WEAK_Z:
            decided[meter, channel] = sign
        if sensitivities[meter].phases_in_drop == 3:
            contrary_z[meter] -= support / 3**0.5
    return decided, [meter for meter, z in contrary_z.items() if z > CERTAIN_Z]


def _in_kilowatts(neighbours: Neighbours, sensitivities: dict[int, Sensitivities]) -> list[int]:
    """The meters whose small numbers do far more to the drop, or to the upstream meter, than watts could."""
    step_rms = {meter: mine.profile.step_rms for meter, mine in sensitivities.items()}
    small = {
        meter: mine.profile.peak_p < _MAX_KW and step_rms[meter].any() and not neighbours.unit_stated(meter)
        for meter, mine in sensitivities.items()
    }
    scale = dict.fromkeys(sensitivities, 1)
    # The loads below a `load` meter pass through its section too, and may rise and fall with its own.
    loads = {meter: int(neighbours.meters[meter].measures == "load") for meter in sensitivities}
    for meter, mine in reversed(sensitivities.items()):
        ohms = np.abs(mine.drop.value[WHOLE])[mine.drop.significant] * neighbours.traces.nominal_v
        if small[meter] and len(ohms) and ohms.min() > _MAX_OHMS * max(1, loads[meter]):
            scale[meter] = 1000
        if loads.get(mine.above):
            loads[mine.above] += loads[meter]
        if mine.upstream in sensitivities and small[mine.upstream] and mine.flow.significant.any():
            # No meter passes on far more than it takes in.
            if scale[meter] * step_rms[meter].max() > _MAX_OUT_PER_IN * step_rms[mine.upstream].max():
                scale[mine.upstream] = 1000
    for meter, mine in sensitivities.items():
        if small[meter] and mine.upstream in sensitivities:
            busiest = step_rms[meter].argmax()
            ratio, stderr = (
                abs(part[WHOLE, busiest]) * scale[mine.upstream]
                for part in (mine.flow.value, mine.flow.stderr)
            )
            room = step_rms[mine.upstream][mine.facing[busiest]] * scale[mine.upstream]
            if (
                ratio + SIGNIFICANT_Z * stderr < _MIN_KW_SHARE
                or 1000 * step_rms[meter][busiest] > 2 * room > 0
            ):
                scale[meter] = 1
            elif ratio > max(_MIN_KW_SHARE, CERTAIN_Z * stderr):
                scale[meter] = 1000
    return [meter for meter in sensitivities if scale[meter] > 1]
