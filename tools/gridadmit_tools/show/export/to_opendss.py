"""A new OpenDSS script. The neutral is node 0, and its impedance stands in the phases' mutual terms."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from ...common.printable import printable
from ...read.models.opendss_line import lower_triangle
from ...read.site.elements import SPLIT_PHASE, TWO_WIRE
from .circuit import PRIMARY_KV, Circuit, Span, phase_names

_STIFF = "pu=1 r1=0 x1=1e-6 r0=0 x0=1e-6"
_PRIMARY = " primary"  # no node's name starts with a space


def opendss_script(circuit: Circuit) -> str:
    site, phases = circuit.site, len(phase_names(circuit.site))
    buses = _opendss_names([*circuit.nodes, _PRIMARY])
    primary = buses.pop(_PRIMARY)
    names = _opendss_names(line.name for line in site.lines)
    nodes = "" if phases == 3 else ".1.2"[: 2 * phases]
    rows = [
        f"! Line impedances estimated by gridadmit. The system is {site.system}, and there are no loads.",
        *(f"! bus {bus} is node {printable(node)}" for node, bus in buses.items() if bus != node),
        "Clear",
        f"Set DefaultBaseFrequency={circuit.frequency_hz:g}",
        *(
            _transformer(circuit, primary, buses[site.root])
            if site.transformer
            else _stiff(circuit, buses[site.root])
        ),
    ]
    for span in circuit.spans:
        line, name = span.recorded, names[span.recorded.name]
        ends = f"bus1={buses[line.parent]}{nodes} bus2={buses[line.child]}{nodes}"
        head = f"New Line.{name} {ends} phases={phases}"
        if name != line.name:
            rows.append(f"! line {name} is {printable(line.name)}")
        rows.append(f"! R unknown: {head}" if span.z1 is None else f"{head} {_line(span, span.z1, phases)}")
    return "\n".join([*rows, *_voltage_bases(circuit, buses, primary), ""])


def _stiff(circuit: Circuit, root: str) -> Iterator[str]:
    leg = f"phases=1 basekv={circuit.site.nominal_v / 1000:.6g} {_STIFF}"
    if circuit.site.system not in (TWO_WIRE, SPLIT_PHASE):
        yield f"New Circuit.site bus1={root} basekv={circuit.line_kv:.6g} {_STIFF}"
        return
    yield f"New Circuit.site bus1={root}.1 {leg}"
    if circuit.site.system == SPLIT_PHASE:
        yield f"New Vsource.leg_b bus1={root}.2 {leg} angle=180"


def _transformer(circuit: Circuit, primary: str, root: str) -> Iterator[str]:
    site, r, x = circuit.site, circuit.percent.real, circuit.percent.imag
    assert site.transformer
    kv, phases = f"{site.nominal_v / 1000:.6g}", 1
    if site.system == SPLIT_PHASE:  # an interlaced winding's shares, as for the fault levels
        windings = f"windings=3 buses=[{primary}.1 {root}.1.0 {root}.0.2] kvs=[{PRIMARY_KV:g} {kv} {kv}]"
        ohms = f"%rs=[{r / 2:.6g} {r:.6g} {r:.6g}] xhl={1.2 * x:.6g} xht={1.2 * x:.6g} xlt={0.8 * x:.6g}"
    else:
        ohms = f"%loadloss={r:.6g} xhl={x:.6g}"
        windings = f"buses=[{primary}.1 {root}.1] kvs=[{PRIMARY_KV:g} {kv}]"
        if site.system != TWO_WIRE:
            phases = 3
            windings = (
                f"buses=[{primary} {root}] conns=[delta wye] kvs=[{PRIMARY_KV:g} {circuit.line_kv:.6g}]"
            )
    kvas = " ".join([f"{site.transformer.rating_kva:g}"] * (2 + (site.system == SPLIT_PHASE)))
    yield f"New Circuit.site bus1={primary} phases={phases} basekv={PRIMARY_KV:g} {_STIFF}"
    yield f"New Transformer.transformer phases={phases} {windings} kvas=[{kvas}] {ohms}"


def _line(span: Span, z1: complex, phases: int) -> str:
    line, z0 = span.shared.line, span.z0
    if span.loops is None and phases == 3:
        values = zip(("r1", "x1", "r0", "x0"), (z1.real, z1.imag, z0.real, z0.imag))
        impedance = " ".join(f"{key}={ohms / span.km:.8g}" for key, ohms in values) + " c1=0 c0=0"
    else:
        loops = (z1 * np.eye(phases) + (z0 - z1) / 3 if span.loops is None else span.loops) / span.km
        matrices = {"r": loops.real, "x": loops.imag, "c": np.zeros_like(loops.real)}
        impedance = " ".join(f"{part}matrix=[{lower_triangle(one)}]" for part, one in matrices.items())
    rating = f" normamps={span.recorded.rating_a:g}" if span.recorded.rating_a else ""
    length = f"length={span.km:.12g} units={'km' if span.recorded.length_m else 'none'}"
    x_basis = "unknown, written as 0" if line.x_ohm is None else line.x_basis
    return f"{impedance} {length}{rating} ! R {line.r_basis}, X {x_basis}"


def _voltage_bases(circuit: Circuit, buses: dict[str, str], primary: str) -> list[str]:
    """CalcVoltageBases takes its values as those between three phases, so other systems get theirs by bus."""
    site = circuit.site
    if len(phase_names(site)) == 3:
        above = f"{PRIMARY_KV:g} " * bool(site.transformer)
        return [f"Set VoltageBases=[{above}{circuit.line_kv:.6g}]", "CalcVoltageBases"]
    known = [span.recorded for span in circuit.spans if span.z1 is not None]
    nodes = dict.fromkeys([site.root, *(node for line in known for node in (line.parent, line.child))])
    bases = {buses[node]: site.nominal_v / 1000 for node in nodes} | (
        {primary: PRIMARY_KV} if site.transformer else {}
    )
    return ["MakeBusList", *(f"SetkVBase bus={bus} kVLN={kv:.6g}" for bus, kv in bases.items())]


def _opendss_names(names: Iterable[str]) -> dict[str, str]:
    """OpenDSS ignores case and reads dots, spaces, quotes and much else as syntax."""
    plain = {name: _plain(name) for name in names}
    chosen: dict[str, str] = {}
    uses: dict[str, int] = {}
    for name in sorted(plain, key=lambda name: plain[name] != name):  # names that need no change keep it
        candidate = stem = plain[name]
        while candidate.lower() in uses:
            uses[stem.lower()] += 1
            candidate = f"{stem}_{uses[stem.lower()]}"
        uses[candidate.lower()] = 1
        chosen[name] = candidate
    return chosen


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.replace("ß", "ss"))
    unaccented = "".join(char for char in letters if not unicodedata.combining(char))
    return re.sub(r"[^A-Za-z0-9_-]+", " ", unaccented).strip().replace(" ", "_") or "unnamed"
