"""The tree among homes, from the resistance that each two share, and whether the records' tree is as good.

A home's current lowers another's voltage by the resistance that their ways from the source have in common.
The fit gives that for its own tree, and its residuals' slopes on each current give what the tree has wrong.
"""

from collections.abc import Iterable

import numpy as np

from ...estimation.batch.feeder import R_NEUTRAL, SUPPLY
from ...estimation.batch.fit import Fit
from ...estimation.batch.joints import JointSearch
from ..comparing.regression import IDLE_RIDGE
from ..comparing.significance import CERTAIN_Z
from ..tree.forks import Sharing, branches_of

LEAST_VARIANCE = 1e-4  # V² of a voltage's noise
_TOLERANCE = 0.01  # of the shorter of two homes' loops: what the meters' gains and timing add


def sharing_of(fit: Fit) -> Sharing:
    """In ohms of loop, by the meters' indexes."""
    feeder, evidence, wires = fit.feeder, fit.evidence, fit.feeder.wires
    loads, channels = feeder.loads, len(feeder.phase)
    gram = evidence.gram[: len(loads), : len(loads)]
    inverse = np.linalg.inv(gram + IDLE_RIDGE * np.eye(len(loads)))
    slopes = np.linalg.solve(evidence.weights, evidence.cross[:, : len(loads)])[:channels] @ inverse
    information = 1 / inverse.diagonal()
    on_phase = np.eye(3)[feeder.phase[loads]] * information[:, None]
    on_phase /= on_phase.sum(axis=0) + 1e-30  # [load, phase]: takes the mean over a phase
    # By chance the source follows each load, and so do all voltages of a phase. Sharing is mutual, so the
    # load's own voltage tells how much of that is real.
    by_chance, real = on_phase.T @ slopes[loads], (slopes[loads] @ on_phase).T
    left = slopes - (by_chance - real + (by_chance @ on_phase).T[:, feeder.phase[loads]])[feeder.phase]
    apart = np.eye(channels)
    apart[:, loads] -= on_phase.T[feeder.phase]
    scatter = evidence.scatter[:channels, :channels] - slopes @ gram @ slopes.T / len(fit.steps.x)
    noise = np.maximum((apart @ scatter * apart).sum(axis=1), LEAST_VARIANCE)
    # Between two phases, only the part of the loop that both use counts, turned by their angle.
    coupling = wires.whole_loop * (wires.turn / wires.turn[:, None]).real
    coupling = coupling[np.ix_(feeder.phase, feeder.phase[loads])]
    weights = np.outer(fit.efficiency / noise, information)
    of_meter = np.eye(len(feeder.site.meters))[feeder.panel.meter]
    sums, weights = (of_meter.T @ (weights * coupling * one) @ of_meter[loads] for one in (left, coupling))
    sums, weights = sums + sums.T, weights + weights.T - np.diag(weights.diagonal())
    sums[np.diag_indices_from(sums)] /= 2
    ways = _ways(fit)
    fitted = ways * (fit.circuit.parts() @ wires.in_loop)[1:] @ ways.T
    fitted += (
        2 * fit.circuit.parts()[SUPPLY, R_NEUTRAL]
    )  # a transformer has next to none, so that is a cable's
    with np.errstate(divide="ignore"):
        stderrs = np.hypot(weights**-0.5, _TOLERANCE * np.minimum.outer(*[fitted.diagonal()] * 2))
    return Sharing(fitted + sums / (weights + 1e-30), stderrs)


def homes_off_the_tree(fit: Fit) -> list[int]:
    """The meters whose sharing another tree explains clearly better than the fit's. The clearest first."""
    if fit.feeder.amendments.other_system or not _off_the_tree(fit):
        return []
    # A bad joint in one phase is shared by that phase's homes alone, as a branch of their own would be.
    with_joints = fit.restarted()
    with_joints.settle()
    with_joints.set_joints(JointSearch(with_joints).joints())
    with_joints.settle()
    return _off_the_tree(with_joints)


def homes_with_long_cables(fit: Fit) -> list[int]:
    """The meters whose own cable, by the readings, has more resistance than the usual home's whole loop.

    No error of the tree gives that.
    """
    sharing, meters = sharing_of(fit), np.unique(fit.feeder.panel.meter).tolist()
    top = branches_of(sharing, meters)
    usual = np.median(sharing.values.diagonal()[meters]) - top.depth.value
    return [
        leaf.meter
        for fork in top.forks()
        for leaf in fork.below
        if leaf.meter is not None and leaf.depth.value - fork.depth.value > usual
    ]


def _off_the_tree(fit: Fit) -> list[int]:
    # A meter without a load of its own shows one side of each pair only, and has checks of its own.
    sharing, meters = sharing_of(fit), np.unique(fit.feeder.panel.meter[fit.feeder.loads])
    found = [np.isin(meters, fork.meters()) for fork in branches_of(sharing, meters.tolist()).forks()]
    among = sharing.among(meters.tolist())
    listed, rival = _misfits(among, _ways(fit)[meters].T > 0), _misfits(among, found)
    # Twice as good, since a misfit that both have shows that the standard errors are too small. And the
    # rival was chosen to fit, so it may have taken up all that chance gives: 1 for each pair.
    margins = listed - 2 * rival - len(meters) - CERTAIN_Z**2
    count = int((margins > 0).sum())
    # If most are off, so is what the others are compared with. And branches may pass for unknown phases.
    if count > len(meters) / 2 or (count and not any(one.phase_listed for one in fit.feeder.site.meters)):
        count = len(meters)
    return meters[np.argsort(-margins)[:count]].tolist()


def _ways(fit: Fit) -> np.ndarray:
    """[meter, stretch]: 1 for each below the supply that the meter lies behind."""
    return fit.feeder.paths[fit.feeder.stretch[fit.feeder.meter_node]][:, 1:]


def _misfits(sharing: Sharing, branches: Iterable[np.ndarray]) -> np.ndarray:
    """Each meter's chi-square, if all pairs that part at one point share the same. Branches are masks."""
    parting = np.zeros(sharing.values.shape, int)
    for number, branch in enumerate(sorted(branches, key=lambda one: -one.sum()), 1):
        parting[np.ix_(branch, branch)] = number
    weights = sharing.stderrs**-2.0 * (1 - np.eye(len(parting)))
    sums, totals = (np.bincount(parting.ravel(), one.ravel()) for one in (weights * sharing.values, weights))
    return (weights * (sharing.values - (sums / (totals + 1e-30))[parting]) ** 2).sum(axis=1)
