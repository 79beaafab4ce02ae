"""The core's watch on the supply, for many readings of one meter at once. The rules are its own."""

import numpy as np

from gridadmit_lite.state.meters import READING_TERMS
from gridadmit_lite.state.supply import KEPT, SUNNY_STEPS, Supply
from gridadmit_lite.stream import supply as rules
from gridadmit_lite.table import Table


class BatchSupply:
    def __init__(self, table: Table, meter: int, supply: Supply) -> None:
        self._loops, self._longest = supply.loops, rules.longest_gap(table.meter(meter).interval_s)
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
        for phase in np.flatnonzero(steps.any(axis=0)):
            places = np.flatnonzero(steps[:, phase]) + np.arange(KEPT)[:, None]
            exports, ends = np.cumsum(np.append(0, p[:, phase] < rules.EXPORT_W)), places[-1] + 1
            sunny = exports[ends] > exports[np.maximum(ends - rules.SUNNY_READINGS, 0)]
            self._loops[phase][SUNNY_STEPS] += int(sunny.sum())
            found = rules.changes(*(part[places[:, ~sunny], phase] for part in (v, p, q)))
            for step, around in np.transpose(found, (2, 0, 1)).tolist():
                rules.learn(self._loops[phase], step, around)
