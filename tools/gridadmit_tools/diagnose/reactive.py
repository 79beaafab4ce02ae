"""The sign of Q. A meter's Q passes through its feeder, and adds to the drop as it would in any cable."""

from math import copysign, hypot, sqrt

import numpy as np

from ..read.site.elements import THREE_PHASE
from .comparing.links import only
from .comparing.pairs import REFERENCE_P, REFERENCE_V, STEPS_PER_FACT, P, Q, V, solve_scaled
from .survey import Survey
from .tree.balance import SUSPECT_SIGMAS, is_odd
from .wiring.slopes import WHOLE

_LINKING_SIGMAS = 5
_LINKING_LEAD = 16  # variances, of one sign over the other; the wrong one needs 4 standard deviations for it
_DECIDING_SIGMAS = 4
_MOST_SIGMAS = 8  # so that no one section outweighs the rest
_HABIT_SIGMAS = 1  # most loads are inductive, but homes full of electronics are not
_LEAST_CONVENTION = 3  # meters
_LEAST_FREE_Q = 0.025  # of P's movement; less is the lines' own losses
_SLACK = 0.03  # of R: what a coefficient takes up of the drop that the fit leaves out
_ONWARD = np.roll(np.eye(3), 1, axis=1) - np.roll(np.eye(3), -1, axis=1)  # the next phase less the one before


def find_q_signs(survey: Survey, unplaced: set[int]) -> dict[int, bool]:
    """The meters whose Q seems to be inverted, and for each whether that is clear."""
    inverted: dict[int, bool] = {}
    scales = survey.flows.scales
    decided: list[float] = []  # the sign of each meter whose group shows it
    leaning: list[int] = []  # the meters of the other groups that lean the wrong way together
    for group in _groups(survey, unplaced):
        # Below a second way, Q follows P so closely that the drop cannot tell them apart.
        placed = {} if next(iter(group)) in unplaced else group
        sigmas = np.array([sense * _drop_sigmas(survey, meter) for meter, sense in placed.items()])
        # The variances by which one sign fits better. Sections that show nothing take nothing away.
        lead = float(sigmas @ np.abs(sigmas))
        habits = [
            survey.evidence[m].habits.q_direction * np.sign(scales[m][1]) * sense
            for m, sense in group.items()
        ]
        weight = copysign(sqrt(abs(lead)), lead) + _HABIT_SIGMAS * float(np.mean(habits))
        majority = sum(group.values())
        if abs(weight) > _DECIDING_SIGMAS:
            sign, clear = copysign(1, weight), True
            decided += [sense * sign for sense in group.values()]
        else:
            leaning += group if weight < 0 and majority == len(group) else ()
            sign, clear = (
                copysign(1, majority or weight),
                majority != 0 and majority * weight > -abs(majority),
            )
        inverted |= {meter: clear for meter, sense in group.items() if sense * sign < 0}
    # Where all that show their sign have the other one, it is the make's or the export's convention.
    if len(decided) >= _LEAST_CONVENTION and max(decided) < 0:
        inverted |= {meter: True for meter in leaning if meter not in unplaced}
    return inverted


def _groups(survey: Survey, unplaced: set[int]) -> list[dict[int, float]]:
    """Meters whose Q shows in each other's, each with its sign against the first's."""
    groups: list[dict[int, float]] = []
    home: dict[int, dict[int, float]] = {}
    for meter, scales in survey.flows.scales.items():
        if not scales[1].any() or not survey.evidence[meter].habits.peak_q:
            continue
        feeder = next((upper for upper in survey.neighbours.feeding[meter] if upper in home), None)
        feed, sense = survey.balance.feeds.get(meter), 0.0
        if feed and feeder is not None and meter not in unplaced and feed.share.value > 0:
            q_share = feed.q_share if feed.feeder == feeder else survey.flows.link(feeder, meter).q_share
            # A small branch's share is not known well enough to be taken for other than 1.
            size = feed.share.value if is_odd(feed.share, SUSPECT_SIGMAS) else 1
            lead = abs(q_share.misfit(size) - q_share.misfit(-size))
            if abs(q_share.value) > 0.5 * size and lead > _LINKING_LEAD:
                home[meter], sense = home[feeder], home[feeder][feeder] * copysign(1, q_share.value)
        if not sense:
            groups.append(home.setdefault(meter, {}))
        home[meter][meter] = sense or 1.0
    return groups


def _drop_above(survey: Survey, meter: int) -> tuple[np.ndarray, float, np.ndarray, np.ndarray] | None:
    """Moments and facts; then, from their columns, the meter's P and Q with the others' P, and the drops."""
    evidence, scales, columns = survey.evidence[meter], survey.flows.scales, np.eye(18)
    own_p, own_q, other_p = columns[P], columns[Q], columns[REFERENCE_P]
    if evidence.drop_pair:
        own_p, own_q = scales[meter][:, :, None] * (own_p, own_q)
        if evidence.upper == evidence.feeder and evidence.feeder in scales:
            other_p = (scales[evidence.feeder][0, :, None] * other_p)[evidence.facing] - own_p
        moments, facts = evidence.drop_pair.parts
        return moments[WHOLE], facts[WHOLE], np.vstack((own_p, own_q, other_p)), evidence.drops
    # Below a stiff source the voltages have too little in common to be matched, but the powers have.
    feed = survey.balance.feeds.get(meter)
    if not feed or feed.share.misfit(0) < _LINKING_SIGMAS**2:
        return None
    link = survey.flows.link(feed.feeder, meter)
    drops = only(link.phases) @ (columns[REFERENCE_V] - columns[V])
    moments, facts = link.moments.sum(axis=0, dtype=float), link.counts.sum() / STEPS_PER_FACT
    return moments, facts, np.vstack((own_p, own_q, other_p - own_p)), drops


def _drop_sigmas(survey: Survey, meter: int) -> float:
    """How surely the drop above the meter says that its Q is right. 0 if it cannot show.

    Inductive Q adds X to its own phase's drop. Through the neutral it also moves the other two phases apart,
    by R, and P moves them the other way, by X. That is the stronger sign, as R is larger than X and P than Q.
    """
    if survey.currents[meter].unsigned or not (found := _drop_above(survey, meter)):
        return 0.0
    moments, facts, causes, drops = found
    among, towards = causes @ moments @ causes.T, causes @ moments @ drops.T
    inverse = solve_scaled(among, np.eye(9), ridge=1e-4)
    slopes = inverse @ towards
    noise = (drops @ moments @ drops.T - slopes.T @ towards) / facts
    seen = np.flatnonzero(drops[:, V].any(axis=1) & (among.diagonal()[3:6] > 0))
    if not len(seen) or (inverse.diagonal()[3:6] * among.diagonal()[:3])[seen].min() > _LEAST_FREE_Q**-2:
        return 0.0
    slack = _SLACK * np.abs(slopes.diagonal()).sum()

    def sigmas(block: slice, weights: np.ndarray) -> float:
        variance = abs(np.trace(weights.T @ inverse[block, block] @ weights @ noise))
        return float((slopes[block] * weights).sum() / hypot(sqrt(variance), slack, 1e-15))

    by_x = sigmas(slice(3, 6), np.ones((3, 3)))
    if survey.neighbours.site.system != THREE_PHASE:
        return float(np.clip(by_x, -_MOST_SIGMAS, _MOST_SIGMAS))
    if len(seen) < 3:  # the neutral mixes the other phases' P into what looks like X
        return float(np.clip(by_x, _HABIT_SIGMAS - _DECIDING_SIGMAS, _DECIDING_SIGMAS - _HABIT_SIGMAS))
    of_p, of_q = sigmas(slice(3), _ONWARD), sigmas(slice(3, 6), _ONWARD)
    by_neutral = -copysign(min(abs(of_p), abs(of_q)), of_p * of_q)
    return float(np.clip((by_x + by_neutral) / sqrt(2), -_MOST_SIGMAS, _MOST_SIGMAS))
