"""From a rough fit to the finished one: changes, then wild readings and bad joints."""

from dataclasses import dataclass

import numpy as np

from ...common.progress import Progress
from ...read.readings import Readings
from .change import find_change
from .feeder import Feeder
from .fit import Fit, rough_fit
from .joints import JointSearch
from .paths import Paths
from .scope import batch_panel

_MOST_CHANGES, _MOST_SEARCHES = 3, 3  # each costs a fit
_WILD_Z = 10  # standard deviations; far beyond the tail that the steps' weights allow for
_MEDIAN_SIZE = 0.6745  # of a normal error, in standard deviations


@dataclass(frozen=True)
class Study:
    feeder: Feeder
    paths: Paths
    steps_used: np.ndarray  # of each meter
    earlier: list[tuple[int, Paths]]  # for each change, latest first: its time, and what held before


def study(start: Fit, readings: Readings, until: int | None, progress: Progress) -> Study | None:
    """`start` is a rough fit of all readings, and stays as it is. None if too few lie before `until`."""
    progress("fitting", 0)
    meters = np.unique(start.feeder.panel.meter).tolist()
    if until is None:
        fit = start.restarted()
    elif panel := batch_panel(start.feeder.site, readings, meters, until):
        fit = rough_fit(Feeder(panel, start.feeder.amendments))
    else:
        return None
    feeder = fit.feeder
    earlier: list[tuple[int, Paths]] = []
    while len(earlier) < _MOST_CHANGES and (step := find_change(fit)):
        fit = rough_fit(feeder, slice(fit.span.start, step))
        earlier.append((feeder.panel.grid.end_of(step), _finished(fit)))
        fit = rough_fit(feeder, slice(step + 1, None), fit.evidence)
    return Study(feeder, _finished(fit, progress), fit.steps_used(), earlier[::-1])


def _finished(fit: Fit, progress: Progress | None = None) -> Paths:
    fit.outliers = _wild_steps(fit)
    fit.settle(1)  # in more rounds, the noise that is learnt might take up a joint that few steps show
    search = JointSearch(fit)
    for done in range(1, _MOST_SEARCHES + 1):
        if progress:
            progress("fitting", done / (done + 1))
        if (joints := search.joints()).keys() == set(fit.circuit.joints) and (done > 1 or fit.is_settled):
            break
        del search  # two at once would double the memory
        fit.set_joints(joints)
        fit.settle()
        search = JointSearch(fit)
    return Paths(fit, {joint: search.places(joint) for joint in fit.circuit.joints})


def _wild_steps(fit: Fit) -> np.ndarray:
    """[step, channel]: all channels of a meter that misses the fit by far more than it usually does."""
    panel, evidence, channel_of = fit.feeder.panel, fit.evidence, fit.circuit.channel_of
    misses = abs(evidence.pull) / evidence.step_weights[:, None]
    usual = np.maximum(np.median(misses, axis=0) / _MEDIAN_SIZE, np.sqrt(np.diag(evidence.weights)))
    steps, outputs = np.nonzero(misses > _WILD_Z * usual)
    wild = np.zeros((len(panel.volts), len(panel.site.meters)), bool)
    wild[fit.steps.numbers[steps], panel.meter[channel_of[outputs]]] = True
    return wild[:, panel.meter]
