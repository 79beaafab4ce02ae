"""Fits one panel's homes again and again, until no other phase, place or scale would fit better."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from ...align.panel import Panel
from ...common.progress import Progress
from ...estimation.batch.feeder import Amendments, Feeder
from ...estimation.batch.fit import Fit, rough_fit
from ...read.site.elements import TWO_WIRE
from ..comparing.significance import CERTAIN_Z
from ..symptoms import Home
from ..tree.differences import BRANCHES, Difference, describe
from ..tree.trees import tree_of
from .branches import LEAST_VARIANCE, homes_off_the_tree
from .inspection import WRONG_SCALE, Inspector, Suggestion, amended
from .phases import rival_phases

_MOST_AMENDMENTS = 5  # rounds; each costs a rough fit


def amend_homes(panel: Panel, guesses: dict[int, int], progress: Progress) -> tuple[dict[int, Home], Fit]:
    """By the meter's index in the panel's site, and the rough fit that allows for it all."""
    homes = {meter: Home(phase) for meter, phase in guesses.items()}
    fit, suggestions = _amended_fit(panel, guesses, progress)
    strangers = fit.feeder.amendments.strangers
    homes |= {one.meter: _home(fit, one) for one in suggestions}
    homes |= dict.fromkeys(strangers, Home(is_stranger=True))
    if off := homes_off_the_tree(fit):
        # On a wrong tree, another place or scale only takes up some of the tree's misfit.
        amendments = fit.feeder.amendments
        off += sorted({*amendments.places, *amendments.scales, *strangers}.difference(off))
        upstream = tree_of(panel.site, list(range(len(panel.site.meters))))[off[0]]
        difference = describe(Difference(BRANCHES, tuple(off), upstream, upstream), panel.site)
        homes |= {meter: Home(homes[meter].phase, difference=difference) for meter in off}
    return homes, fit.restarted()  # without its covariance, which may take 200 MB


def best_of(fits: Iterable[Fit]) -> Fit:
    """The first, unless another explains the voltages clearly better."""
    return reduce(lambda fit, rival: rival if _misfit(rival) < _misfit(fit) - CERTAIN_Z**2 else fit, fits)


def _misfit(fit: Fit) -> float:
    """Twice the negative log-likelihood of the differences between the voltages, but for a constant."""
    channels = len(fit.feeder.phase)
    differences = np.diff(np.eye(channels), axis=0)
    scatter = differences @ fit.evidence.scatter[:channels, :channels] @ differences.T
    log_size = np.linalg.slogdet(scatter + LEAST_VARIANCE * np.eye(channels - 1))[1]
    return float(fit.efficiency * len(fit.steps.x) * log_size)


def _amended_fit(panel: Panel, guesses: dict[int, int], progress: Progress) -> tuple[Fit, list[Suggestion]]:
    fit = best_of(rough_fit(Feeder(panel, Amendments(one))) for one in rival_phases(panel, guesses))
    done = 0
    while True:
        suggestions = Inspector(fit).suggestions()
        progress("checking", (done + 1) / (done + 2))
        if done == _MOST_AMENDMENTS or not any(one.gain for one in suggestions):
            return fit, suggestions
        amendments, done = amended(fit.feeder, suggestions), done + 1
        del fit  # two at once would double the memory
        fit = rough_fit(Feeder(panel.without(amendments.strangers), amendments))


def _home(fit: Fit, suggestion: Suggestion) -> Home:
    feeder, meter, home = fit.feeder, suggestion.meter, Home()
    channels = np.flatnonzero(feeder.panel.meter == meter)
    if len(channels) == 1 and feeder.site.system != TWO_WIRE:
        home = Home(int(feeder.phase[channels[0]]), suggestion.phase_is_sure)
    if meter in feeder.amendments.places:
        home = home._replace(node=list(feeder.node_index)[feeder.amendments.places[meter]])
    if meter in feeder.amendments.scales:
        gains = fit.circuit.gains.start + np.flatnonzero(np.isin(feeder.loads, channels))
        scale = float(fit.moved()[gains].mean())
        if abs(abs(scale) - 1) < WRONG_SCALE:
            return home._replace(scale=float(np.sign(scale)))
        error = np.sqrt(fit.covariance[np.ix_(gains, gains)].mean()) / abs(scale)
        home = home._replace(scale=scale, scale_error=float(error))
    return home
