"""How much of a meter's voltage the nearest voltages of some site leave unexplained."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from .voltages import Voltages

CLEARLY = 2**0.5  # a ratio of misfits that halves the variance. Wrong sites differ by about a tenth
_NEIGHBOURS = 4  # voltages: those on either side of a home, and the other two phases for the neutral
_LEAST_STEPS = 100  # that a comparison needs; the misfit is then known to about a tenth


class Misfit(NamedTuple):
    volts: float  # of a usual step; infinite where nothing compares
    neighbour: int = -1


def usual_misfit(site: Voltages) -> float:
    misfits = [misfit(site, meter, site, [meter]).volts for meter in np.unique(site.meter).tolist()]
    return float(np.median(list(filter(np.isfinite, misfits)) or [0.0]))


def misfit(home: Voltages, meter: int, host: Voltages, without: Collection[int] = ()) -> Misfit:
    """What is left of its voltage's steps by the host's nearest voltages, their currents and its own."""
    own = home.meter == meter
    others = np.flatnonzero(~host.is_misplaced & ~np.isin(host.meter, list(without)))
    amps, their_volts, their_amps = _parts(home.amps[:, own]), host.volts[:, others], host.amps[:, others]
    found = [_explained(volts, amps, their_volts, their_amps) for volts in home.volts[:, own].T]
    if not (known := sorted(one for one in found if np.isfinite(one.volts))):
        return Misfit(np.inf)
    middle = known[len(known) // 2]
    return Misfit(middle.volts, int(host.meter[others[middle.neighbour]]))


def _explained(volts: np.ndarray, amps: np.ndarray, others: np.ndarray, their_amps: np.ndarray) -> Misfit:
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
        return Misfit(np.inf)
    causes = np.hstack((others[:, nearest], _parts(their_amps[:, nearest]), amps))[steps]
    left = volts[steps] - causes @ np.linalg.lstsq(causes, volts[steps], rcond=None)[0]
    return Misfit(float(abs(left).mean()), int(nearest[0]))


def _parts(amps: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.hstack((amps.real, amps.imag)))
