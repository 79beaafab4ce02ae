"""The loop from the source to each node, and from it the short-circuit current and the rise for each kW."""

from dataclasses import dataclass, replace
from math import hypot, sqrt

from ..common.phrases import Entry
from ..read.site.elements import SPLIT_PHASE, THREE_PHASE, TWO_WIRE, Site, Transformer

# The transformer's R and X, in units of V² over its rating for each part of its impedance. Half of a
# centre-tapped winding has more than its share, as only half of the copper carries the current.
_WINDING = {THREE_PHASE: (3, 3), TWO_WIRE: (1, 1), SPLIT_PHASE: (1.5, 1.2)}
# A plate may be a tenth out, and the grid behind the transformer adds to it.
_PLATE_LOW, _PLATE_HIGH = 0.9, 1.25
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


def fault_levels(site: Site, result: Entry) -> list[Entry]:
    """For the nodes whose loop is known all the way from the source, parents first."""
    supplies = [one for one in result.get("supply", ()) if one["r_loop_ohm"]]
    if not (supplies or site.transformer):
        return []
    measured = {one["node"]: one for one in sorted(supplies, key=lambda one: one["r_loop_ohm"])}
    lines, sections = ({entry["to"]: entry for entry in result[part]} for part in ("lines", "sections"))
    loops: dict[str, _Loop] = {}
    for node in (site.root, *(line.child for line in site.lines)):
        loop = _transformer(site, site.transformer) if site.transformer and node == site.root else None
        # A section is known better than the sum of its lines.
        for entry in filter(None, (sections.get(node), lines.get(node))):
            if not loop and entry["from"] in loops and (stretch := _stretch(entry)):
                loop = loops[entry["from"]] + stretch
        if node in measured:
            loop = _supply(measured[node], loop)
        if loop:
            loops[node] = loop
    _narrow(loops, [lines[node] for node in loops if node in lines])
    return [_described(site, node, loop) for node, loop in loops.items()]


def _narrow(loops: dict[str, _Loop], lines: list[Entry]) -> None:
    """Many lines' bounds add up to a wide range, but a meter nearby has a narrow one. Parents come first."""
    links = [(line["from"], line["to"], _stretch(line)) for line in lines if line["from"] in loops]
    for upper, lower, line in reversed(links):
        if line:
            loops[upper] = loops[upper].within(loops[lower].r - line.r, loops[lower].x - line.x)
    for upper, lower, line in links:
        if line:
            loops[lower] = loops[lower].within(loops[upper].r + line.r, loops[upper].x + line.x)


def _transformer(site: Site, plate: Transformer) -> _Loop:
    """Where the plate is silent, the usual percentages stand in, with the range that they are found in."""
    if plate.impedance_percent:
        z = _Ohms(1, _PLATE_LOW, _PLATE_HIGH) * plate.impedance_percent
    elif site.system == THREE_PHASE:
        z = _Ohms(4.0, 3.0, 6.5) if plate.rating_kva <= 630 else _Ohms(6.0, 4.0, 7.5)
    else:
        z = _Ohms(2.5, 1.4, 5.0)
    if plate.resistance_percent is None:
        r = _Ohms(1.2, 0.6, 2.5) * min(1.0, z.value / 2)
    else:
        r = _Ohms(1, _PLATE_LOW, _PLATE_HIGH) * plate.resistance_percent
    x = z * sqrt(1 - (r.value / z.value) ** 2)
    r_share, x_share = _WINDING[site.system]
    ohms = site.nominal_v**2 / (1000 * plate.rating_kva) / 100
    r, x = r * (r_share * ohms), x * (x_share * ohms)
    positive = complex(r.value, x.value) if site.system == THREE_PHASE else None
    return _Loop(r, x, 0.0, positive, "rating")


def _supply(supply: Entry, expected: _Loop | None) -> _Loop:
    """The rating and the records still give what a single phase's steps do not show."""
    r, (low, high) = _Ohms(supply["r_loop_ohm"], *supply["r_loop_ci"]), supply["x_loop_ci"]
    if supply["x_loop_ohm"] is None and expected:
        x = expected.x
    else:
        x = _Ohms(supply["x_loop_ohm"] or (low + high) / 2, low, high)
    return _Loop(r, x, r.value, expected.positive if expected else None, "measured")


def _stretch(entry: Entry) -> _Loop | None:
    """Of a section or a line."""
    r, x = _loop_part(entry, "r"), _loop_part(entry, "x")
    if r is None:
        return None
    basis = entry["r_loop_basis"] if entry.get("r_loop_ci") else entry["r_basis"]
    positive = None if entry["r_ohm"] is None else complex(entry["r_ohm"], entry["x_ohm"] or 0)
    return _Loop(
        r, x or _Ohms(0.3, 0, 1) * r.value, r.value * (basis in ("measured", "apportioned")), positive
    )


def _loop_part(entry: Entry, part: str) -> _Ohms | None:
    loop, own, zero = (entry.get(f"{part}{kind}_ohm") for kind in ("_loop", "", "0"))
    if loop is not None and entry.get(f"{part}_loop_ci"):
        return _Ohms(loop, *entry[f"{part}_loop_ci"])
    if own is None:
        return None if loop is None else _Ohms(1, 0.5, 1.5) * loop
    twice = _Ohms(own, *entry[f"{part}_ci"]) * 2
    if loop is None and zero is None:
        return replace(twice, high=twice.high * _THIN_NEUTRAL)
    loop = (2 * own + (zero or 0)) / 3 if loop is None else loop
    return twice * (loop / twice.value) if own else _Ohms(loop, loop, loop)


def _described(site: Site, node: str, loop: _Loop) -> Entry:
    volts, r, x = site.nominal_v, loop.r, loop.x
    return {
        "node": node,
        "supply": loop.supply,
        "r_loop_ohm": r.value,
        "r_loop_ci": [r.low, r.high],
        "measured_share": loop.measured_ohm / r.value if r.value else 0.0,
        "x_loop_ohm": x.value,
        "short_circuit_a": volts / hypot(r.value, x.value),
        "short_circuit_ci": [volts / hypot(r.high, x.high), volts / hypot(r.low, x.low)],
        "three_phase_a": volts / abs(loop.positive) if loop.positive else None,
        "rise_v_per_kw": 1000 * r.value / volts,
    }
