"""Several meters' steps between the phases, multiplied with each other in slots of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..comparing.pairs import STEPS_PER_FACT
from .flows import Flows
from .trees import Tree

_MOST_METERS = 24  # any few of a tree's meters form a tree too
_LEAST_COMMON, _LEAST_KEPT = 0.3, 0.6  # of the steps: known of all meters at once, and left by one more
# What is no sign of a load, as a share of the squares. Of a meter's steps: what its neighbour samples at
# other moments. Of those common to the phases: its gain errors.
_SAMPLING, _SNAPSHOTS, _GAINS = 0.02, 0.15, 1e-3
_FORETOLD = 0.4  # a correlation; that of appliances' steps is about 0
_FOLLOWING = 30  # times what a heater does by following its voltage


@dataclass(frozen=True)
class Unbalance:
    meters: list[int]
    products: np.ndarray  # [slot, meter, meter]
    # [V P or Q, meter, V P or Q, meter], in all slots. Complex: a product with the next phase is turned.
    phasors: np.ndarray
    noise: np.ndarray  # [slot, meter]: the squares that may be the meter's own making
    q_products: np.ndarray  # the same two of Q
    q_noise: np.ndarray
    facts: np.ndarray  # [slot]
    times: np.ndarray  # of each slot's middle
    parts: np.ndarray  # [part, slot]: 1 where the slot is in that part of the day
    snapshots: bool  # for hours on end, a thermostat can beat with one meter's and not with another's

    @property
    def uneven(self) -> list[int]:
        """The places of the meters that have more between their phases than noise."""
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
        feeder = tree[meter]
        while feeder is not None and feeder not in meters:
            feeder = tree[feeder]
        if feeder is not None:
            rows[meters.index(feeder), place] = -1
    return rows


def unbalance_of(flows: Flows, meters: list[int]) -> Unbalance | None:
    """Of the first few meters that see all phases, at the same times. None without two such meters."""
    traces, phases = flows.traces, max(map(flows.seen, meters), key=len, default=set())
    meters = [meter for meter in meters if flows.seen(meter) == phases][:_MOST_METERS]
    if len(meters) < 2 or len(phases) < 2:
        return None
    step = max(traces.step_for(meter, meter) for meter in meters)
    kept, common = [], np.ones_like(flows.steps(meters[0], step)[1])
    for meter in meters:
        steps, known = flows.steps(meter, step)
        known = known & common
        if known.mean() > max(_LEAST_COMMON, _LEAST_KEPT * common.mean()) and not _is_smooth(steps, phases):
            kept.append(meter)
            common = known
    if len(kept) < 2:
        return None
    times, parts = flows.slots(step)
    # Three phases' differences are one complex number, whose square is the sum of theirs.
    turns = np.exp(2j * np.pi * np.arange(len(phases)) / len(phases)) * np.sqrt(1 - 1 / len(phases))
    apart, even = np.empty((3, len(kept), len(common)), np.complex64), np.empty((len(kept), len(times)))
    for place, meter in enumerate(kept):
        steps = flows.steps(meter, step)[0].reshape(3, 3, -1)[:, sorted(phases)] * common
        apart[:, place] = turns.astype(np.complex64) @ steps
        even[place] = np.square(steps[1].sum(axis=0)).reshape(len(times), -1).sum(axis=1) / len(phases)
    slots = apart.view(np.float32).reshape(3, len(kept), len(times), -1).swapaxes(1, 2)
    volts, (products, q_products) = slots[0], (slots[1:] @ slots[1:].swapaxes(2, 3)).astype(float)
    own = np.einsum("sii->si", products)
    snapshots = any(traces.meters[meter].sampling == "snapshot" for meter in kept)
    following = np.array([flows.usual_power(meter) for meter in kept]) / traces.nominal_v
    sampling = _SNAPSHOTS if snapshots else _SAMPLING
    q_noise = sampling * np.einsum("sii->si", q_products) + _GAINS * (own + even.T) + 1e-9
    noise = sampling * own + 1e-9
    noise += _GAINS * even.T + _FOLLOWING * following**2 * np.einsum("smt,smt->sm", volts, volts)
    facts = (len(phases) - 1) * common.reshape(len(times), -1).sum(axis=1) / STEPS_PER_FACT
    rows = apart.reshape(3 * len(kept), -1)
    phasors = (rows @ rows.conj().T).astype(complex).reshape(3, len(kept), 3, len(kept))
    return Unbalance(kept, products, phasors, noise, q_products, q_noise, facts, times, parts, snapshots)


def _is_smooth(steps: np.ndarray, phases: set[int]) -> bool:
    """Steps that earlier ones foretell are a few slow waves, and two of those can match by chance."""
    powers = steps[3:6][sorted(phases)]
    apart = powers[1:] - powers[0]
    return bool(
        np.vdot(apart[:, STEPS_PER_FACT:], apart[:, :-STEPS_PER_FACT]) > _FORETOLD * np.vdot(apart, apart)
    )
