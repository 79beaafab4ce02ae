"""What a result must not say: with totals, with no neutral, or with another system than the files state."""

from dataclasses import replace
from math import exp, sqrt
from typing import TypeVar

from ..errors import InputError
from ..estimation.compiler import equations_of_means
from ..estimation.priors import NEUTRAL_SPREAD, NEUTRAL_TO_PHASE
from ..read.site.elements import THREE_PHASE, THREE_WIRE, Site
from .result import Cable, Estimate, MeterHealth, Result, Section, Supply
from .result.cables import OTHER_SYSTEM

_Cable = TypeVar("_Cable", bound=Cable)

# Meters' flags that rest on how one phase's load moves the others, and so on the system.
_BY_THE_CIRCUIT = ("reversed_q", "ct_ratio", "wrong_phase", "phase_rotation", "misplaced")
_NO_STREAM = (
    f'the cables of a site with system = "{THREE_WIRE}" take the batch fit (method "auto" or "joint"), and '
    "that takes at least three load meters with readings of the same days. If all meters are between the "
    'same two conductors, write system = "two-wire"'
)


def streamed(site: Site, core: Result) -> Result:
    """The core's result, whose equations assume a neutral and the power of each phase."""
    if site.system == THREE_WIRE and core.sections:  # the supply above one meter needs no equation
        raise InputError(_NO_STREAM)
    if site.system == THREE_PHASE and _shows_three_wires(core.sections):
        return replace(core, sections=[replace(one, missing=[OTHER_SYSTEM]) for one in core.sections])
    meters = {site.meters[meter].name for meter in equations_of_means(site).values()}
    lines = {name for one in core.sections if one.meter in meters for name in one.lines}
    return replace(
        core,
        sections=[_with_assumed_loop(_widened(one)) if one.meter in meters else one for one in core.sections],
        lines=[_widened(one) if one.name in lines else one for one in core.lines],
    )


def _shows_three_wires(sections: list[Section]) -> bool:
    """There a loop comes out at two thirds of R. With a neutral it is always more than R."""
    less = [
        one.r_loop_ci[1] < one.r_ci[0]
        for one in sections
        if one.r_ci and one.r_loop_ci and one.r_basis == one.r_loop_basis == "measured"
    ]
    return 2 * sum(less) > len(less)


def _widened(cable: _Cable) -> _Cable:
    """The stream has counted the mean of the phases once for each of them."""

    def bounds(value: Estimate) -> list[float] | None:
        if not (value.ohm and value.ci and value.basis == "measured"):
            return value.ci
        return [max(0.0, value.ohm + sqrt(3) * (bound - value.ohm)) for bound in value.ci]

    return replace(cable, r_ci=bounds(cable.r), x_ci=bounds(cable.x))


def _with_assumed_loop(section: Section) -> Section:
    """A total gives R and no loop. That gets the usual neutral, with all its spread."""
    section = replace(section, conductors=dict.fromkeys(section.conductors))
    if section.r_basis != "measured" or not (section.r_ohm and section.r_ci):
        return section
    (low, high), factor = section.r_ci, exp(2 * NEUTRAL_SPREAD)
    bounds = [low * (1 + NEUTRAL_TO_PHASE / factor), high * (1 + NEUTRAL_TO_PHASE * factor)]
    return replace(
        section, r_loop_ohm=section.r_ohm * (1 + NEUTRAL_TO_PHASE), r_loop_ci=bounds, r_loop_basis="records"
    )


def without_totals(supplies: list[Supply], site: Site) -> list[Supply]:
    """A supply's loop is learnt from steps on one phase, and those of a split total are a guess."""
    split = {meter.name for meter in site.meters if meter.has_totals}
    return [
        Supply(meter=one.meter, node=one.node, reason="totals") if one.meter in split else one
        for one in supplies
    ]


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
        meters=list(map(_unblamed, result.meters)),
        tree=[],
        high_resistance=result.high_resistance and [],
        fault_levels=[],
    )


def _unblamed(meter: MeterHealth) -> MeterHealth:
    flags = [flag for flag in meter.flags if flag not in _BY_THE_CIRCUIT]
    return meter if flags == meter.flags else replace(meter, flags=flags, notes=[], suggested_node=None)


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
