"""Builds a model of the lines alone, for a site that came from no such model."""

import json
import math
import re
import unicodedata
from collections.abc import Iterable

from ...common.printable import printable
from ...conclude.result import Line
from ...errors import InputError
from ...read.models.network import PARTS
from ...read.site.elements import THREE_WIRE, Site


def pandapower_json(site: Site, lines: list[Line]) -> str:
    try:
        import pandapower
    except ImportError:
        raise InputError('a new pandapower network needs pandapower: pip install ".[pandapower]"') from None
    net = pandapower.create_empty_network(name=site.path.resolve().name, f_hz=_frequency_hz(site))
    nodes = node_names(site)
    buses = dict(zip(nodes, pandapower.create_buses(net, len(nodes), _line_kv(site), name=nodes)))
    pandapower.create_ext_grid(net, buses[site.root], name="source")
    km = [line.length_m / 1000 if line.length_m else 1.0 for line in site.lines]
    per_km = {
        part: [math.nan if ohms is None else ohms / size for ohms, size in zip(values, km)]
        for part, values in zip(PARTS, zip(*(entry.sequences for entry in lines)))
    }
    pandapower.create_lines_from_parameters(
        net,
        [buses[line.parent] for line in site.lines],
        [buses[line.child] for line in site.lines],
        km,
        per_km["r"],
        [0.0 if math.isnan(x) else x for x in per_km["x"]],
        c_nf_per_km=0.0,
        max_i_ka=math.nan,
        name=[line.name for line in site.lines],
        in_service=[entry.r_ohm is not None for entry in lines],
    )
    net.line["r0_ohm_per_km"], net.line["x0_ohm_per_km"] = per_km["r0"], per_km["x0"]
    net.line["c0_nf_per_km"] = 0.0
    net.line["r_basis"] = [entry.r_basis for entry in lines]
    net.line["x_basis"] = [entry.x_basis for entry in lines]
    if not all(entry.x_ohm for entry in lines):
        pandapower.set_user_pf_options(net, init="flat")  # the usual DC start divides by X
    return pandapower.to_json(net)


def pgm_json(site: Site, lines: list[Line]) -> str:
    """Names and bases are attributes that power-grid-model passes over."""
    ids = {name: number for number, name in enumerate(node_names(site), 1)}
    nodes = [{"id": number, "name": name, "u_rated": 1000 * _line_kv(site)} for name, number in ids.items()]
    branches = [
        {
            "id": len(ids) + number,
            "name": line.name,
            "from_node": ids[line.parent],
            "to_node": ids[line.child],
        }
        | {"from_status": 1, "to_status": 1, "r1": entry.r_ohm, "x1": entry.x_ohm or 0.0}
        | {"r0": entry.r0_ohm, "x0": entry.x0_ohm, "c1": 0.0, "tan1": 0.0, "c0": 0.0, "tan0": 0.0}
        | {"r_basis": entry.r_basis, "x_basis": entry.x_basis}
        for number, (line, entry) in enumerate(zip(site.lines, lines), 1)
        if entry.r_ohm is not None
    ]
    source = {"id": 2 * len(ids), "node": ids[site.root], "status": 1, "u_ref": 1.0}
    head = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}}
    return json.dumps(head | {"data": {"node": nodes, "line": branches, "source": [source]}}, indent=2)


def opendss_script(site: Site, lines: list[Line]) -> str:
    buses = _opendss_names(node_names(site))
    names = _opendss_names(line.name for line in site.lines)
    kv = f"{_line_kv(site):.6g}"
    rows = [
        "! Line impedances estimated by gridadmit. The source is stiff, and there are no loads.",
        *(f"! bus {bus} is node {printable(node)}" for node, bus in buses.items() if bus != node),
        "Clear",
        f"Set DefaultBaseFrequency={_frequency_hz(site):g}",
        f"New Circuit.site bus1={buses[site.root]} basekv={kv} pu=1 r1=0 x1=1e-6 r0=0 x0=1e-6",
    ]
    for line, entry in zip(site.lines, lines):
        name = names[line.name]
        head = f"New Line.{name} bus1={buses[line.parent]} bus2={buses[line.child]} phases=3"
        if name != line.name:
            rows.append(f"! line {name} is {printable(line.name)}")
        if entry.r_ohm is None:
            rows.append(f"! R unknown: {head}")
            continue
        r, x, r0, x0 = entry.r_ohm, entry.x_ohm, entry.r0_ohm, entry.x0_ohm
        remarks = [
            f"R {entry.r_basis}",
            "X unknown, written as 0" if x is None else f"X {entry.x_basis}",
        ]
        remarks += [f"{p}0 unknown, written as {p}1" for p, value in (("R", r0), ("X", x0)) if value is None]
        x = x or 0.0
        length, unit = (line.length_m / 1000, "km") if line.length_m else (1, "none")
        values = zip(("r1", "x1", "r0", "x0"), (r, x, r if r0 is None else r0, x if x0 is None else x0))
        impedance = " ".join(f"{key}={ohms / length:.8g}" for key, ohms in values)
        rows.append(f"{head} {impedance} c1=0 c0=0 length={length:.12g} units={unit} ! {', '.join(remarks)}")
    return "\n".join([*rows, f"Set VoltageBases=[{kv}]", "CalcVoltageBases", ""])


def node_names(site: Site) -> list[str]:
    """In the order of the core's node numbers."""
    return [site.root, *(line.child for line in site.lines)]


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


def _line_kv(site: Site) -> float:
    """230 V goes with 400 V, though √3 times it is a little less."""
    if site.system == THREE_WIRE:  # its nominal voltage lies between two phases
        return site.nominal_v / 1000
    return 0.4 if site.nominal_v == 230 else round(site.nominal_v * math.sqrt(3)) / 1000


def _frequency_hz(site: Site) -> float:
    return float(site.settings.get("frequency_hz", 50))
