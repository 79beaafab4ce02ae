"""Which phase each of a meter's channels is really on. The site's majority says what a, b and c are."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np

from ..comparing.links import differential_mode
from ..comparing.neighbours import Neighbours
from ..comparing.pairs import REFERENCE_P, REFERENCE_Q, REFERENCE_V, P, Pair, Q, V
from ..comparing.regression import solve_scaled
from ..comparing.significance import CERTAIN_Z

Wiring = tuple[int, ...]  # the phase on each channel
STRAIGHT: Wiring = (0, 1, 2)

_MIN_MARGIN = 0.25  # of the best wiring's score, over the next. In a long period, any margin is significant
# R² between a meter's P and its upstream meter's. Solar panels on different phases also move together, but
# never this closely on all three.
_DECIDING_R2 = 0.7
_CONFIRMING_R2 = 0.25  # enough to confirm the listed phases, and better than the voltage of another branch
_DIFFERENTIAL = differential_mode([0, 1, 2])


@dataclass(frozen=True)
class Phases:
    wiring: Wiring = STRAIGHT
    changes: bool = False  # it was rewired during the period
    outvoted: bool = True


def find_phases(neighbours: Neighbours) -> dict[int, Phases]:
    conflicts = []

    def three_phase(meter: int) -> bool:
        return len(neighbours.channels[meter]) == 3

    def relate(meter: int, reference: int, pair: Pair) -> Wiring | None:
        seen = neighbours.channels[meter]
        is_above = reference in neighbours.above[meter] or reference in neighbours.upstream[meter]
        is_upstream = reference in neighbours.upstream[meter] and len(seen) == 3
        if len(seen) == 1 and not is_above:
            return None  # one voltage is most like the least loaded phase of another branch

        def judge(moments: np.ndarray, effective_n: float) -> Wiring | None:
            by_power, shared = _by_power(moments, effective_n, seen) if is_upstream else (None, 0.0)
            if shared > _DECIDING_R2:
                return by_power
            as_listed = STRAIGHT if by_power == STRAIGHT and shared > _CONFIRMING_R2 else None
            return _by_voltage(moments, effective_n, seen, is_above) or as_listed

        early, whole, late = map(judge, *pair.parts)
        if early and late and early != late:
            conflicts.append((meter, reference))
            return None
        return whole if {early, late} <= {whole, None} else None

    groups = neighbours.group(sorted(neighbours.order, key=lambda m: not three_phase(m)), relate, three_phase)
    found = {}
    for members in groups.members:
        wirings = {members[0]: STRAIGHT}
        for meter in members[1:]:
            reference, link = groups.links[meter]
            wirings[meter] = tuple(wirings[reference][channel] for channel in link)
        votes = Counter(wirings[meter] for meter in members if three_phase(meter) or meter == members[0])
        (usual, most), *others = votes.most_common()
        for meter, wiring in wirings.items():
            wiring = _simplest([usual.index(phase) for phase in wiring], neighbours.channels[meter])
            found[meter] = Phases(wiring, outvoted=not others or others[0][1] < most)
    for meter, outvoted in groups.blame(conflicts):
        found[meter] = Phases(changes=True, outvoted=outvoted)
    return found


@cache
def _choices(*seen: int) -> list[Wiring]:
    return list(dict.fromkeys(_simplest(list(wiring), list(seen)) for wiring in permutations(range(3))))


def _simplest(wiring: list[int], seen: list[int]) -> Wiring:
    """A single-phase meter's unused channels stay where they are, as far as they can."""
    if len(seen) == 1:
        simple = [0, 1, 2]
        simple[seen[0]], simple[wiring[seen[0]]] = wiring[seen[0]], seen[0]
        return tuple(simple)
    return tuple(wiring)


def _best(correlations: np.ndarray, seen: list[int], min_margin: float) -> Wiring | None:
    """The wiring that pairs the most alike channels, if it is clearly ahead.

    Phases that move against each other make both rotations look half as much alike, which is no match.
    """
    rows = correlations.tolist()
    scores = sorted(
        (sum(rows[channel][wiring[channel]] for channel in seen), wiring) for wiring in _choices(*seen)
    )
    (second, _), (first, wiring) = scores[-2:]
    return wiring if first - second > max(min_margin, _MIN_MARGIN * first) and first > -scores[0][0] else None


def _by_power(moments: np.ndarray, effective_n: float, seen: list[int]) -> tuple[Wiring | None, float]:
    """The wiring by the powers, and the lowest R² of its phases. R² is blind to a reversed CT."""
    size = np.sqrt(moments.diagonal()) + 1e-30
    shared = (moments[np.ix_(P, REFERENCE_P)] / np.outer(size[P], size[REFERENCE_P])) ** 2
    wiring = _best(shared, seen, CERTAIN_Z / np.sqrt(effective_n))
    return wiring, shared[STRAIGHT, wiring].min() if wiring else 0.0


def _by_voltage(moments: np.ndarray, effective_n: float, seen: list[int], is_above: bool) -> Wiring | None:
    """The wiring by the voltages. A node inherits the unbalance of the nodes above it.

    What the meters' own currents add is regressed out first.
    """
    columns = np.eye(18)
    own = (_DIFFERENTIAL if len(seen) == 3 else np.eye(3)) @ columns[V]
    reference = _DIFFERENTIAL @ columns[REFERENCE_V]
    known = np.vstack(
        (columns[P + Q + ([] if is_above else REFERENCE_P + REFERENCE_Q)], columns[REFERENCE_V].sum(0))
    )
    both = np.vstack((own, reference))
    shared = known @ moments @ both.T
    residual = both @ moments @ both.T - shared.T @ solve_scaled(known @ moments @ known.T, shared)
    correlations = _whitener(residual[:3, :3]) @ residual[:3, 3:] @ _whitener(residual[3:, 3:])
    return _best(correlations, seen, CERTAIN_Z * np.sqrt(2 / effective_n))


def _whitener(moments: np.ndarray) -> np.ndarray:
    """The inverse square root of the moments. Without it, the busiest phase hides a swap of the others."""
    sizes, directions = np.linalg.eigh(moments)
    real = sizes > 1e-4 * sizes[-1] + 1e-12
    return directions[:, real] / np.sqrt(sizes[real]) @ directions[:, real].T
