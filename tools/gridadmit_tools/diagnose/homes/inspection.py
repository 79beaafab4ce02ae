"""Checks each home's phase, place and scale.

A home's current lowers the other meters' voltages in a pattern that depends on where it is drawn. Each
other phase and place is scored by how much of the fit's misfit it would take away.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...estimation.batch.feeder import UNSEEN, Amendments, Feeder
from ...estimation.batch.fit import Fit
from ...read.site.elements import TWO_WIRE
from ..comparing.regression import IDLE_RIDGE
from ..comparing.significance import WEAK_Z
from .coupling import shows_other_system

# The gains in chi-square that count: for one of two other phases, and for any place or scale. Found by trial:
# less finds homes that are nearer their recorded place, and invents some.
_FOR_PHASE, _FOR_PLACE = 20, 40
_STRONG_SHARE = 0.2  # of the largest gain; a smaller one may only be its echo, and waits a round
WRONG_SCALE = 0.1  # a factor further from 1 than this is no meter's tolerance
_UNSEEN_SCALE = 0.25  # if the others see less than this of a meter's power, it is not on their feeder
_BRIEF_LOSS = 8  # times the usual loss by timing: what homes with fast-cycling loads have shown
_MOST_PLACES = 1500  # nodes that are tried; bounds the time on a model of many short lines


@dataclass(frozen=True)
class Suggestion:
    """The best account of one meter. None: as the fit has it."""

    meter: int
    gain: float = 0.0  # in chi-square, as if the steps were independent
    phase: int | None = None
    place: int | None = None
    scale: float | None = None
    phase_is_sure: bool = False  # any other phase would fit much worse
    visibility: float = np.inf  # the chi-square by which the other meters see its load
    other_system: bool = False  # the misfit is the whole site's, and no home's


class Inspector:
    def __init__(self, fit: Fit) -> None:
        self._feeder, self._circuit, self._evidence = fit.feeder, fit.circuit, fit.evidence
        self._fit, feeder = fit, fit.feeder
        self._enough = _FOR_PLACE / fit.efficiency
        self._enough_for_phase = _FOR_PHASE / fit.efficiency
        self._timing_losses = feeder.panel.timing_losses
        self._transfer = fit.circuit.transfer()
        seen = np.flatnonzero(feeder.stretch[: len(feeder.site.lines) + 1] != UNSEEN)
        feet = [nodes[-1] for nodes in feeder.nodes_of]
        self._nodes = np.union1d(seen[:: len(seen) // _MOST_PLACES + 1], feet)
        self._reach = feeder.reach(self._nodes)
        responses = [fit.circuit.response(self._reach, np.full(len(self._nodes), p)).real for p in range(3)]
        self._responses = np.array(responses)  # [phase, output, place]
        self._weighted = fit.evidence.weights @ self._responses
        # Only the part of a current that no other shares can speak for its home. Panels under the same clouds
        # would else be credited with the unmetered ones.
        real = slice(len(feeder.loads))
        self._inverse_gram = np.linalg.inv(fit.evidence.gram[real, real] + IDLE_RIDGE * np.eye(real.stop))
        self._slopes = fit.evidence.cross[:, real] @ self._inverse_gram

    def suggestions(self) -> list[Suggestion]:
        meters, known = np.unique(self._feeder.panel.meter).tolist(), self._feeder.amendments.other_system
        if known or shows_other_system(self._fit):
            gain = 0.0 if known else self._enough
            return [Suggestion(meter, gain, other_system=True) for meter in meters]
        found = [self._inspect(meter) for meter in meters]
        # Where the others hardly see the usual home's load, the fit has shrunk the mains to suit its phases,
        # whatever they are.
        if np.median([one.visibility for one in found]) < WEAK_Z**2:
            return [replace(one, phase_is_sure=False) for one in found]
        return found

    def _inspect(self, meter: int) -> Suggestion:
        feeder = self._feeder
        channels = np.flatnonzero(feeder.panel.meter == meter)
        loads = np.flatnonzero(np.isin(feeder.loads, channels))
        here, own = int(np.searchsorted(self._nodes, feeder.meter_node[meter])), feeder.phase[channels]
        gains, scale_gain, scale, precision = np.zeros((1, len(self._nodes))), 0.0, 1.0, 0.0
        choices = [own]
        if len(channels) == 1 and feeder.site.system != TWO_WIRE and channels[0] not in feeder.totals:
            choices += [np.array([phase]) for phase in range(feeder.wires.phases) if phase != own[0]]
        if len(loads) == len(channels):
            gains, scale_gain, scale, precision = self._gains_of_current(channels, loads, choices, here)
        in_place = gains[:, here] + [0, *(self._gain_of_voltage(channels[0], one[0]) for one in choices[1:])]
        gains[:, self._nodes > len(feeder.site.lines)] = 0  # another moved home is no place to hang on
        choice, place = np.unravel_index(gains.argmax(), gains.shape)
        # Meters that read at different times miss a part of each other's steps, and more of brief loads'.
        missed = _BRIEF_LOSS * self._timing_losses[channels].max() * (scale < 1)
        is_wrong = abs(scale - 1) > WRONG_SCALE + missed and (scale - 1) ** 2 * precision > self._enough
        by_timing = scale_gain if 1 - missed - WRONG_SCALE < scale < 1 and missed else 0.0
        if meter in feeder.amendments.scales and (abs(scale) < _UNSEEN_SCALE or not is_wrong):
            return Suggestion(meter, self._enough, scale=scale if is_wrong else 1.0)
        if is_wrong and scale_gain > max(self._enough, gains.max(), in_place.max()):
            return Suggestion(meter, scale_gain, scale=scale)
        if gains.max() > self._enough + 2 * max(by_timing, gains[:, here].max()):
            phase = int(choices[choice][0]) if choice else None
            return Suggestion(meter, gains.max(), phase, int(self._nodes[place]))
        if in_place.max() > self._enough_for_phase:
            return Suggestion(meter, in_place.max(), int(choices[in_place.argmax()][0]))
        is_sure = bool((in_place[1:] < -self._enough_for_phase).all())
        return Suggestion(meter, phase_is_sure=is_sure, visibility=precision * self._fit.efficiency)

    def _gains_of_current(
        self, channels: np.ndarray, loads: np.ndarray, choices: list[np.ndarray], here: int
    ) -> tuple[np.ndarray, float, float, float]:
        """[choice of phases, place]; then the gain of another scale, that scale, and its inverse variance.

        The meter's own voltages are left out, for its service cable can explain anything in them.
        """
        evidence, factors = self._evidence, self._circuit.load_factors()[loads].real
        own = np.linalg.solve(evidence.weights[np.ix_(channels, channels)], evidence.weights[channels])
        unique = np.linalg.inv(self._inverse_gram[np.ix_(loads, loads)])
        cross = self._slopes[:, loads] @ unique
        cross, gram = (cross - own.T @ cross[channels]) * factors, unique * np.outer(factors, factors)

        def gain(change: np.ndarray, weighted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Its linear and its square term, for changes of the response by [load, output, place]."""
            weighted = weighted - own.T @ weighted[:, channels]
            return np.einsum("lon,ol->n", change, cross), (change * np.tensordot(gram, weighted, 1)).sum(
                (0, 1)
            )

        now, weighted_now = (one[choices[0], :, here : here + 1] for one in (self._responses, self._weighted))
        terms = [gain(self._responses[one] - now, self._weighted[one] - weighted_now) for one in choices]
        linear, square = (float(term[0]) for term in gain(now, weighted_now))
        change = linear / square if square > 0 else 0.0
        scale = float(factors.mean())
        gains = np.array([2 * a - b for a, b in terms])
        return gains, linear * change, scale * (1 + change), square / scale**2

    def _gain_of_voltage(self, channel: int, phase: int) -> float:
        """If its voltage were of that phase. This shows even where nobody is at home."""
        feeder, evidence = self._feeder, self._evidence
        loads, turns = feeder.loads, feeder.wires.turn / feeder.wires.turn[phase]
        rows = (self._circuit.matrices()[:, phase] * turns)[:, feeder.phase[loads]]
        drops = feeder.behind[channel] @ (rows * feeder.behind[loads].T) * self._circuit.load_factors()
        change = np.concatenate((drops.real, -drops.imag)) - self._transfer[channel]
        change[np.tile(loads == channel, 2)] = 0
        return 2 * change @ evidence.cross[channel] - evidence.weights[channel, channel] * (
            change @ evidence.gram @ change
        )


def amended(feeder: Feeder, suggestions: list[Suggestion]) -> Amendments:
    most, old = max(suggestion.gain for suggestion in suggestions), feeder.amendments
    if any(suggestion.other_system for suggestion in suggestions):
        return Amendments(old.phases, other_system=True)
    strong = [suggestion for suggestion in suggestions if suggestion.gain > _STRONG_SHARE * most]
    moves = [suggestion for suggestion in strong if suggestion.scale is None]
    if any(suggestion.gain == most for suggestion in moves):
        strong = moves  # a misplaced voltage makes the loads near its recorded place seem small
    phases, places, scales, strangers = (
        dict(old.phases),
        dict(old.places),
        dict(old.scales),
        set(old.strangers),
    )
    for one in strong:
        if one.phase is not None:
            phases[one.meter] = one.phase
        if one.place is not None:
            places[one.meter] = one.place
        if one.scale is not None:
            scales[one.meter] = one.scale
            if abs(one.scale) < _UNSEEN_SCALE:
                strangers.add(one.meter)
    # What was amended on another home's account may be taken back.
    places = {
        m: node for m, node in places.items() if m not in strangers and node != _recorded_place(feeder, m)
    }
    scales = {m: by for m, by in scales.items() if m not in strangers and by != 1}
    return Amendments(phases, places, scales, frozenset(strangers))


def _recorded_place(feeder: Feeder, meter: int) -> int:
    """Where its recorded way to the root first meets another meter's, once it has been moved."""
    node = feeder.node_index[feeder.site.meters[meter].node]
    while feeder.stretch[node] == UNSEEN:
        node = feeder.parent[node]
    return node
