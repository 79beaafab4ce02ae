"""Which phase each of a meter's channels is really on. The site's majority says what a, b and c are."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np

from ..comparing.neighbours import Neighbours
from ..comparing.pairs import REFERENCE_P, REFERENCE_Q, REFERENCE_V, P, Pair, Q, V, solve_scaled

Wiring = tuple[int, ...]  # the phase on each channel
STRAIGHT: Wiring = (0, 1, 2)

_SIGMAS = 5
_LEAD = 0.25  # of the best wiring's score over the next
# Of a feeder's squares. Solar panels on different phases also move together, but never this closely on all
# three. Less will do to bear out the records, and is better than a stranger's voltage.
_SAME_POWER, _MUCH_POWER = 0.7, 0.25
_UNBALANCE = np.eye(3) - 1 / 3


@dataclass(frozen=True)
class Phases:
    wiring: Wiring = STRAIGHT
    changes: bool = False  # it was rewired during the period
    outvoted: bool = True


def find_phases(neighbours: Neighbours) -> dict[int, Phases]:
    quarrels = []

    def three_phase(meter: int) -> bool:
        return len(neighbours.channels[meter]) == 3

    def relate(meter: int, reference: int, pair: Pair) -> Wiring | None:
        seen = neighbours.channels[meter]
        upstream = reference in neighbours.above[meter] or reference in neighbours.feeding[meter]
        feeds = reference in neighbours.feeding[meter] and len(seen) == 3
        if len(seen) == 1 and not upstream:
            return None  # one voltage is most like whichever phase of a stranger has the least load

        def judge(moments: np.ndarray, facts: float) -> Wiring | None:
            by_power, shared = _by_power(moments, facts, seen) if feeds else (None, 0.0)
            if shared > _SAME_POWER:
                return by_power
            as_listed = STRAIGHT if by_power == STRAIGHT and shared > _MUCH_POWER else None
            return _by_voltage(moments, facts, seen, upstream) or as_listed

        early, whole, late = map(judge, *pair.parts)
        if early and late and early != late:
            quarrels.append((meter, reference))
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
    for meter, outvoted in groups.blame(quarrels):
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


def _best(likeness: np.ndarray, seen: list[int], least_lead: float) -> Wiring | None:
    """The wiring that pairs the most alike channels, if it is clearly ahead.

    Phases that move against each other make both rotations look half as much alike, which is no match.
    """
    rows = likeness.tolist()
    scores = sorted(
        (sum(rows[channel][wiring[channel]] for channel in seen), wiring) for wiring in _choices(*seen)
    )
    (second, _), (first, wiring) = scores[-2:]
    return wiring if first - second > max(least_lead, _LEAD * first) and first > -scores[0][0] else None


def _by_power(moments: np.ndarray, facts: float, seen: list[int]) -> tuple[Wiring | None, float]:
    """The wiring, and the least that a phase then shares of its squares. Those hide the sign of a CT."""
    size = np.sqrt(moments.diagonal()) + 1e-30
    shared = (moments[np.ix_(P, REFERENCE_P)] / np.outer(size[P], size[REFERENCE_P])) ** 2
    wiring = _best(shared, seen, _SIGMAS / np.sqrt(facts))
    return wiring, shared[STRAIGHT, wiring].min() if wiring else 0.0


def _by_voltage(moments: np.ndarray, facts: float, seen: list[int], upstream: bool) -> Wiring | None:
    """A node inherits the voltage unbalance of the nodes above it, beside what its own currents add."""
    columns = np.eye(18)
    own = (_UNBALANCE if len(seen) == 3 else np.eye(3)) @ columns[V]
    reference = _UNBALANCE @ columns[REFERENCE_V]
    known = np.vstack(
        (columns[P + Q + ([] if upstream else REFERENCE_P + REFERENCE_Q)], columns[REFERENCE_V].sum(0))
    )
    both = np.vstack((own, reference))
    shared = known @ moments @ both.T
    left = both @ moments @ both.T - shared.T @ solve_scaled(known @ moments @ known.T, shared)
    likeness = _whitener(left[:3, :3]) @ left[:3, 3:] @ _whitener(left[3:, 3:])
    return _best(likeness, seen, _SIGMAS * np.sqrt(2 / facts))


def _whitener(moments: np.ndarray) -> np.ndarray:
    """The inverse square root: without it, the busiest phase would hide a swap of the other two."""
    sizes, directions = np.linalg.eigh(moments)
    real = sizes > 1e-4 * sizes[-1] + 1e-12
    return directions[:, real] / np.sqrt(sizes[real]) @ directions[:, real].T
