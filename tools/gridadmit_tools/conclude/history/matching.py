"""Tells which of this period's findings are last period's, though their words and places differ a little."""

from collections.abc import Sequence

from ..result import Finding
from ..result.cables import CONDUCTORS

_PHASES = CONDUCTORS.keys() - {"n"}  # "n" also stands for a loop whose conductor is not known yet


def paired(found: Sequence[Finding], earlier: Sequence[Finding]) -> dict[int, Finding]:
    """The earlier finding of each place in `found` that has one. The most alike are paired first."""
    candidates = [
        (_likeness(one, old), place, old_place)
        for place, one in enumerate(found)
        for old_place, old in enumerate(earlier)
        if _is_same(one, old)
    ]
    pairs: dict[int, int] = {}
    for _, place, old_place in sorted(candidates, key=lambda candidate: -candidate[0]):
        if place not in pairs and old_place not in pairs.values():
            pairs[place] = old_place
    return {place: earlier[pairs[place]] for place in sorted(pairs)}


def is_of_resistance(one: Finding) -> bool:
    """Whether it says that some place has too much: a joint, a rise, or several times the records."""
    return one.kind in ("bad_joint", "changed", "differs_from_records") and one.is_urgent


def is_at_same_place(one: Finding, other: Finding) -> bool:
    """For two findings of one trouble. A joint may be placed a stretch further on, before the same homes."""
    if not (is_of_resistance(one) and is_of_resistance(other) or one.kind == other.kind == "lost_neutral"):
        return False
    if bool(one.lines) != bool(other.lines) and one.kind != "lost_neutral":  # one is of a supply
        return False
    return _overlap(one.lines, other.lines) > 0 or _overlap(one.meters, other.meters) > 0.5


def _is_same(one: Finding, old: Finding) -> bool:
    if one.id == old.id and is_of_resistance(one) == is_of_resistance(old):  # a fall is no rise
        # One id serves all silent meters, but another meter's silence is news.
        return not (one.meters and old.meters) or _overlap(one.meters, old.meters) > 0
    phases = {_conductor(one), _conductor(old)}
    return is_at_same_place(one, old) and not (len(phases) == 2 and phases <= _PHASES)


def _likeness(one: Finding, old: Finding) -> float:
    same_conductor = _conductor(one) == _conductor(old)
    place = _overlap(one.lines, old.lines) + _overlap(one.meters, old.meters)
    return place + same_conductor + (one.kind == old.kind) + 2 * (one.id == old.id)


def _conductor(one: Finding) -> str:
    return one.id.rpartition(":")[2] if one.kind == "bad_joint" else ""


def _overlap(names: Sequence[str], others: Sequence[str]) -> float:
    """Jaccard's index."""
    return len(set(names) & set(others)) / max(len({*names, *others}), 1)
