"""The loop from the source to each node, and from it the short-circuit current and the rise for each kW."""

from dataclasses import dataclass, replace
from math import hypot, sqrt

from ..read.site.elements import SPLIT_PHASE, THREE_PHASE, THREE_WIRE, TWO_WIRE, Site, Transformer
from .result import Cable, Estimate, FaultLevel, Line, Section, Supply
from .result.cables import FROM_READINGS

# The transformer's R and X, in units of V² over its rating for each part of its impedance. Half of a
# centre-tapped winding has more than its share, as only half of the copper carries the current.
_WINDING = {THREE_PHASE: (3, 3), THREE_WIRE: (2, 2), TWO_WIRE: (1, 1), SPLIT_PHASE: (1.5, 1.2)}
_THIN_NEUTRAL = 1.5  # the loop with a neutral of half the cross-section, over that with a full one


@dataclass(frozen=True)
class _Ohms:
    """The bounds of a sum are added, as errors along a feeder often lean one way."""

    value: float
    low: float
    high: float

    def __add__(self, other: "_Ohms") -> "_Ohms":
        return _Ohms(self.value + other.value, self.low + other.low, self.high + other.high)

    def __sub__(self, other: "_Ohms") -> "_Ohms":
        return _Ohms(self.value - other.value, self.low - other.high, self.high - other.low)

    def within(self, other: "_Ohms") -> "_Ohms":
        """Narrowed by another way to the same ohms, as far as that agrees with the value."""
        if not other.low <= self.value <= other.high:
            return self
        return _Ohms(self.value, max(self.low, other.low), min(self.high, other.high))

    def __mul__(self, factor: float) -> "_Ohms":
        return _Ohms(self.value * factor, self.low * factor, self.high * factor)


# Each is a usual value, with the range that it is found in.
_PLATE = _Ohms(1, 0.9, 1.25)  # times a plate's figure: it may be a tenth out, and the grid behind adds to it
_SMALL_KVA = 630  # up to this rating, distribution transformers are built for 4 %, and above it for 6 %
_SMALL_Z_PERCENT, _LARGE_Z_PERCENT = _Ohms(4.0, 3.0, 6.5), _Ohms(6.0, 4.0, 7.5)
_SINGLE_PHASE_Z_PERCENT = _Ohms(2.5, 1.4, 5.0)  # pole-mounted
_R_PERCENT = _Ohms(1.2, 0.6, 2.5)  # the load loss over the rating
_X_OVER_R = _Ohms(0.3, 0, 1)  # of a cable whose X is unknown: from a service cable to a thick main
_WITHOUT_INTERVAL = _Ohms(1, 0.5, 1.5)  # times a loop's value that comes without an interval


@dataclass(frozen=True)
class _Loop:
    r: _Ohms
    x: _Ohms
    measured_ohm: float  # of R
    positive: complex | None  # the positive sequence
    supply: str = ""

    def __add__(self, below: "_Loop") -> "_Loop":
        positive = None if self.positive is None or below.positive is None else self.positive + below.positive
        return _Loop(
            self.r + below.r, self.x + below.x, self.measured_ohm + below.measured_ohm, positive, self.supply
        )

    def within(self, r: _Ohms, x: _Ohms) -> "_Loop":
        return replace(self, r=self.r.within(r), x=self.x.within(x))


def fault_levels(
    site: Site, sections: list[Section], lines: list[Line], supplies: list[Supply]
) -> list[FaultLevel]:
    """For the nodes whose loop is known all the way from the source, parents first."""
    supplies = [one for one in supplies if one.r_loop_ohm]
    if not (supplies or site.transformer):
        return []
    measured = {one.node: one for one in sorted(supplies, key=lambda one: one.r_loop_ohm or 0)}
    line_to, section_to = {one.to_node: one for one in lines}, {one.to_node: one for one in sections}
    loops: dict[str, _Loop] = {}
    for node in (site.root, *(line.child for line in site.lines)):
        loop = _transformer(site, site.transformer) if site.transformer and node == site.root else None
        # A section is known better than the sum of its lines.
        for cable in (section_to.get(node), line_to.get(node)):
            if cable and not loop and cable.from_node in loops and (stretch := _stretch(cable)):
                loop = loops[cable.from_node] + stretch
        if node in measured:
            loop = _supply(measured[node], loop)
        if loop:
            loops[node] = loop
    _narrow(loops, [line_to[node] for node in loops if node in line_to])
    return [_described(site, node, loop) for node, loop in loops.items()]


def _narrow(loops: dict[str, _Loop], lines: list[Line]) -> None:
    """Many lines' bounds add up to a wide range, but a meter nearby has a narrow one. Parents come first."""
    links = [(line.from_node, line.to_node, _stretch(line)) for line in lines if line.from_node in loops]
    for upper, lower, line in reversed(links):
        if line:
            loops[upper] = loops[upper].within(loops[lower].r - line.r, loops[lower].x - line.x)
    for upper, lower, line in links:
        if line:
            loops[lower] = loops[lower].within(loops[upper].r + line.r, loops[upper].x + line.x)


def plate_percent(site: Site, plate: Transformer) -> complex:
    r, x = _percentages(site, plate)
    return complex(r.value, x.value)


def _percentages(site: Site, plate: Transformer) -> tuple[_Ohms, _Ohms]:
    """Of R and X. Where the plate is silent, the usual ones stand in."""
    if plate.impedance_percent:
        z = _PLATE * plate.impedance_percent
    elif site.system in (THREE_PHASE, THREE_WIRE):
        z = _SMALL_Z_PERCENT if plate.rating_kva <= _SMALL_KVA else _LARGE_Z_PERCENT
    else:
        z = _SINGLE_PHASE_Z_PERCENT
    if plate.resistance_percent is None:
        r = _R_PERCENT * min(1.0, z.value / 2)  # a low Z leaves less room for R
    else:
        r = _PLATE * plate.resistance_percent
    return r, z * sqrt(1 - (r.value / z.value) ** 2)


def _transformer(site: Site, plate: Transformer) -> _Loop:
    r, x = _percentages(site, plate)
    r_share, x_share = _WINDING[site.system]
    ohms = site.nominal_v**2 / (1000 * plate.rating_kva) / 100
    r, x = r * (r_share * ohms), x * (x_share * ohms)
    positive = complex(r.value, x.value) if site.system == THREE_PHASE else None
    return _Loop(r, x, 0.0, positive, "rating")


def _supply(supply: Supply, expected: _Loop | None) -> _Loop:
    """The rating and the records still give what a single phase's steps do not show."""
    assert supply.r_loop_ohm and supply.r_loop_ci and supply.x_loop_ci
    r, (low, high) = _Ohms(supply.r_loop_ohm, *supply.r_loop_ci), supply.x_loop_ci
    if supply.x_loop_ohm is None and expected:
        x = expected.x
    else:
        x = _Ohms(supply.x_loop_ohm or (low + high) / 2, low, high)
    return _Loop(r, x, r.value, expected.positive if expected else None, "measured")


def _stretch(cable: Cable) -> _Loop | None:
    r = _loop_part(cable.loop, cable.r, cable.r0_ohm)
    if r is None:
        return None
    x = _loop_part(Estimate(cable.x_loop_ohm, None), cable.x, cable.x0_ohm) or _X_OVER_R * r.value
    basis = cable.r_loop_basis if cable.r_loop_ci else cable.r_basis
    positive = None if cable.r_ohm is None else complex(cable.r_ohm, cable.x_ohm or 0)
    return _Loop(r, x, r.value * (basis in FROM_READINGS), positive)


def _loop_part(loop: Estimate, positive: Estimate, zero: float | None) -> _Ohms | None:
    """R or X of the loop: as it was estimated, else from the two sequences."""
    if loop.ohm is not None and loop.ci:
        return _Ohms(loop.ohm, *loop.ci)
    if positive.ohm is None or not positive.ci:
        return None if loop.ohm is None else _WITHOUT_INTERVAL * loop.ohm
    twice = _Ohms(positive.ohm, *positive.ci) * 2
    if loop.ohm is None and zero is None:
        return replace(twice, high=twice.high * _THIN_NEUTRAL)
    ohms = (2 * positive.ohm + (zero or 0)) / 3 if loop.ohm is None else loop.ohm
    return twice * (ohms / twice.value) if positive.ohm else _Ohms(ohms, ohms, ohms)


def _described(site: Site, node: str, loop: _Loop) -> FaultLevel:
    volts, r, x = site.nominal_v, loop.r, loop.x
    positive = loop.positive
    if site.system == THREE_WIRE:  # the loop is two conductors, and the volts are those between two
        positive = complex(r.value, x.value) / 2 * sqrt(3)
    return FaultLevel(
        node=node,
        supply=loop.supply,
        r_loop_ohm=r.value,
        r_loop_ci=[r.low, r.high],
        measured_share=loop.measured_ohm / r.value if r.value else 0.0,
        x_loop_ohm=x.value,
        short_circuit_a=volts / hypot(r.value, x.value),
        short_circuit_ci=[volts / hypot(r.high, x.high), volts / hypot(r.low, x.low)],
        three_phase_a=volts / abs(positive) if positive else None,
        rise_v_per_kw=1000 * r.value / volts,
    )
