"""What one meter's power does to the voltage drop above it, and to the flow of the meter that feeds it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .neighbours import Neighbours
from .pairs import REFERENCE_P, REFERENCE_V, P, Q, V, solve_scaled
from .phases import Phases

SIGMAS = 5
_HABIT_SHARE = 0.65


@dataclass(frozen=True)
class Slopes:
    """One for each channel."""

    value: np.ndarray
    error: np.ndarray

    @cached_property
    def sigmas(self) -> list[float]:
        return (self.value / self.error).tolist()

    @property
    def significant(self) -> np.ndarray:
        return np.abs(self.value) > SIGMAS * self.error


_NO_SLOPES = Slopes(np.zeros(3), np.full(3, np.inf))


@dataclass(frozen=True)
class Signs:
    """Over the whole period or a part of it. All are positive on a sound meter that mostly draws power."""

    habit: np.ndarray  # the sign of most readings; 0 if they are mixed
    drop: Slopes  # volts of drop for each of its watts
    flow: Slopes  # the feeding meter's watts for each of its watts
    feeder_drop: Slopes  # volts of drop for each of the feeding meter's watts


class Evidence:
    """Arrays are by the meter's channel. `facing` has the feeder's channel on the same phase."""

    def __init__(self, neighbours: Neighbours, phases: dict[int, Phases], meter: int) -> None:
        def facing(reference: int | None) -> list[int]:
            return (
                [] if reference is None else [phases[reference].wiring.index(k) for k in phases[meter].wiring]
            )

        def first_match(references: list[int]) -> tuple:
            steady = (reference for reference in references if not phases[reference].changes)
            return next(iter(neighbours.thorough_first(meter, steady)), (None, None))

        upper, self._drop_pair = first_match(neighbours.above[meter])
        self.feeder, self._flow_pair = first_match(neighbours.feeding[meter])
        self.facing = facing(self.feeder)
        self.upper = upper
        self._drop = np.zeros(18)
        for channel, theirs in enumerate(facing(upper)):
            if channel in neighbours.channels[meter] and theirs in neighbours.channels[upper]:
                self._drop[V[channel]], self._drop[REFERENCE_V[theirs]] = -1, 1
        self.phases_in_drop = np.count_nonzero(self._drop[V])

        traces, pair = neighbours.traces, self._drop_pair or self._flow_pair
        trace = traces.get(meter, pair.step_s if pair else traces.step_for(meter, meter))
        levels = trace.levels if trace.levels.size else np.zeros((9, 1))
        self.peak_p, self.peak_q = np.abs(levels[P]).max(), np.abs(levels[Q]).max()
        size = np.sqrt(np.mean(levels[P] ** 2, axis=1))
        changes = np.hstack([stretch.changes for stretch in trace.stretches])
        changes = changes.compress(np.isfinite(changes[0]), axis=1)
        own = changes @ changes.T / max(1, changes.shape[1])
        self.movement = np.sqrt(own.diagonal()[P])
        # A heater that stays on follows its voltage, which looks just like a reversed CT.
        self.moves = self.movement > 6 * size * np.sqrt(own.diagonal()[V]) / traces.nominal_v
        self.q_per_p = own[P, Q] / (own[P, P] + 1e-30)

        directions = np.sign(levels[P]) * (np.abs(levels[P]) > 0.02 * size[:, None])
        self.whole, self.early, self.late = (self._signs(directions, end) for end in (0, -1, 1))

    def _signs(self, directions: np.ndarray, end: int) -> Signs:
        directions = np.array_split(directions, 4, axis=1)[0 if end < 0 else -1] if end else directions
        most = _HABIT_SHARE * directions.shape[1]
        habit = 1.0 * ((directions > 0).sum(axis=1) > most) - ((directions < 0).sum(axis=1) > most)
        feeding = [REFERENCE_P[channel] for channel in self.facing]
        drop = flow = feeder_drop = _NO_SLOPES
        if self._drop_pair:
            moments, facts = self._drop_pair.summed(end)
            drop = _drop_slopes(moments, facts, self._drop, P)
            if self.upper == self.feeder:
                feeder_drop = _drop_slopes(moments, facts, self._drop, feeding)
        if self._flow_pair:
            moments, facts = self._flow_pair.summed(end)
            flow = _flow_slopes(moments, facts, feeding)
        return Signs(habit, drop, flow, feeder_drop)


def _drop_slopes(moments: np.ndarray, facts: float, drop: np.ndarray, powers: list[int]) -> Slopes:
    """Summed over the phases, the drop has no part from the neutral, whose sign would mislead."""
    rows = moments[powers]
    among, towards = rows[:, powers], rows @ drop
    inverse = solve_scaled(among, np.eye(3), ridge=0.03)
    slopes = inverse @ towards
    unexplained = max(drop @ moments @ drop - slopes @ towards, 1e-12)
    variances = (inverse @ among @ inverse).diagonal() * unexplained / facts
    return Slopes(slopes, np.where((drop[V] != 0) & (variances > 0), np.sqrt(np.abs(variances)), np.inf))


def _flow_slopes(moments: np.ndarray, facts: float, feeding: list[int]) -> Slopes:
    own, theirs, shared = moments[P, P] + 1e-30, moments[feeding, feeding], moments[P, feeding]
    errors = np.sqrt(np.maximum(theirs - shared**2 / own, 1e-6 * theirs) / own / facts)
    return Slopes(shared / own, np.where(theirs > 0, errors, np.inf))
