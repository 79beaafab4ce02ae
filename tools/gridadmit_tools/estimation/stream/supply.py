"""The core's watch on the supply, for many readings of one meter at once. The rules are its own."""

import numpy as np

from gridadmit_lite.state.meters import READING_TERMS
from gridadmit_lite.state.supply import KEPT, SUNNY_STEPS, Supply
from gridadmit_lite.stream import supply as rules
from gridadmit_lite.table import Table


class BatchSupply:
    def __init__(self, table: Table, meter: int, supply: Supply) -> None:
        self._supply, self._longest = supply, rules.longest_gap(table.meter(meter).interval_s)
        # The last readings of the span before.
        self._beats, self._values = np.empty(0, np.int64), np.empty((0, READING_TERMS))

    def add(self, times: np.ndarray, values: np.ndarray) -> None:
        """The next readings, corrected and screened."""
        known = len(self._beats)
        beats, values = np.append(self._beats, times // rules.BEAT_S), np.vstack((self._values, values))
        taken = np.diff(beats, prepend=beats[:1] - 1) != 0
        beats, values = beats[taken], values[taken]
        self._beats, self._values = (
            beats[-rules.SUNNY_READINGS :].copy(),
            values[-rules.SUNNY_READINGS :].copy(),
        )
        if len(beats) < KEPT:
            return
        v, p, q = np.hsplit(values, 3)
        sizes, joined = abs(np.diff(p, axis=0)), np.diff(beats) <= self._longest
        steps = rules.is_step(sizes[:-2], sizes[1:-1], sizes[2:], sizes[1:-1].sum(axis=1, keepdims=True))
        steps &= (joined[:-2] & joined[1:-1] & joined[2:])[:, None]
        steps[: max(0, known - KEPT + 1)] = False
        for phase in np.flatnonzero(steps.any(axis=0)).tolist():
            places = np.flatnonzero(steps[:, phase]) + np.arange(KEPT)[:, None]
            exports, ends = np.cumsum(np.append(0, p[:, phase] < rules.EXPORT_W)), places[-1] + 1
            sunny = exports[ends] > exports[np.maximum(ends - rules.SUNNY_READINGS, 0)]
            self._supply.loops[phase][SUNNY_STEPS] += int(sunny.sum())
            _, start, end, last = places = places[:, ~sunny]
            step, around = rules.changes(*(part[places, phase] for part in (v, p, q)))
            others = rules.beside(values[start].T, values[end].T, phase)
            columns = (
                np.transpose(part).tolist() for part in (beats[last] * rules.BEAT_S, step, around, others)
            )
            for row in zip(*columns):
                rules.learn(self._supply, phase, *row)
