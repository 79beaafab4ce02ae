"""Chooses between columns whose names say the same."""

from collections.abc import Callable

import numpy as np

from ...layout.columns import Column
from ...names.channels import MAPPED
from ...tabular.words import listing
from ..angles import typical
from .evidence import Evidence, fits_better, misfit

_SAME_SHARE = 0.002  # of the typical value; what rounding alone parts
_SIGNED_SHARE = 0.05  # of the rows being negative; fewer may be error codes
_Rule = Callable[[Evidence, list[Column]], list[Column]]


def drop_rivals(evidence: Evidence) -> None:
    """Each rule keeps some of the rivals, or has no say. Those that none can part all stay."""
    slots: dict[object, list[Column]] = {}
    for column in sorted(evidence.columns, key=lambda column: column.channel.quantity != "v"):
        slots.setdefault(column.channel.slot, []).append(column)
    for rivals in (some for some in slots.values() if len(some) > 1):
        left = rivals
        for rule, reason in _RULES:
            kept = (rule(evidence, left) if len(left) > 1 else []) or left
            if reason and len(kept) < len(left):
                dropped = [column.name for column in left if column not in kept]
                evidence.facts[dropped[0]] = f"passed over as {reason}: {listing(dropped)}"
            left = kept
        evidence.columns = [one for one in evidence.columns if one in left or one not in rivals]


def _mapped(evidence: Evidence, rivals: list[Column]) -> list[Column]:
    return [column for column in rivals if column.channel.rank == MAPPED]


def _alive(evidence: Evidence, rivals: list[Column]) -> list[Column]:
    return [column for column in rivals if not evidence.is_dead(column)]


def _phase_to_neutral(evidence: Evidence, rivals: list[Column]) -> list[Column]:
    """Where U stands beside V, one of them is line to line."""
    if rivals[0].channel.quantity != "v" or evidence.options.voltage == "line-to-line":
        return []
    return [column for column in rivals if evidence.to_volts([column]) in (1, 1e3)]


def _signed(evidence: Evidence, rivals: list[Column]) -> list[Column]:
    channel = rivals[0].channel
    if channel.quantity not in ("p", "q") or channel.direction:
        return []
    return [column for column in rivals if (evidence.numbers[column.index] < 0).mean() > _SIGNED_SHARE]


def _highest_rank(evidence: Evidence, rivals: list[Column]) -> list[Column]:
    """An average before a plain value."""
    top = max(column.channel.rank for column in rivals)
    return [column for column in rivals if column.channel.rank == top]


def _finest_of_equals(evidence: Evidence, rivals: list[Column]) -> list[Column]:
    values = [evidence.units.net([column], evidence.numbers) for column in rivals]
    allowed = _SAME_SHARE * typical(abs(values[0][values[0] != 0]))
    differences = (abs(other - values[0])[values[0] != 0] for other in values[1:])
    if not all(typical(difference) <= allowed for difference in differences):
        return []
    return [rivals[int(np.argmax([len(np.unique(some)) for some in values]))]]


def _fits_currents(evidence: Evidence, rivals: list[Column]) -> list[Column]:
    channel = rivals[0].channel
    other = evidence.phased({"p": "q", "q": "p"}.get(channel.quantity, ""))
    apparent = evidence.apparent()
    is_sure = len({column.channel.slot for column in other}) == len(other) > 0
    if (
        apparent is None
        or not is_sure
        or channel.direction
        or rivals[0] not in evidence.phased(channel.quantity)
    ):
        return []
    misfits = [misfit(np.hypot(evidence.values([one]), evidence.values(other)), apparent) for one in rivals]
    best, second = np.argsort(misfits)[:2]
    return [rivals[best]] if fits_better(misfits[best], misfits[second]) else []


_RULES: tuple[tuple[_Rule, str], ...] = (
    (_mapped, ""),
    (_alive, "empty"),
    (_phase_to_neutral, "not phase to neutral"),
    (_signed, "without a sign"),
    (_highest_rank, ""),
    (_finest_of_equals, "a copy"),
    (_fits_currents, "at odds with V times I"),
)
