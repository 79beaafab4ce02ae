"""The order of the work: phases and places, then changes, then wild readings and bad joints."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...align.panel import Panel
from ...read.site.elements import TWO_WIRE
from .change import find_change
from .feeder import Amendments, Feeder
from .fit import Fit
from .joints import find_joints
from .paths import Paths
from .phases import UNKNOWN, likeliest_phases
from .places import Finding, Inspector, amended

_ROUGH_ROUNDS = 4  # enough to judge phases and places by
_MOST_AMENDMENTS, _MOST_CHANGES, _MOST_SEARCHES = 5, 3, 2
_MOSTLY_RIGHT = 0.85  # if fewer listed phases agree with the voltages, the fit starts from the voltages
_WILD_DEVIATIONS = 10


@dataclass(frozen=True)
class Study:
    feeder: Feeder
    paths: Paths
    findings: dict[int, Finding]  # by the meter's index
    steps_used: np.ndarray  # of each meter
    earlier: list[tuple[int, Paths]]  # for each change, latest first: its time, and what held before


def study(panel: Panel, progress: Callable[[float], object]) -> Study:
    fit, findings = _with_meters_checked(panel, progress)
    feeder, panel = fit.feeder, fit.feeder.panel
    earlier: list[tuple[int, Paths]] = []
    while len(earlier) < _MOST_CHANGES and (step := find_change(fit)):
        before = _finished(_rough(feeder, slice(fit.span.start, step)))
        earlier.append((panel.grid.end_of(step), Paths(before)))
        fit = _rough(feeder, slice(step + 1, None))
    progress(0.6)
    fit = _finished(fit)
    used = np.zeros(len(panel.site.meters), int)
    used[panel.meter] = (~fit.steps.absent[:, : len(panel.meter)]).sum(axis=0)
    progress(1.0)
    return Study(feeder, Paths(fit), {one.meter: one for one in findings}, used, earlier[::-1])


def _rough(feeder: Feeder, span: slice = slice(None)) -> Fit:
    fit = Fit(feeder, span)
    fit.settle(_ROUGH_ROUNDS)
    return fit


def _with_meters_checked(panel: Panel, progress: Callable[[float], object]) -> tuple[Fit, list[Finding]]:
    amendments = Amendments(_first_phases(panel))
    for done in range(_MOST_AMENDMENTS):
        fit = _rough(Feeder(panel, amendments))
        findings = Inspector(fit).findings()
        progress(0.5 * (done + 1) / (done + 2))
        if not any(finding.gain for finding in findings):
            return fit, findings
        amendments = amended(fit.feeder, findings)
        panel = panel.without(amendments.strangers)
        del fit  # two at once would double the memory
    fit = _rough(Feeder(panel, amendments))
    return fit, Inspector(fit).findings()


def _first_phases(panel: Panel) -> dict[int, int]:
    single = np.bincount(panel.meter)[panel.meter] == 1
    if single.all() or not single.any() or panel.site.system == TWO_WIRE:
        return {}
    known = np.where(single, UNKNOWN, panel.phase)
    guess = likeliest_phases(panel.site, panel.meter, known, panel.volts, panel.amps.real)
    differs = guess != panel.phase
    if 1 - differs[single].mean() >= _MOSTLY_RIGHT:
        return {}
    return dict(zip(panel.meter[differs].tolist(), guess[differs].tolist()))


def _finished(fit: Fit) -> Fit:
    fit.outliers = _wild_steps(fit)
    fit.settle()
    for _ in range(_MOST_SEARCHES):
        if not (joints := find_joints(fit)):
            break
        fit.add_joints(joints)
        fit.settle()
    return fit


def _wild_steps(fit: Fit) -> np.ndarray:
    """[step, channel]: all channels of a meter that misses the fit by far more than it usually does."""
    panel, evidence, channel_of = fit.feeder.panel, fit.evidence, fit.circuit.channel_of
    misses = abs(evidence.pull) / evidence.step_weights[:, None]
    usual = np.maximum(np.median(misses, axis=0) / 0.6745, np.sqrt(np.diag(evidence.weights)))
    steps, outputs = np.nonzero(misses > _WILD_DEVIATIONS * usual)
    wild = np.zeros((len(panel.volts), len(panel.site.meters)), bool)
    wild[fit.steps.numbers[steps], panel.meter[channel_of[outputs]]] = True
    return wild[:, panel.meter]
