"""The sign of Q. A meter's Q passes through its upstream meter, and adds to the drop as in any cable."""

from math import copysign, hypot, sqrt

import numpy as np

from ...read.site.elements import THREE_PHASE, THREE_WIRE
from ..comparing.links import only
from ..comparing.pairs import REFERENCE_P, REFERENCE_V, STEPS_PER_SAMPLE, P, Q, V
from ..comparing.regression import solve_scaled
from ..comparing.significance import CERTAIN_Z, MAX_SECTION_Z, STRONG_Z, SUSPECT_Z
from ..tree.balance import is_abnormal
from ..wiring.sensitivities import WHOLE
from .survey import Survey

_INDUCTIVE_PRIOR_Z = 1  # the prior that loads are inductive. It is weak, as homes full of electronics are not
# If this many meters clearly have inverted Q, the rest are taken to have it too. Two may be separate faults.
_MIN_CONVENTION_METERS = 3
_MIN_INDEPENDENT_Q = 0.025  # var/W of Q's steps that do not follow P's; less is the lines' own losses
_TOLERANCE = 0.03  # of R: what a coefficient takes up of the drop that the regression leaves out
_NEXT_LESS_PREVIOUS = np.roll(np.eye(3), 1, axis=1) - np.roll(np.eye(3), -1, axis=1)  # of the phases


def find_q_signs(survey: Survey, unplaced: set[int]) -> dict[int, bool]:
    """The meters whose Q seems to be inverted, and for each whether that is clear."""
    inverted: dict[int, bool] = {}
    scales = survey.flows.scales
    decided: list[float] = []  # the sign of each meter whose group shows it
    leaning: list[int] = []  # the meters of the other groups that lean the wrong way together
    for group in _groups(survey, unplaced):
        # Below a parallel path, Q follows P so closely that the drop cannot tell them apart.
        placed = {} if next(iter(group)) in unplaced else group
        z_scores = np.array(
            [relative_sign * _drop_z(survey, meter) for meter, relative_sign in placed.items()]
        )
        # The likelihood-ratio statistic of one sign against the other. A section with a z of 0 adds nothing.
        chi2 = float(z_scores @ np.abs(z_scores))
        directions = [
            survey.sensitivities[m].profile.q_direction * np.sign(scales[m][1]) * relative_sign
            for m, relative_sign in group.items()
        ]
        z = copysign(sqrt(abs(chi2)), chi2) + _INDUCTIVE_PRIOR_Z * float(np.mean(directions))
        majority = sum(group.values())
        if abs(z) > STRONG_Z:
            sign, clear = copysign(1, z), True
            decided += [relative_sign * sign for relative_sign in group.values()]
        else:
            leaning += group if z < 0 and majority == len(group) else ()
            sign = copysign(1, majority or z)
            clear = majority != 0 and majority * z > -abs(majority)
        inverted |= {meter: clear for meter, relative_sign in group.items() if relative_sign * sign < 0}
    # Where all that show their sign have the other one, it is the make's or the export's convention.
    if len(decided) >= _MIN_CONVENTION_METERS and max(decided) < 0:
        inverted |= {meter: True for meter in leaning if meter not in unplaced}
    return inverted


def _groups(survey: Survey, unplaced: set[int]) -> list[dict[int, float]]:
    """Meters whose Q shows in each other's, each with its sign against the first's."""
    groups: list[dict[int, float]] = []
    home: dict[int, dict[int, float]] = {}
    for meter, scales in survey.flows.scales.items():
        if not scales[1].any() or not survey.sensitivities[meter].profile.peak_q:
            continue
        upstream = next((upper for upper in survey.neighbours.upstream[meter] if upper in home), None)
        transfer, relative_sign = survey.balance.transfers.get(meter), 0.0
        if transfer and upstream is not None and meter not in unplaced and transfer.share.value > 0:
            q_share = (
                transfer.q_share
                if transfer.upstream == upstream
                else survey.flows.link(upstream, meter).q_share
            )
            # A small branch's share is not known well enough to be taken for other than 1.
            size = transfer.share.value if is_abnormal(transfer.share, SUSPECT_Z) else 1
            chi2 = abs(q_share.chi2(size) - q_share.chi2(-size))
            if abs(q_share.value) > 0.5 * size and chi2 > STRONG_Z**2:
                home[meter] = home[upstream]
                relative_sign = home[upstream][upstream] * copysign(1, q_share.value)
        if not relative_sign:
            groups.append(home.setdefault(meter, {}))
        home[meter][meter] = relative_sign or 1.0
    return groups


def _drop_above(survey: Survey, meter: int) -> tuple[np.ndarray, float, np.ndarray, np.ndarray] | None:
    """The regression of the drop above the meter: its moments, effective sample size, regressors and drops.

    The last two are combinations of the moments' columns. The regressors are the meter's P, its Q, and the
    other loads' P.
    """
    sensitivities, scales, columns = survey.sensitivities[meter], survey.flows.scales, np.eye(18)
    own_p, own_q, other_p = columns[P], columns[Q], columns[REFERENCE_P]
    if sensitivities.drop_pair:
        own_p, own_q = scales[meter][:, :, None] * (own_p, own_q)
        if sensitivities.above == sensitivities.upstream and sensitivities.upstream in scales:
            other_p = (scales[sensitivities.upstream][0, :, None] * other_p)[sensitivities.facing] - own_p
        moments, effective_n = sensitivities.drop_pair.parts
        return moments[WHOLE], effective_n[WHOLE], np.vstack((own_p, own_q, other_p)), sensitivities.drops
    # Below a stiff source the voltages have too little in common to be matched, but the powers have.
    transfer = survey.balance.transfers.get(meter)
    if not transfer or transfer.share.chi2(0) < CERTAIN_Z**2:
        return None
    link = survey.flows.link(transfer.upstream, meter)
    drops = only(link.phases) @ (columns[REFERENCE_V] - columns[V])
    moments, effective_n = link.moments.sum(axis=0, dtype=float), link.counts.sum() / STEPS_PER_SAMPLE
    return moments, effective_n, np.vstack((own_p, own_q, other_p - own_p)), drops


def _drop_z(survey: Survey, meter: int) -> float:
    """The z-score for the meter's Q having the right sign, from the drop above it. 0 if that cannot show it.

    Inductive Q adds X to its own phase's drop. Through the neutral it also moves the other two phases apart,
    by R, and P moves them the other way, by X. That is the stronger effect, as R is larger than X and P than
    Q.
    """
    if survey.currents[meter].unsigned or not (found := _drop_above(survey, meter)):
        return 0.0
    moments, effective_n, regressors, drops = found
    xx, xy = regressors @ moments @ regressors.T, regressors @ moments @ drops.T
    inverse = solve_scaled(xx, np.eye(9), ridge=1e-4)
    slopes = inverse @ xy
    noise = (drops @ moments @ drops.T - slopes.T @ xy) / effective_n
    seen = np.flatnonzero(drops[:, V].any(axis=1) & (xx.diagonal()[3:6] > 0))
    if not len(seen) or (inverse.diagonal()[3:6] * xx.diagonal()[:3])[seen].min() > _MIN_INDEPENDENT_Q**-2:
        return 0.0
    tolerance = _TOLERANCE * np.abs(slopes.diagonal()).sum()

    def z_of(block: slice, weights: np.ndarray) -> float:
        variance = abs(np.trace(weights.T @ inverse[block, block] @ weights @ noise))
        return float((slopes[block] * weights).sum() / hypot(sqrt(variance), tolerance, 1e-15))

    by_x = z_of(slice(3, 6), np.ones((3, 3)))
    system = survey.neighbours.site.system
    if (
        system in (THREE_PHASE, THREE_WIRE) and len(seen) < 3
    ):  # the other phases' P mixes into what looks like X
        return float(np.clip(by_x, _INDUCTIVE_PRIOR_Z - STRONG_Z, STRONG_Z - _INDUCTIVE_PRIOR_Z))
    if system != THREE_PHASE or survey.neighbours.meters[meter].has_totals:
        return float(np.clip(by_x, -MAX_SECTION_Z, MAX_SECTION_Z))
    of_p, of_q = z_of(slice(3), _NEXT_LESS_PREVIOUS), z_of(slice(3, 6), _NEXT_LESS_PREVIOUS)
    by_neutral = -copysign(min(abs(of_p), abs(of_q)), of_p * of_q)
    return float(np.clip((by_x + by_neutral) / sqrt(2), -MAX_SECTION_Z, MAX_SECTION_Z))
