"""New input data for power-grid-model. Names and bases are attributes that it passes over."""

import json
from itertools import combinations_with_replacement

from ...common.phrases import Entry
from .circuit import PRIMARY_KV, STIFF_MVA, Circuit, Span

_CLOSED = {"from_status": 1, "to_status": 1}
_DYN5 = {"winding_from": 2, "winding_to": 1, "clock": 5}
_LEAST_FARAD, _LEAST_OHM = 1e-18, 1e-9  # for 0, which its validation refuses in a line of unequal phases
_NO_TAPS = {"tap_side": 0, "tap_pos": 0, "tap_min": 0, "tap_max": 0, "tap_nom": 0, "tap_size": 0.0}


def pgm_json(circuit: Circuit) -> str:
    ids = {name: number for number, name in enumerate(circuit.nodes, 1)}
    volts, fed, source_id = 1000 * circuit.line_kv, ids[circuit.site.root], 2 * len(ids)
    data: dict[str, list[Entry]] = {
        "node": [{"id": number, "name": name, "u_rated": volts} for name, number in ids.items()]
    }
    for number, span in enumerate(circuit.spans, len(ids) + 1):
        line = span.recorded
        if span.z1 is not None:
            entry = {
                "id": number,
                "name": line.name,
                "from_node": ids[line.parent],
                "to_node": ids[line.child],
            }
            entry |= _CLOSED | _impedance(span, span.z1) | ({"i_n": line.rating_a} if line.rating_a else {})
            data.setdefault("line" if span.loops is None else "asym_line", []).append(entry | span.bases)
    if kva := circuit.three_phase_kva:
        primary, percent = source_id + 1, circuit.percent
        data["node"].append({"id": primary, "name": "primary", "u_rated": 1000 * PRIMARY_KV})
        ends = {"id": primary + 1, "from_node": primary, "to_node": fed, "u1": 1000 * PRIMARY_KV, "u2": volts}
        plate = {
            "sn": 1000 * kva,
            "uk": abs(percent) / 100,
            "pk": 10 * kva * percent.real,
            "i0": 0.0,
            "p0": 0.0,
        }
        data["transformer"], fed = [ends | _CLOSED | plate | _DYN5 | _NO_TAPS], primary
    data["source"] = [{"id": source_id, "node": fed, "status": 1, "u_ref": 1.0, "sk": 1e6 * STIFF_MVA}]
    head = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}}
    return json.dumps(head | {"data": data}, indent=2)


def _impedance(span: Span, z1: complex) -> Entry:
    if span.loops is None:
        sequences = {"r1": z1.real, "x1": z1.imag, "r0": span.z0.real, "x0": span.z0.imag}
        return sequences | {"c1": 0.0, "tan1": 0.0, "c0": 0.0, "tan0": 0.0}
    entry = {"c1": _LEAST_FARAD, "c0": _LEAST_FARAD}
    for column, row in combinations_with_replacement(range(3), 2):
        pair, ohms = "abc"[row] + "abc"[column], complex(span.loops[row, column])
        entry |= {f"r_{pair}": ohms.real or _LEAST_OHM, f"x_{pair}": ohms.imag or _LEAST_OHM}
    return entry
