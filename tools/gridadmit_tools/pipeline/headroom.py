"""The headroom of a site, and the answer to an application."""

from collections.abc import Iterable, Mapping
from math import isfinite
from typing import Any

from ..align.channels import true_phases
from ..common.progress import Progress, portions
from ..conclude.result import Result
from ..diagnose.prepared import Prepared
from ..errors import InputError
from ..estimation.batch.wires import WIRES
from ..loadflow.answers import Addition, Headroom
from ..loadflow.headroom import headroom
from ..loadflow.limits import band_of
from ..loadflow.operation import Operation
from ..read.opening import Source
from ..read.site.elements import TWO_WIRE, Site
from .solving import prepare_for, solve

Asked = Mapping[str, float] | Iterable[tuple[Any, ...]]  # each is a node, its kW, and perhaps its phases
_MOST_KW = 100_000  # more than any distribution transformer has


def site_headroom(
    source: Source,
    progress: Progress | None = None,
    method: str = "auto",
    limits_v: tuple[float, float] | None = None,
    add: Asked = (),
) -> Headroom:
    solving, judging = portions(progress, 4, 1)
    with prepare_for(method, source, solving) as prepared:
        band, additions = band_of(prepared.site, limits_v), _additions(prepared.site, add)
        result = solve(prepared, progress=solving, method=method).result
        judging("finding the headroom", 0)
        found = headroom(Operation(prepared, result, since_change=True), band, additions)
    judging("finding the headroom", 1)
    return found


def headroom_of(prepared: Prepared, result: Result) -> Headroom:
    """For a site that is solved already, and whose readings are still open."""
    return headroom(Operation(prepared, result, since_change=True), band_of(prepared.site))


def _additions(site: Site, asked: Asked) -> list[Addition]:
    return [_addition(site, one) for one in (asked.items() if isinstance(asked, Mapping) else asked)]


def _addition(site: Site, asked: tuple[Any, ...]) -> Addition:
    """Without phases, it is on those that the node's meters read, or else on all."""
    try:
        node, kw, phases = (*asked, "") if len(asked) == 2 and not isinstance(asked, str) else asked
        node, kw, phases = str(node), float(kw), str(phases).lower()
    except (TypeError, ValueError):
        raise InputError(f"{asked!r} is not a node, its kW, and perhaps its phases") from None
    if node != site.root and all(line.child != node for line in site.lines):
        at = [meter.node for meter in site.meters if meter.name == node]
        raise InputError(
            f"the site has no node {node!r}" + "".join(f". That meter is at {one}" for one in at)
        )
    if not (isfinite(kw) and 0 < abs(kw) <= _MOST_KW):
        raise InputError(
            f"{kw:g} kW cannot be added at {node}. Give what it draws, or minus what it feeds in"
        )
    read = {"abc"[phase] for meter in site.meters if meter.node == node for phase in true_phases(meter)}
    every = "abc"[: WIRES[site.system].phases]
    if site.system == TWO_WIRE:
        every = "abc"[true_phases(site.meters[0])[0]]
    if not set(phases) <= set(every):
        raise InputError(f"the phases at {node} must be among {every}, not {phases!r}")
    return Addition(node=node, kw=kw, phases="".join(sorted(set(phases) or read or every)))
