"""Reads an unknown column as P or Q where the others bear it out, before something weaker stands in."""

from dataclasses import replace

import numpy as np

from ...layout.columns import Column
from ...tabular.words import listing
from ..angles import typical
from .evidence import Evidence, misfit

_SURE = 0.02  # a misfit that rounding and the meter's own error explain


def adopt_unknown(evidence: Evidence, quantity: str) -> None:
    families = [some for some in evidence.suspects if some[0].channel.quantity == quantity]
    chosen = (_active if quantity == "p" else _reactive)(evidence, families) if families else None
    if chosen and not all(map(evidence.is_dead, chosen[0])):
        family, reason = chosen
        evidence.columns += family
        names = [column.name for column in family]
        others = [
            one.name for some in families for one in some if one.channel.scale and one.name not in names
        ]
        evidence.notes[f"unknown {quantity}"] = (
            f"{listing(names)}, though no known name, is read as {quantity.upper()} {reason}"
            + f", and {listing(others)} not" * bool(others)
            + ". In site.toml, [columns] can say otherwise"
        )


def _active(evidence: Evidence, families: list[list[Column]]) -> tuple[list[Column], str] | None:
    """A unit of W alone proves little: it may be a solar panel's power, or one direction's."""
    apparent, q, factor = evidence.apparent(), evidence.phased("q"), evidence.phased("pf")
    if apparent is None or not (q or factor):
        return None
    rest = evidence.values(q) if q else apparent * np.sqrt(1 - _factors(evidence) ** 2)
    fitting = [some for some in families if misfit(np.hypot(evidence.values(some), rest), apparent) < _SURE]
    return (fitting[0], "since V times I bears that out") if len(fitting) == len(families) == 1 else None


def _reactive(evidence: Evidence, families: list[list[Column]]) -> tuple[list[Column], str] | None:
    p_columns = evidence.phased("p")
    if evidence.phased("angle") or not (p_columns or evidence.phased("ep")):
        return None
    apparent, witness = evidence.apparent(), "V times I"
    if apparent is None and p_columns and evidence.phased("pf"):
        apparent, witness = abs(evidence.values(p_columns) / _factors(evidence)), "the power factor"
    with_unit = [some for some in families if some[0].channel.scale]
    if apparent is None or not p_columns:
        return (with_unit[0], "for their unit") if len(with_unit) == 1 else None

    p = evidence.values(p_columns)
    without = misfit(p, apparent)
    fitting = []
    for some in families:
        if not some[0].channel.scale:
            some = [
                replace(one, channel=replace(one.channel, scale=p_columns[0].channel.scale)) for one in some
            ]
        q = evidence.values(some)
        found = misfit(np.hypot(p, q), apparent)
        # Harmonics leave a part of V times I unexplained. Without a unit, next to nothing may be left.
        if found < without / 10 or (some in with_unit and found < max(without / 2, _SURE / 4)):
            fitting.append((not (q < 0).any(), found, some))
    # One without a sign may be all that is not P, and then is no better than the power factor.
    return (min(fitting, key=lambda fit: fit[:2])[2], f"since {witness} bears that out") if fitting else None


def _factors(evidence: Evidence) -> np.ndarray:
    factors = abs(evidence.values(evidence.phased("pf")))
    return factors / 100 if typical(factors[factors > 0]) > 2 else factors
