"""A new pandapower network, ready for `runpp`, `runpp_3ph` and `calc_sc`."""

import math
from typing import Any

from ...errors import InputError
from .circuit import PRIMARY_KV, STIFF_MVA, Circuit

_SOURCE_R_TO_X = 0.1  # IEC 60909's, for a grid of which no more is known
_END_CELSIUS = 80.0  # of a line after a short circuit, which only the least current needs
_LEAST_X_OHM = 1e-6  # stands for 0, as each power flow starts by dividing by X
_MAGNETISING_PERCENT = 1e6  # of the zero-sequence impedance: the delta winding carries all of that current


def pandapower_json(circuit: Circuit) -> str:
    try:
        import pandapower
    except ImportError:
        raise InputError('a new pandapower network needs pandapower: pip install ".[pandapower]"') from None
    site, spans, nodes = circuit.site, circuit.spans, circuit.nodes
    net = pandapower.create_empty_network(name=site.path.resolve().name, f_hz=circuit.frequency_hz)
    buses = dict(zip(nodes, pandapower.create_buses(net, len(nodes), circuit.line_kv, name=nodes)))
    z1 = [complex(math.nan, 0) if span.z1 is None else span.z1 for span in spans]
    pandapower.create_lines_from_parameters(
        net,
        [buses[line.parent] for line in site.lines],
        [buses[line.child] for line in site.lines],
        [span.km for span in spans],
        [z.real / span.km for z, span in zip(z1, spans)],
        [(z.imag or _LEAST_X_OHM) / span.km for z, span in zip(z1, spans)],
        c_nf_per_km=0.0,
        max_i_ka=[(line.rating_a or math.nan) / 1000 for line in site.lines],
        name=[line.name for line in site.lines],
        in_service=[span.z1 is not None for span in spans],
    )
    net.line["r0_ohm_per_km"] = [math.nan if span.z1 is None else span.z0.real / span.km for span in spans]
    net.line["x0_ohm_per_km"] = [span.z0.imag / span.km for span in spans]
    net.line["c0_nf_per_km"], net.line["endtemp_degree"] = 0.0, _END_CELSIUS
    for key in spans[0].bases:
        net.line[key] = [span.bases[key] for span in spans]
    _add_source(pandapower, net, circuit, buses[site.root])
    return pandapower.to_json(net)


def _add_source(pandapower: Any, net: Any, circuit: Circuit, bus: int) -> None:
    if kva := circuit.three_phase_kva:
        secondary, bus = bus, pandapower.create_bus(net, PRIMARY_KV, name="primary")
        z, r = abs(circuit.percent), circuit.percent.real
        pandapower.create_transformer_from_parameters(
            net,
            bus,
            secondary,
            kva / 1000,
            PRIMARY_KV,
            circuit.line_kv,
            vk_percent=z,
            vkr_percent=r,
            vk0_percent=z,
            vkr0_percent=r,
            pfe_kw=0.0,
            i0_percent=0.0,
            vector_group="Dyn",
            shift_degree=150,
            mag0_percent=_MAGNETISING_PERCENT,
            mag0_rx=0.0,
            si0_hv_partial=0.9,  # pandapower asks for it, and with Dyn it changes nothing
            name="transformer",
        )
    grid = pandapower.create_ext_grid(net, bus, name="source")
    for case in ("max", "min"):
        columns = [f"s_sc_{case}_mva", f"rx_{case}", f"r0x0_{case}", f"x0x_{case}"]
        net.ext_grid.loc[grid, columns] = STIFF_MVA, _SOURCE_R_TO_X, _SOURCE_R_TO_X, 1.0
