"""The errors of the meters' voltage gains. Half a percent is a tenth of the usual margin to a limit.

With its drop added back, every meter of a phase must show the same source. That gives their gains against
each other. What they have in common stays unknown, and is the less the more they are.
"""

from typing import NamedTuple

import numpy as np

from ..estimation.priors import VOLTAGE_GAIN_SPREAD
from .history import History
from .network import Network

_QUIET_SHARE = 0.1  # of the period. Load that no meter sees passes for a gain, and it too is least then
_MOST_STEPS = 200  # more add nothing
_UNSEEN_SHARE = 0.5  # the spread of the drop that no meter shows, over the drop that they do show
_SOUND_Z = 4  # standard deviations. A meter that is further off than this has another cause than its gain


class Gains(NamedTuple):
    errors: np.ndarray  # [channel], relative
    own_spreads: np.ndarray  # [channel]: of what is left of its error
    common_spreads: np.ndarray  # [phase]: of what is left in all of its channels alike
    is_odd: np.ndarray  # [channel]: its level is too far from the others' for a gain, and is taken as read

    def draws(self, phases: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """[draw, channel]: relative errors that may be left."""
        common = self.common_spreads * random.normal(size=(count, 3))
        return self.own_spreads * random.normal(size=(count, len(phases))) + common[:, phases]


def voltage_gains(network: Network, terms: np.ndarray, history: History) -> Gains:
    steps, nominal_v = _quiet_steps(history), network.site.nominal_v
    line_drops = (history.flows(slice(None), steps) @ network.matrices(terms).transpose(0, 2, 1)).real
    count = len(history.phases)
    gains = Gains(np.zeros(count), np.zeros(count), np.full(3, VOLTAGE_GAIN_SPREAD), np.zeros(count, bool))
    for phase in np.unique(history.phases):
        own = history.phases == phase
        drops = history.paths[own] @ line_drops[:, :, phase]
        offsets, is_seen = _offsets((history.panel.volts[steps][:, own].T + drops) / nominal_v)
        doubts = np.where(is_seen, drops.var(axis=0).mean() * (_UNSEEN_SHARE / nominal_v) ** 2, 1)
        variances = VOLTAGE_GAIN_SPREAD**2 + doubts
        is_odd = abs(offsets - np.median(offsets)) > _SOUND_Z * np.sqrt(variances)
        weights = np.where(is_odd, 1e-9, VOLTAGE_GAIN_SPREAD**2 / variances)
        offsets -= np.average(offsets, weights=weights)
        left = np.where(is_odd, abs(offsets) / 2, VOLTAGE_GAIN_SPREAD * np.sqrt(abs(1 - weights)))
        gains.errors[own], gains.own_spreads[own], gains.is_odd[own] = weights * offsets, left, is_odd
        gains.common_spreads[phase] /= np.sqrt(max(1, weights.sum()))
    return gains


def _quiet_steps(history: History) -> np.ndarray:
    """Those with the least current, among the ones that most meters have."""
    amps = np.ma.masked_invalid(abs(history.panel.amps))
    usual = amps.mean(axis=0).filled(0)
    load = np.where(amps.mask, usual, amps.data).sum(axis=1)
    order = np.lexsort((load, 2 * amps.count(axis=1) < amps.shape[1]))
    return order[: min(_MOST_STEPS, 1 + int(_QUIET_SHARE * len(order)))]


def _offsets(sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From [channel, step] with gaps: how far each channel is above the others, and whether it was seen."""
    seen, offsets = np.ma.masked_invalid(sources), np.zeros(len(sources))
    for _ in range(3):  # a gap shifts the step's level, until the offsets are known
        offsets = (seen - (seen - offsets[:, None]).mean(axis=0)).mean(axis=1).filled(0)
    return offsets, seen.count(axis=1) > 0
