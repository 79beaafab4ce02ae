"""Sums of products of several meters' differential steps, in slots of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..comparing.pairs import STEPS_PER_SAMPLE
from .flows import METERS_AT_ONCE, Flows
from .trees import Tree

# Only steps that are known of all meters count, so a meter with many gaps is left out. With it, these shares
# must remain: of all steps, and of those that were common without it.
_MIN_COMMON, _MIN_KEPT = 0.3, 0.6
# Noise, as shares of a sum of squares. More hides weak parallel paths, and less takes the meters' errors for
# one. Sampling noise comes from two meters that sample the same step at different moments.
_SAMPLING_NOISE, _SNAPSHOT_NOISE = 0.02, 0.15
_GAIN_NOISE = 1e-3  # of the common-mode steps, which gain errors of 3 % make differential
_VOLTAGE_NOISE = 30  # times the squares that a heater gives by following its voltage
_MAX_AUTOCORRELATION = 0.4  # of steps that smoothing does not tie; that of appliances is about 0


@dataclass(frozen=True)
class Unbalance:
    meters: list[int]
    products: np.ndarray  # [slot, meter, meter]
    # [V P or Q, meter, V P or Q, meter], over all slots. The imaginary part is the product across phases.
    phasors: np.ndarray
    noise: np.ndarray  # [slot, meter]: the sum of squares that the meter's own errors can give
    q_products: np.ndarray  # as `products` and `noise`, for Q
    q_noise: np.ndarray
    effective_n: np.ndarray  # [slot]
    times: np.ndarray  # of each slot's middle
    parts: np.ndarray  # [part, slot]: 1 where the slot is in that part of the day
    snapshots: bool  # for hours on end, one meter's snapshots can alias a thermostat and another's not

    @property
    def unbalanced(self) -> list[int]:
        """The positions of the meters whose differential steps are more than noise."""
        return np.flatnonzero(np.einsum("sii->i", self.products) > self.noise.sum(axis=0)).tolist()

    @cached_property
    def has_q(self) -> np.ndarray:
        return self.phasors[2, :, 2].diagonal() != 0

    def injections(self, tree: Tree) -> np.ndarray:
        return injections_of(self.meters, tree)


def injections_of(meters: list[int], tree: Tree) -> np.ndarray:
    """[injection, meter]: each meter less those next below it, which is what is drawn between them."""
    rows = np.eye(len(meters))
    for place, meter in enumerate(meters):
        upstream = tree[meter]
        while upstream is not None and upstream not in meters:
            upstream = tree[upstream]
        if upstream is not None:
            rows[meters.index(upstream), place] = -1
    return rows


def unbalance_of(flows: Flows, meters: list[int]) -> Unbalance | None:
    """The sums of the first few meters that see all phases. None without two such meters.

    Any few meters of a tree form a tree too.
    """
    traces, phases = flows.traces, max(map(flows.seen, meters), key=len, default=set())
    meters = [meter for meter in meters if flows.seen(meter) == phases][:METERS_AT_ONCE]
    if len(meters) < 2 or len(phases) < 2:
        return None
    step = max(traces.step_for(meter, meter) for meter in meters)
    kept, common = [], np.ones_like(flows.steps(meters[0], step)[1])
    for meter in meters:
        steps, known = flows.steps(meter, step)
        known = known & common
        if known.mean() > max(_MIN_COMMON, _MIN_KEPT * common.mean()) and not _is_smooth(steps, phases):
            kept.append(meter)
            common = known
    if len(kept) < 2:
        return None
    times, parts = flows.slots(step)
    # Three phases' differences are one complex number, whose square is the sum of theirs.
    turns = np.exp(2j * np.pi * np.arange(len(phases)) / len(phases)) * np.sqrt(1 - 1 / len(phases))
    differential, common_mode = (
        np.empty((3, len(kept), len(common)), np.complex64),
        np.empty((len(kept), len(times))),
    )
    for place, meter in enumerate(kept):
        steps = flows.steps(meter, step)[0].reshape(3, 3, -1)[:, sorted(phases)] * common
        differential[:, place] = turns.astype(np.complex64) @ steps
        common_mode[place] = np.square(steps[1].sum(axis=0)).reshape(len(times), -1).sum(axis=1) / len(phases)
    slots = differential.view(np.float32).reshape(3, len(kept), len(times), -1).swapaxes(1, 2)
    volts, (products, q_products) = slots[0], (slots[1:] @ slots[1:].swapaxes(2, 3)).astype(float)
    own = np.einsum("sii->si", products)
    snapshots = any(traces.meters[meter].sampling == "snapshot" for meter in kept)
    watts_per_volt = np.array([flows.rms_power(meter) for meter in kept]) / traces.nominal_v
    sampling = _SNAPSHOT_NOISE if snapshots else _SAMPLING_NOISE
    q_noise = sampling * np.einsum("sii->si", q_products) + _GAIN_NOISE * (own + common_mode.T) + 1e-9
    noise = sampling * own + 1e-9
    noise += _GAIN_NOISE * common_mode.T + _VOLTAGE_NOISE * watts_per_volt**2 * np.einsum(
        "smt,smt->sm", volts, volts
    )
    effective_n = (len(phases) - 1) * common.reshape(len(times), -1).sum(axis=1) / STEPS_PER_SAMPLE
    rows = differential.reshape(3 * len(kept), -1)
    phasors = (rows @ rows.conj().T).astype(complex).reshape(3, len(kept), 3, len(kept))
    return Unbalance(
        kept, products, phasors, noise, q_products, q_noise, effective_n, times, parts, snapshots
    )


def _is_smooth(steps: np.ndarray, phases: set[int]) -> bool:
    """Whether the steps are autocorrelated. They are then a few slow waves, which can match by chance."""
    powers = steps[3:6][sorted(phases)]
    differential = powers[1:] - powers[0]
    return bool(
        np.vdot(differential[:, STEPS_PER_SAMPLE:], differential[:, :-STEPS_PER_SAMPLE])
        > _MAX_AUTOCORRELATION * np.vdot(differential, differential)
    )
