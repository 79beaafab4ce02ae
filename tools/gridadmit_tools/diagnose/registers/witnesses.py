"""What else a meter's load shows in: its own voltage, the meters above and below it, and its own habits.

A changed cable or a new habit moves one of these, and a fault of the meter moves them all. So can a
switching, unless the balance of power follows it.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...align.channels import VARS, VOLTS
from ..comparing.regression import solve_scaled
from ..power.survey import Survey
from ..tree.differences import Difference
from ..tree.flows import Flows

_NEARBY = 6  # meters on either side, in the tree's order, whose voltage is tried as a reference
_REFERENCES = 3  # one for each phase. Each takes its gaps out of the comparison
_LEAST_SHARED = 0.8  # of the meter's steps, that a reference must have
_UNBROKEN_STEPS = 1.5  # between two readings, if none is lost
_HOUR_S, _HOURS = 3600, 24


class Witness(NamedTuple):
    """[row, step]: `effect` follows `cause` by one slope, while nothing changes. Both are 0 if unknown."""

    effect: np.ndarray
    cause: np.ndarray
    known: np.ndarray  # [step]
    exponent: int = 1  # the meter reads too little by this power of the slope


class Witnesses:
    """Steps of the meters' readings, on the site's clock and phases."""

    def __init__(self, survey: Survey, switchings: Sequence[Difference] = ()) -> None:
        self.neighbours = neighbours = survey.neighbours
        # The fault that is looked for may have made the survey distrust a meter, so all are taken.
        scales = dict.fromkeys(neighbours.order, np.ones((2, 3), np.float32))
        scales |= {k: np.array([one.scales()] * 2, np.float32) for k, one in survey.currents.items()}
        self.flows = Flows(neighbours.traces, survey.clocks, survey.phases, scales | survey.flows.scales)
        self._place = {meter: place for place, meter in enumerate(neighbours.order)}
        self._below: dict[int, list[int]] = {}
        for meter in neighbours.order:
            if neighbours.upstream[meter] and neighbours.meters[meter].measures != "voltage":
                self._below.setdefault(neighbours.upstream[meter][0], []).append(meter)
        self.switchings = {one.meters[0]: one for one in switchings}
        self._power_below = lru_cache(maxsize=_NEARBY)(self._sum_below)

    def step_of(self, meter: int) -> int:
        family = [meter, *self.neighbours.upstream[meter][:1], *self._below.get(meter, [])]
        return max(self.flows.traces.step_for(meter, other) for other in family)

    def times(self, meter: int) -> np.ndarray:
        """Of its steps, by the site's clock."""
        return self._times(meter, self.step_of(meter))

    def steps(self, meter: int) -> tuple[np.ndarray, np.ndarray]:
        return self.flows.steps(meter, self.step_of(meter))

    def nearby(self, meter: int) -> list[int]:
        place, order = self._place[meter], self.neighbours.order
        near = self.neighbours.above[meter] + order[max(0, place - _NEARBY) : place + _NEARBY + 1]
        return [other for other in dict.fromkeys(near) if other != meter]

    def upstream(self, meter: int, registers: list[int]) -> Witness | None:
        """The power of its upstream meter, less that of the others below that one."""
        step, (own, own_known) = self.step_of(meter), self.steps(meter)
        rest, known, rows = np.zeros_like(own), np.zeros_like(own_known), registers
        for upper, is_fed in self._feeders(meter, step).items():
            above, above_known = self.flows.steps(upper, step)
            rest += (above - self._power_below(upper, step) + own) * is_fed
            known |= own_known & above_known & is_fed
            rows = [k for k in rows if above[k].any()]
        return Witness(rest[rows] * known, own[rows] * known, known) if rows and known.any() else None

    def downstream(self, meter: int, registers: list[int]) -> Witness | None:
        """The power of the meters next below it."""
        if meter not in self._below:
            return None
        own, known = self.steps(meter)
        below = self._power_below(meter, self.step_of(meter))
        return Witness(own[registers], below[registers] * known, known, -1)

    def habit(self, meter: int, registers: list[int]) -> Witness:
        """The size of its steps, against what is usual at that hour.

        Q heeds the weather less than P does. The roots keep one wash or one car from deciding.
        """
        own, known = self.steps(meter)
        sizes = np.sqrt(abs(own[[k for k in registers if k >= VARS.start] or registers]).sum(axis=0))
        hours = (self.times(meter) // _HOUR_S).astype(int) % _HOURS
        usual = np.bincount(hours, sizes) / np.maximum(np.bincount(hours, known), 1)
        return Witness(sizes[None], (usual[hours] * known)[None], known, -2)

    def voltage(self, meter: int, registers: list[int], exact: bool = False) -> Witness | None:
        """What other meters leave unexplained of its voltages, against the drop that these registers give.

        `exact` reads the meters anew, and bridges no lost reading. That leaves much less unexplained.
        """
        read = partial(self._exact_steps, self.times(meter)) if exact else self.flows.steps
        own, known = read(meter, self.step_of(meter))
        phases, others = sorted(self.flows.seen(meter)), [np.delete(own, [0, 1, 2, *registers], axis=0)]
        for other in self._references(meter, phases):
            theirs, shared = read(other, self.step_of(meter))
            # A power that shares the meter's own would stand in for it.
            is_in_line = meter in self.neighbours.upstream[other] or other in self._below
            others.append(theirs[VOLTS] if is_in_line else theirs)
            known = known & shared
        inputs = np.vstack(others)
        inputs = np.vstack((own[registers], inputs[inputs.any(axis=1)])).astype(float) * known
        if known.sum() <= 2 * len(inputs):
            return None
        volts, count = own[phases] * known, len(registers)
        slopes = solve_scaled(inputs @ inputs.T, inputs @ volts.T).T
        return Witness(volts - slopes[:, count:] @ inputs[count:], slopes[:, :count] @ inputs[:count], known)

    def _references(self, meter: int, phases: list[int]) -> list[int]:
        """The meters whose voltages are most like its own."""
        step, (own, known), neighbours = self.step_of(meter), self.steps(meter), self.neighbours
        near = [other for other in self.nearby(meter) if self.flows.traces.intervals[other] <= step]
        # The drop that its load causes is in the voltages below it too, and would cancel.
        near = [other for other in near if meter not in neighbours.upstream[other]] or near
        apart = {}
        for other in near:
            theirs, shared = self.flows.steps(other, step)
            if (shared := shared & known).sum() > _LEAST_SHARED * known.sum():
                gaps = (own[phases, None] - theirs[VOLTS]) * shared
                apart[other] = (gaps**2).sum(axis=2).min() / shared.sum()
        return sorted(apart, key=apart.__getitem__)[:_REFERENCES]

    def _exact_steps(self, times: np.ndarray, meter: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        levels = self.flows.levels_at(meter, step, times, max_gap_steps=_UNBROKEN_STEPS)
        levels[:, np.diff(times, append=np.inf) > step] = np.nan  # the end of a stretch
        steps = np.diff(levels, prepend=np.nan)
        return np.nan_to_num(steps), np.isfinite(steps[0])

    def _sum_below(self, meter: int, step: int) -> np.ndarray:
        total = np.zeros_like(self.flows.steps(meter, step)[0])
        for lower in dict.fromkeys([*self._below.get(meter, []), *self.switchings]):
            total += self.flows.steps(lower, step)[0] * self._feeders(lower, step).get(meter, False)
        return total

    def _feeders(self, meter: int, step: int) -> dict[int, np.ndarray | bool]:
        """Its upstream meters, each with the steps at which it is that."""
        switching = self.switchings.get(meter)
        if not switching or not switching.span:
            return dict.fromkeys(self.neighbours.upstream[meter][:1], True)
        span, times = switching.span, self._times(meter, step)
        is_moved = ((times >= span.start) & (times < span.stop)) == span.is_moved
        states = (switching.listed_upstream, ~is_moved), (switching.upstream, is_moved)
        return {upper: is_fed for upper, is_fed in states if upper is not None}

    def _times(self, meter: int, step: int) -> np.ndarray:
        starts, _ = self.flows.traces.stretches_at(step)
        steps = len(self.flows.steps(meter, step)[1]) // len(starts)
        return np.add.outer(starts, step * (np.arange(steps) + 0.5)).ravel()
