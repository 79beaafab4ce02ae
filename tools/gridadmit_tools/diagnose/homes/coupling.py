"""Tells three wires from four, by how a load on one phase moves the others' voltages.

Two loads that share a conductor lower each other's voltage. Through a neutral, they raise it by as much.
"""

import numpy as np

from ...estimation.batch.fit import Fit
from ...read.site.elements import THREE_PHASE, THREE_WIRE

_LEAST_Z = 5  # standard errors by which the coupling must lie beyond none; a wrong model understates them
# Of the coupling in a cable of equal conductors, turned round. Earths and thin neutrals keep well within
# this. Homes that are listed on several phases, and are all on one, give 4.
_TURNED = 0.4, 2.5
_BETWEEN_PHASES = 1 - np.eye(3)


def shows_other_system(fit: Fit) -> bool:
    """Whether a site of four wires has three, or the reverse. The fit must have settled."""
    feeder, circuit, evidence, wires = fit.feeder, fit.circuit, fit.evidence, fit.feeder.wires
    mains = np.flatnonzero(feeder.is_listed & feeder.is_polyphase)
    if feeder.site.system not in (THREE_PHASE, THREE_WIRE) or not len(mains):
        return False
    # One more unknown: how much of the usual coupling all mains lack, or have too much.
    loops = circuit.parts()[mains] @ wires.in_loop
    usual = np.zeros((len(feeder.prior), 3, 3))
    usual[mains] = loops[:, None, None] * wires.whole_loop * _BETWEEN_PHASES
    transfer = circuit.transfer_of(usual)
    weighted = fit.efficiency * evidence.weights @ transfer @ evidence.gram
    shared = np.append(
        circuit.slopes().score(weighted), [np.vdot(one, weighted) for one in circuit.shape_transfers()]
    )
    alone, yielding = np.vdot(transfer, weighted), fit.covariance @ shared
    precision = alone - shared @ yielding
    if precision <= 0:
        return False
    more = (fit.efficiency * np.vdot(transfer, evidence.cross) - shared @ fit.move) / precision

    # The cables have a coupling of their own, which makes way for that. Each counts by its information.
    parts = (circuit.values + fit.move - yielding * more)[circuit.cables].reshape(-1, 4)[mains]
    own = parts @ wires.parts[:, 0, 1].real / usual[mains, 0, 1]
    weights = loops**2 * feeder.behind[:, mains].sum(axis=0)
    turned = -(more + np.average(own, weights=weights))
    return bool(_TURNED[0] < turned < _TURNED[1] and turned * np.sqrt(precision) > _LEAST_Z)
