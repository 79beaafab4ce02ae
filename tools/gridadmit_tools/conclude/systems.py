"""What a result must not say: with totals, with no neutral, or with another system than the files state."""

from dataclasses import replace
from math import exp
from typing import TypeVar

from ..errors import InputError
from ..estimation.priors import NEUTRAL_SPREAD, NEUTRAL_TO_PHASE
from ..read.site.elements import THREE_WIRE, Site
from .result import Cable, Result, Section, Supply
from .result.cables import OTHER_SYSTEM

_Cable = TypeVar("_Cable", bound=Cable)

_NO_STREAM = (
    f'the cables of a site with system = "{THREE_WIRE}" take the batch fit (method "auto" or "joint"), and '
    "that takes at least three load meters with readings of the same days. If all meters are between the "
    'same two conductors, write system = "two-wire"'
)


def check_stream(site: Site, sections: list[Section]) -> None:
    """The stream's equations assume a neutral. The supply above one meter needs none."""
    if site.system == THREE_WIRE and sections:
        raise InputError(_NO_STREAM)


def without_totals(supplies: list[Supply], site: Site) -> list[Supply]:
    """A supply's loop is learnt from steps on one phase, and those of a split total are a guess."""
    split = {meter.name for meter in site.meters if meter.has_totals}
    return [
        Supply(meter=one.meter, node=one.node, reason="totals") if one.meter in split else one
        for one in supplies
    ]


def with_assumed_loops(sections: list[Section], site: Site) -> list[Section]:
    """A total gives the stream R and no loop. That gets the usual neutral, with all its spread."""
    split = {meter.name for meter in site.meters if meter.has_totals}

    def completed(one: Section) -> Section:
        if (
            one.meter not in split
            or one.r_basis != "measured"
            or one.r_loop_ohm
            or not (one.r_ohm and one.r_ci)
        ):
            return one
        (low, high), factor = one.r_ci, exp(2 * NEUTRAL_SPREAD)
        bounds = [low * (1 + NEUTRAL_TO_PHASE / factor), high * (1 + NEUTRAL_TO_PHASE * factor)]
        return replace(
            one, r_loop_ohm=one.r_ohm * (1 + NEUTRAL_TO_PHASE), r_loop_ci=bounds, r_loop_basis="records"
        )

    return list(map(completed, sections))


def for_system(site: Site, result: Result) -> Result:
    if site.system == THREE_WIRE:
        result = replace(
            result,
            system=THREE_WIRE,
            lines=[replace(line, r0_ohm=None, x0_ohm=None, paper=None) for line in result.lines],
            supply=[replace(one, conductor=None, r_neutral_ohm=None) for one in result.supply],
        )
    if not any(OTHER_SYSTEM in section.missing for section in result.sections):
        return result
    return replace(
        result,
        sections=[
            replace(_recorded(one), conductors=dict.fromkeys(one.conductors)) for one in result.sections
        ],
        lines=[replace(_recorded(line), paper=None) for line in result.lines],
        supply=[Supply(meter=one.meter, node=one.node, reason=OTHER_SYSTEM) for one in result.supply],
        high_resistance=result.high_resistance and [],
        fault_levels=[],
    )


def _recorded(cable: _Cable) -> _Cable:
    """Its records, and nothing that the readings gave."""
    r, x = cable.r_records_ohm, cable.x_records_ohm
    bare = Cable(
        from_node=cable.from_node,
        to_node=cable.to_node,
        r_ohm=r,
        r_basis="unknown" if r is None else "records",
        r_records_ohm=r,
        x_ohm=x,
        x_basis="unknown" if x is None else "records",
        x_records_ohm=x,
        r_loop_basis=cable.r_loop_basis and "unknown",
        missing=[OTHER_SYSTEM],
    )
    return replace(cable, **vars(bare))
