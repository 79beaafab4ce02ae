"""The circuit that a new model holds, in any format: the source, and each line with no value left open."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...conclude.fault_levels import plate_percent
from ...conclude.result.cables import THREE_WIRES
from ...estimation.priors import ZERO_TO_POSITIVE
from ...read.site.elements import SPLIT_PHASE, THREE_WIRE, TWO_WIRE, Line, Site
from ...read.tabular.words import listing
from ..tables.sharing import SharedLine

PRIMARY_KV = 20.0  # site.toml has none, and behind a stiff source any gives the same low voltages
STIFF_MVA = 1e4  # of a short circuit: 16 µΩ at 400 V
_PHASES = {TWO_WIRE: ("a",), SPLIT_PHASE: ("a", "b"), THREE_WIRE: THREE_WIRES}


@dataclass(frozen=True)
class Span:
    """Ohms are those of the whole line, from each phase to the neutral."""

    recorded: Line
    shared: SharedLine
    z1: complex | None  # None where R is unknown
    z0: complex
    loops: np.ndarray | None  # [phase, phase], where a joint makes them unequal

    @property
    def km(self) -> float:
        return self.recorded.length_m / 1000 if self.recorded.length_m else 1.0

    @property
    def bases(self) -> dict[str, str]:
        return {"r_basis": self.shared.line.r_basis, "x_basis": self.shared.line.x_basis}


@dataclass(frozen=True)
class Circuit:
    site: Site
    spans: list[Span]

    @property
    def nodes(self) -> list[str]:
        """In the order of the core's node numbers."""
        return [self.site.root, *(line.child for line in self.site.lines)]

    @property
    def line_kv(self) -> float:
        """Between phases, in a model of three. 230 V goes with 400 V, though √3 times it is a little less."""
        if self.site.system == THREE_WIRE:
            return self.site.nominal_v / 1000
        return 0.4 if self.site.nominal_v == 230 else round(self.site.nominal_v * math.sqrt(3)) / 1000

    @property
    def frequency_hz(self) -> float:
        return float(self.site.settings.get("frequency_hz", 50))

    @property
    def three_phase_kva(self) -> float | None:
        """The transformer's. In a model of three phases, two wires stand three times side by side."""
        plate = self.site.transformer
        return plate.rating_kva * (3 if self.site.system == TWO_WIRE else 1) if plate else None

    @property
    def percent(self) -> complex:
        """The transformer's impedance."""
        assert self.site.transformer
        return plate_percent(self.site, self.site.transformer)


def phase_names(site: Site) -> tuple[str, ...]:
    return _PHASES.get(site.system, ("a", "b", "c"))


def circuit_of(site: Site, lines: list[SharedLine]) -> Circuit:
    return Circuit(site, [_span(site, *pair) for pair in zip(site.lines, map(_with_halved_loop, lines))])


def _span(site: Site, recorded: Line, shared: SharedLine) -> Span:
    line = shared.with_return_path().line
    if line.r_ohm is None:
        return Span(recorded, shared, None, 0j, None)
    z1 = complex(line.r_ohm, line.x_ohm or 0.0)
    z0 = z1 if site.system == THREE_WIRE else _zero_sequence(z1, line.r0_ohm, line.x0_ohm)
    if site.system == TWO_WIRE:  # only the loop exists
        z1 = z0 = (2 * z1 + z0) / 3
    loops = None
    if phases := shared.unequal_phases(phase_names(site)):
        back = (z0 - z1) / 3
        if shared.joint_ohms and shared.line.r0_ohm and back:  # the loop holds the joint, and R0 tells where
            back = complex((shared.line.r0_ohm - line.r_ohm) / 3, back.imag)
        loops = np.diag(np.array(phases) + 1j * z1.imag) + back
    return Span(recorded, shared, z1, z0, loops)


def _with_halved_loop(shared: SharedLine) -> SharedLine:
    """Where the readings gave a loop, and nothing gives its parts."""
    line = shared.line
    if line.r_ohm is not None or not (shared.has_loop and line.r_loop_ohm):
        return shared
    x_ohm = line.x_ohm or (line.x_loop_ohm and line.x_loop_ohm / 2)
    return replace(shared, line=replace(line, r_ohm=line.r_loop_ohm / 2, x_ohm=x_ohm))


def _zero_sequence(z1: complex, r0: float | None, x0: float | None) -> complex:
    usual = ZERO_TO_POSITIVE * z1
    return complex(usual.real if r0 is None else r0, usual.imag if x0 is None else x0)


def assumptions(circuit: Circuit) -> Iterator[str]:
    """What every format's model rests on, besides the readings."""
    site, plate = circuit.site, circuit.site.transformer
    if plate:
        usual = (
            ""
            if plate.impedance_percent and plate.resistance_percent is not None
            else " That is in part a guess."
        )
        yield (
            f"The transformer has {plate.rating_kva:g} kVA and {abs(circuit.percent):.3g} %, of which "
            f"{circuit.percent.real:.3g} % are resistive.{usual} It is fed by a stiff {PRIMARY_KV:g} kV."
        )
    else:
        yield (
            f"The source is stiff at {site.root}, so short-circuit currents come out too high. Give "
            "rating_kva under [transformer] in site.toml."
        )
    known = [one.shared.with_return_path().line for one in circuit.spans if one.z1 is not None]
    if site.system == THREE_WIRE:
        yield "There is no neutral, so connect loads between phases. Z0 is not measured, and is set to Z1."
    elif names := [line.name for line in known if None in (line.r0_ohm, line.x0_ohm)]:
        yield f"R0 or X0 is unknown, and is that of a neutral like the phases: {listing(names)}."
    halved = [line.name for line in known if line.r_basis == "unknown"]
    if halved and site.system != TWO_WIRE:
        yield f"Only the loop is known, and half of it is put into the neutral: {listing(halved)}."
    if names := [one.recorded.name for one in circuit.spans if one.shared.shares_a_joint]:
        yield f"A joint's ohms are spread along the lines where it is likeliest: {listing(names)}."
