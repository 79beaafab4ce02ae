"""Finds the meters that another transformer feeds than the records say.

All voltages of a town follow the grid above them. What is left is the drop in a meter's own transformer and
cables, which only its true neighbours share. One product of matrices first compares each meter with each
site's mean voltages. A meter that is more like another site, or that its own has found misplaced, is then
tried in a few: how much of its voltage do the nearest voltages there leave unexplained?
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .voltages import Voltages, load_voltages

_TRIED = 3  # other sites, for each meter in doubt
_NEIGHBOURS = 4  # voltages: those on either side of a home, and the other two phases for the neutral
_LEAST_STEPS = 100  # that a comparison needs; the misfit is then known to about a tenth
_CLEARLY = 2  # a ratio of misfits, far beyond that


class Stray(NamedTuple):
    site: int  # where it is listed
    meter: int  # its place there
    host: int  # the site that feeds it
    neighbour: int  # the place there of the meter that it is most like


class _Misfit(NamedTuple):
    volts: float  # of a usual step
    neighbour: int = -1


_Load = Callable[[int], Voltages]


def find_strays(paths: Sequence[Path]) -> list[Stray]:
    """`paths` has each site's voltages. Only a few sites are in memory at a time."""
    grids = [(one.start, one.step_s) for one in map(load_voltages, paths)]
    if len(grids) < 2:
        return []
    start, step_s = sorted(grids)[len(grids) // 2][0], max(step_s for _, step_s in grids)

    def load(site: int) -> Voltages:
        return load_voltages(paths[site]).steps_on(start, step_s)

    likeness = _Likeness(load, len(paths))
    strays: list[Stray] = []
    for site in range(len(paths)):
        home = load(site)
        strays += _tried(site, home, likeness.doubts(site, home), load)
    return strays


class _Likeness:
    """Correlations with each site's mean voltage on each phase, less what the whole town shares."""

    def __init__(self, load: _Load, sites: int) -> None:
        means = np.array([_means(load(site)) for site in range(sites)])  # [site, phase, step]
        self._common = _unit(means.sum(axis=(0, 1)))
        self._sites = self._local(means)

    def doubts(self, site: int, home: Voltages) -> dict[int, list[int]]:
        """For each meter in doubt, the other sites that it is most like."""
        doubts = {}
        channels = self._local(_without_own_drop(home))
        by_site = (self._sites @ channels.T).max(axis=1)  # [site, channel]
        for meter in np.unique(home.meter).tolist():
            own = home.meter == meter
            scores = by_site[:, own].mean(axis=1)
            scores[site] = (self._local(_means(home, without=meter)) @ channels[own].T).max(axis=0).mean()
            likest = np.argsort(-scores, kind="stable")[: _TRIED + 1].tolist()
            if likest[0] != site or home.is_misplaced[own].any():
                doubts[meter] = [other for other in likest if other != site][:_TRIED]
        return doubts

    def _local(self, steps: np.ndarray) -> np.ndarray:
        return _unit(steps - (steps @ self._common)[..., None] * self._common)


def _means(site: Voltages, without: int = -1) -> np.ndarray:
    """[phase, step]; 0 where no meter has a reading."""
    members = (
        (site.phase[:, None] == np.arange(3)) & (~site.is_misplaced & (site.meter != without))[:, None]
    ).astype("f4")
    present = np.isfinite(site.volts)
    return (np.where(present, site.volts, 0) @ members / np.maximum(present @ members, 1)).T


def _without_own_drop(site: Voltages) -> np.ndarray:
    """[channel, step]; 0 where missing."""
    volts, amps = np.nan_to_num(site.volts.T), np.nan_to_num(site.amps.real.T)
    return volts - _unit(amps) * (volts * _unit(amps)).sum(axis=1, keepdims=True)


def _unit(rows: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def _tried(site: int, home: Voltages, doubts: dict[int, list[int]], load: _Load) -> Iterator[Stray]:
    guests = defaultdict(list)
    for meter, others in doubts.items():
        for other in others:
            guests[other].append(meter)
    trials = defaultdict(list)
    for other, meters in guests.items():
        host = load(other)
        for meter in meters:
            trials[meter].append((_misfit(home, meter, host), other))
    for meter, tried in sorted(trials.items()):
        (best, host_site), *rivals = sorted(tried)
        # The homes of a cable that was switched over would vouch for each other.
        alike = [one for one, others in doubts.items() if others[0] == doubts[meter][0]]
        at_home = _misfit(home, meter, home, without=alike)
        is_clear = all(_CLEARLY * best.volts < one.volts for one in (at_home, *(one for one, _ in rivals)))
        # Where nothing at home compares, any site would do better, by the voltage of the grid above.
        if is_clear and best.volts < _CLEARLY * _usual_misfit(load(host_site)):
            yield Stray(site, meter, host_site, best.neighbour)


def _usual_misfit(site: Voltages) -> float:
    misfits = [_misfit(site, meter, site, [meter]).volts for meter in np.unique(site.meter).tolist()]
    return float(np.median(list(filter(np.isfinite, misfits)) or [0.0]))


def _misfit(home: Voltages, meter: int, host: Voltages, without: Collection[int] = ()) -> _Misfit:
    """What the host's nearest voltages and the meter's own currents leave of its voltage's steps."""
    own = home.meter == meter
    others = np.flatnonzero(~host.is_misplaced & ~np.isin(host.meter, list(without)))
    amps = np.nan_to_num(np.hstack((home.amps[:, own].real, home.amps[:, own].imag)))
    found = [_explained(volts, amps, host.volts[:, others]) for volts in home.volts[:, own].T]
    if not (known := sorted(one for one in found if np.isfinite(one.volts))):
        return _Misfit(np.inf)
    middle = known[len(known) // 2]
    return _Misfit(middle.volts, int(host.meter[others[middle.neighbour]]))


def _explained(volts: np.ndarray, amps: np.ndarray, others: np.ndarray) -> _Misfit:
    """Its neighbour is a column of `others`."""
    apart = volts[:, None] - others
    present = np.isfinite(apart)
    apart, shared = np.where(present, apart, 0), present.sum(axis=0)
    apart = np.where(present, apart - amps @ np.linalg.lstsq(amps, apart, rcond=None)[0], 0)
    distances = (apart**2).sum(axis=0) / np.maximum(shared, 1)
    usable = np.flatnonzero(shared >= max(_LEAST_STEPS, shared.max(initial=0) / 2))
    nearest = usable[np.argsort(distances[usable], kind="stable")[:_NEIGHBOURS]]
    steps = present[:, nearest].all(axis=1)
    if not len(nearest) or steps.sum() < _LEAST_STEPS:
        return _Misfit(np.inf)
    causes = np.hstack((others[:, nearest], amps))[steps]
    left = volts[steps] - causes @ np.linalg.lstsq(causes, volts[steps], rcond=None)[0]
    return _Misfit(float(abs(left).mean()), int(nearest[0]))
