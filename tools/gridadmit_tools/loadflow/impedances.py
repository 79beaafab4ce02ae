"""Every line's conductors as a result gives them, and random draws of what else they may be."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import hypot, log
from typing import NamedTuple

import numpy as np

from gridadmit_lite.fit.priors import X_TO_R

from ..conclude.result import Estimate, Line, Result, Section
from ..diagnose.prepared import Prepared
from ..estimation.batch.wires import NEUTRAL
from ..estimation.priors import NEUTRAL_SPREAD, SHAPE_SPREAD, SUPPLY_OHM, Prior, line_priors
from ..read.site.elements import SPLIT_PHASE
from .network import CONDUCTOR_TERMS, R_N, ROOT, SHAPE_TERMS, X_1, X_M, Network

Z_95 = 1.96  # standard deviations to either bound of an interval
_R_PHASES = CONDUCTOR_TERMS[:NEUTRAL].sum(axis=0)
_OF_PARTS = np.array([_R_PHASES, R_N, X_1, X_M])  # [part, term]; the three phases are off alike
_GUESS_SPREAD = 0.7  # relative, of a value that comes without an interval: 2σ is a factor of 4
_FITTED_SHAPE_SPREAD = 0.1  # of X1: one shape is fitted to cables of several builds
# A centre-tapped winding has a third more in each leg when both are loaded, as they share its core.
_CENTRE_TAP = 1 / 3


class Joint(NamedTuple):
    """Resistance that a repair would take away."""

    lines: list[str]  # where it may be
    nodes: list[int]  # fed by the lines that hold it here
    terms: np.ndarray  # [node, term]


class _Sum(NamedTuple):
    """What the readings say of some lines in a row."""

    nodes: list[int]
    weights: np.ndarray  # [term]
    value: Estimate


@dataclass(frozen=True)
class Impedances:
    terms: np.ndarray  # [line, term]
    joints: list[Joint]
    basis: list[str]  # of the way from the root to each node: "measured", "records" or "unknown"
    supply: str  # what the part above the root rests on: "measured", "rating" or "assumed"
    _parts: np.ndarray  # [line, part]
    _spreads: np.ndarray  # likewise, relative
    _sums: np.ndarray  # [sum, line and part]
    _sum_spreads: np.ndarray  # in ohms
    _gain: np.ndarray  # [sum, line and part]: how an ohm that a sum is off is shared out
    _shape_spreads: np.ndarray  # [line], in ohms

    def draws(self, count: int, random: np.random.Generator) -> np.ndarray:
        """[draw, line, term]. Each line is drawn by itself, and then held to the sums that were measured."""
        errors = self._parts * np.expm1(self._spreads * random.normal(size=(count, *self._parts.shape)))
        allowed = self._sum_spreads * random.normal(size=(count, len(self._sums)))
        errors += ((allowed - errors.reshape(count, -1) @ self._sums.T) @ self._gain).reshape(errors.shape)
        shapes = random.normal(size=(count, 1, len(SHAPE_TERMS))) * self._shape_spreads[:, None]
        return self.terms + errors @ _OF_PARTS + shapes @ SHAPE_TERMS


def impedances_of(network: Network, prepared: Prepared, result: Result) -> Impedances:
    priors = line_priors(network.site)[1:]
    supply, *top = _supply(network, result)
    parts, spreads = np.array([top, *map(_line, result.lines, priors)]).transpose(1, 0, 2)
    terms, joints = parts @ _OF_PARTS, list(_joints(network, result, parts[:, 0]))
    for joint in joints:  # a line's R is the mean of its phases
        terms[joint.nodes] += (joint.terms - joint.terms[:, :NEUTRAL].mean(axis=1, keepdims=True)) * _R_PHASES
    measured = [one for one in _sums(network, result) if one.value.basis == "measured" and one.value.ci]
    sums, misses = np.zeros((len(measured), *parts.shape)), np.zeros(len(measured))
    for row, (nodes, weights, value) in enumerate(measured):
        sums[row, nodes], misses[row] = _OF_PARTS @ weights, value.ohm - (terms[nodes] @ weights).sum()
    sums = sums.reshape(len(measured), parts.size)
    sum_spreads = np.array([np.ptp(one.value.ci or 0) / (2 * Z_95) + 1e-6 for one in measured])
    shared = sums * (parts * spreads).ravel() ** 2
    gain = np.linalg.solve(shared @ sums.T + np.diag(sum_spreads**2), shared)
    terms += (misses @ gain).reshape(parts.shape) @ _OF_PARTS
    shapes, shape_spreads = _shapes(network, prepared)
    x, bases = terms @ X_1, _bases(network, result)
    terms += x[:, None] * shapes @ SHAPE_TERMS
    return Impedances(
        terms, joints, bases, supply, parts, spreads, sums, sum_spreads, gain, x * shape_spreads
    )


def _shapes(network: Network, prepared: Prepared) -> tuple[np.ndarray, np.ndarray]:
    """[line, shape] as shares of X1, and their spreads. The result has none, but the batch fit finds them.

    They move several percent of an unbalanced load's drop from one phase to another.
    """
    shapes, spreads = (
        np.zeros((len(network.names), len(SHAPE_TERMS))),
        np.full(len(network.names), SHAPE_SPREAD),
    )
    spreads[ROOT] = 0
    for subsite, fit in prepared.rough_fits:
        nodes = [network.index[line.child] for line in subsite.site.lines]
        shapes[nodes], spreads[nodes] = fit.circuit.values[fit.circuit.shape], _FITTED_SHAPE_SPREAD
    return shapes, spreads


def _spread(ci: list[float] | None) -> float:
    return log(ci[1] / ci[0]) / (2 * Z_95) if ci and ci[0] > 0 else _GUESS_SPREAD


def _line(line: Line, prior: Prior) -> tuple[list[float], list[float]]:
    """Its parts and their spreads. Where the result has no zero sequence, it is in the usual proportion."""
    r = line.r_ohm if line.r_ohm is not None else prior.r
    x = line.x_ohm if line.x_ohm is not None else X_TO_R * r
    r0 = line.r0_ohm if line.r0_ohm is not None else r * prior.r0 / (prior.r or 1)
    x0 = line.x0_ohm if line.x0_ohm is not None else x * prior.x0 / (prior.x or 1)
    r_spread, x_spread = _spread(line.r_ci), _spread(line.x_ci)
    spreads = [r_spread, hypot(r_spread, NEUTRAL_SPREAD), x_spread, hypot(x_spread, SHAPE_SPREAD)]
    return [r, (r0 - r) / 3, x, (x0 - x) / 3], spreads


def _supply(network: Network, result: Result) -> tuple[str, list[float], list[float]]:
    """What it rests on, its parts and their spreads."""
    site, per_loop = network.site, network.loop([0]) @ _R_PHASES
    level = next((one for one in result.fault_levels if one.node == site.root), None)
    r, r_neutral, x, x_mutual = SUPPLY_OHM
    if level is None:
        basis = "measured" if result.measured_supplies else "assumed"
        return basis, [r / per_loop, r_neutral, x / per_loop, x_mutual], [_GUESS_SPREAD] * 4
    loop = np.array([level.r_loop_ohm, level.x_loop_ohm or 0]) / per_loop
    if level.supply == "measured":  # what is more than a transformer has is cable, and half of that neutral
        back = np.maximum(loop - [r, x], 0) / 2 * network.wires.has_neutral
        spreads = [NEUTRAL_SPREAD] * 4
    else:
        back = -_CENTRE_TAP * loop * (site.system == SPLIT_PHASE)
        spreads = [_spread(level.r_loop_ci)] * 2 + [_spread(level.short_circuit_ci)] * 2
    return level.supply, np.column_stack((loop - back, back)).ravel().tolist(), spreads


def _nodes(network: Network, top: str, foot: str) -> list[int]:
    path = network.path(network.index[foot])
    return path[path.index(network.index[top]) + 1 :]


def _sums(network: Network, result: Result) -> Iterator[_Sum]:
    every, mean = range(network.wires.phases), CONDUCTOR_TERMS[: network.wires.phases].mean(axis=0)
    phases = {one.meter: ["abc".index(name) for name in one.phases or ""] for one in result.meters}
    for section in result.sections:
        nodes = _nodes(network, section.from_node, section.to_node)
        yield _Sum(nodes, network.loop(phases.get(section.meter) or every), section.loop)
        if len(nodes) > 1:  # else it is the line, whose interval must not count twice
            yield _Sum(nodes, mean, section.r)
            yield _Sum(nodes, X_1, section.x)
    for supply in result.measured_supplies:
        path = network.path(network.index[supply.node])
        yield _Sum(path, network.loop(every), supply.loop)
        if supply.x_loop_ohm is not None:
            yield _Sum(path, network.patterns[:, 0, 0].imag, Estimate(supply.x_loop_ohm, supply.x_loop_ci))


def _joints(network: Network, result: Result, ohms: np.ndarray) -> Iterator[Joint]:
    """Each is spread over its lines as their `ohms` are."""
    whole_loop = (_R_PHASES + R_N * network.wires.has_neutral) / 2
    conductors = dict(zip(network.wires.names, CONDUCTOR_TERMS))

    def joint(lines: list[str], top: str, foot: str, terms: np.ndarray) -> Joint:
        nodes = _nodes(network, top, foot)
        return Joint(lines, nodes, np.outer(ohms[nodes] / ohms[nodes].sum(), terms))

    for one in result.high_resistance or []:
        terms = conductors[one.conductor] if one.conductor else whole_loop
        yield joint(one.lines, one.from_node, one.to_node, one.excess_ohm * terms)
    for section in result.sections:
        if section.bad_conductors and not section.is_from_batch_fit:
            terms = np.sum([_excess(section, name) * conductors[name] for name in section.bad_conductors], 0)
            yield joint(section.lines, section.from_node, section.to_node, terms)


def _excess(section: Section, name: str) -> float:
    """Of a conductor that the stream found bad: over what it had before, or else over the sound phases."""
    shown = section.shown_conductors
    sound = [one.r_ohm for other, one in shown.items() if other not in (*section.bad_conductors, "n")]
    usual = shown[name].r_before_ohm or (np.mean(sound) if sound else section.r_records_ohm)
    return max(0.0, shown[name].r_ohm - usual) if usual else 0.0


def _bases(network: Network, result: Result) -> list[str]:
    """A way is as well known as its least known part. A section is known better than its lines."""
    order = ["unknown", "records", "measured"]
    sections = {one.to_node: one for one in result.sections if one.is_measured}
    supplied = {one.node for one in result.measured_supplies}
    bases = ["measured"]
    for node, line in enumerate(result.lines, ROOT + 1):
        own = "unknown" if line.r_ohm is None else "records"
        if line.to_node in supplied:
            bases.append("measured")
        elif section := sections.get(line.to_node):
            bases.append(bases[network.index[section.from_node]])
        else:
            bases.append(min(bases[network.parent[node]], own, key=order.index))
    return bases
