"""Reversed CTs against the power balance. A battery or a parallel path can look like one in the voltages."""

from dataclasses import replace

import numpy as np

from ..comparing.regression import Slope
from ..comparing.significance import CERTAIN_Z, SUSPECT_Z
from ..tree.balance import is_abnormal
from ..tree.injections import Injections
from ..tree.trees import tree_of
from ..wiring.sensitivities import WHOLE
from .ratios import is_a_gain
from .survey import Survey

_TIE_MISFIT = 0.05  # within it, a parallel path alone is likelier than one with reversed CTs too
_MAX_STDERR = 0.15  # of a share, to tell 1 from what a battery gives
_MAX_STDERR_WITHOUT_EXPORT = 0.1  # stricter, where the readings' own sign does not suggest a reversed CT


def confirm_reversals(survey: Survey) -> None:
    """Take back each reversed CT that the power balance does not confirm."""
    suspects = [meter for meter in survey.flows.scales if survey.currents[meter].reversed]
    inflows = [meter for meter in suspects if survey.neighbours.meters[meter].measures == "inflow"]
    if inflows and _is_a_parallel_path(survey, inflows):
        _leave_as_read(survey, inflows)
    if mistaken := [m for m in suspects if survey.currents[m].reversed and _is_mistaken(survey, m)]:
        _leave_as_read(survey, mistaken)


def _is_a_parallel_path(survey: Survey, suspects: list[int]) -> bool:
    """Power from a parallel path runs back through meters, as if their CTs were reversed."""
    meters = sorted(survey.flows.scales, key=lambda meter: meter not in suspects)
    turned = Injections.of(survey.flows, meters)
    if not turned or not turned.is_suspect(tree := tree_of(survey.neighbours.site, turned.meters)):
        return False
    as_read = Injections.of(
        survey.flows.scaled({m: np.sign(survey.flows.scales[m][0]) for m in suspects}), meters
    )
    path = as_read.parallel_path(tree) if as_read else None
    rival = turned.parallel_path(tree)
    return path is not None and path.misfit < (rival.misfit if rival else turned.misfit(tree)) + _TIE_MISFIT


def _is_mistaken(survey: Survey, meter: int) -> bool:
    """Whether the power balance fails to confirm a reversed CT.

    Once such a CT is turned, power passes one for one from the upstream meter, or to the meters below.
    """
    transfer, turned = survey.balance.transfers.get(meter), survey.currents[meter].reversed
    exports = (survey.sensitivities[meter].profile.direction[WHOLE, turned] < 0).all()
    if not transfer:
        lowers = (lower for lower, one in survey.balance.transfers.items() if one.upstream == meter)
        return not exports and not any(_confirms(survey, lower, meter) for lower in lowers)
    link = survey.flows.link(transfer.upstream, meter)
    lone_load = survey.neighbours.meters[meter].measures == "load"
    if exports and is_a_gain(link):
        return False
    if lone_load and not exports and survey.sensitivities[meter].profile.may_be_one_phase_battery:
        return True
    if lone_load and transfer.share.stderr < _MAX_STDERR and not _is_one(transfer.share):
        return True
    if lone_load and not exports and transfer.share.stderr > _MAX_STDERR_WITHOUT_EXPORT:
        return True
    # A battery may cancel just half of its neighbours' steps, but it does so alike on all phases.
    if lone_load and survey.sensitivities[meter].profile.is_balanced and not (exports and len(turned) == 3):
        return True
    phases = {survey.phases[meter].wiring[channel] for channel in turned}.intersection(link.phases)
    # Sound phases confirm a turned one only if its drop agrees, as it may carry just a battery.
    by_drop = (
        min(survey.sensitivities[meter].drop.z_scores[WHOLE][channel] for channel in turned) < -CERTAIN_Z
    )
    confirmed = by_drop or len(phases) == len(link.phases)
    for share in (link.share_in(link.on_phase(phase)) for phase in phases):
        # Where the share is too uncertain, the readings must mostly say export.
        precise = share.stderr < _MAX_STDERR_WITHOUT_EXPORT or (
            confirmed and min(share.stderr, transfer.share.stderr) < _MAX_STDERR
        )
        if (is_abnormal(share, SUSPECT_Z) and not _is_one(transfer.share)) or not (exports or precise):
            return True
    return False


def _confirms(survey: Survey, lower: int, meter: int) -> bool:
    link, wiring = survey.flows.link(meter, lower), survey.phases[meter].wiring
    shares = (link.share_in(link.on_phase(wiring[channel])) for channel in survey.currents[meter].reversed)
    return not survey.currents[lower].reversed and any(map(_is_one, shares))


def _leave_as_read(survey: Survey, meters: list[int]) -> None:
    for meter in meters:
        survey.currents[meter] = replace(
            survey.currents[meter], reversed=[], opposes=meter in survey.balance.transfers
        )
    survey.find_balance()


def _is_one(share: Slope) -> bool:
    return share.stderr < _MAX_STDERR and not is_abnormal(share, SUSPECT_Z)
