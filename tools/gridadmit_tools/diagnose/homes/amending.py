"""Fits one panel's homes again and again, until no other phase, place or scale would fit better."""

import numpy as np

from ...align.panel import Panel
from ...common.progress import Progress
from ...estimation.batch.feeder import Amendments, Feeder
from ...estimation.batch.fit import Fit, rough_fit
from ...read.site.elements import TWO_WIRE
from ..symptoms import Home
from .inspection import WRONG_SCALE, Inspector, Suggestion, amended
from .phases import first_phases

_MOST_AMENDMENTS = 5  # rounds; each costs a rough fit


def amend_homes(panel: Panel, guesses: dict[int, int], progress: Progress) -> tuple[dict[int, Home], Fit]:
    """By the meter's index in the panel's site, and the rough fit that allows for it all."""
    homes = {meter: Home(phase) for meter, phase in guesses.items()}
    fit, suggestions = _amended_fit(panel, Amendments(first_phases(panel, guesses)), progress)
    strangers = fit.feeder.amendments.strangers
    homes |= {one.meter: _home(fit, one) for one in suggestions}
    homes |= dict.fromkeys(strangers, Home(is_stranger=True))
    return homes, fit.restarted()  # without its covariance, which may take 200 MB


def _amended_fit(panel: Panel, amendments: Amendments, progress: Progress) -> tuple[Fit, list[Suggestion]]:
    done = 0
    while True:
        fit = rough_fit(Feeder(panel.without(amendments.strangers), amendments))
        suggestions = Inspector(fit).suggestions()
        progress("checking", (done + 1) / (done + 2))
        if done == _MOST_AMENDMENTS or not any(one.gain for one in suggestions):
            return fit, suggestions
        amendments, done = amended(fit.feeder, suggestions), done + 1
        del fit  # two at once would double the memory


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
