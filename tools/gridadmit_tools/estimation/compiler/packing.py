"""Writes the table's bytes."""

import struct
from binascii import crc32
from itertools import accumulate

from gridadmit_lite import Estimator
from gridadmit_lite import table as layout
from gridadmit_lite.table import NONE, X_BASIS_CODES, Flow, Meter, Table

from ...errors import InputError
from ...read.site.elements import (
    MAX_INTERVAL_S,
    MAX_LINES,
    MAX_METERS,
    MIN_INTERVAL_S,
    SPLIT_PHASE,
    THREE_PHASE,
    THREE_WIRE,
    TWO_WIRE,
    Site,
)
from ..priors import accuracy_class
from .equations import MAX_AWAITED, Equation, Equations
from .grids import Grids
from .skeleton import Skeleton, kind_of, path_up

_SYSTEMS = {THREE_PHASE: layout.THREE_PHASE, TWO_WIRE: layout.TWO_WIRE, SPLIT_PHASE: layout.SPLIT_PHASE}
_SYSTEMS[THREE_WIRE] = layout.THREE_PHASE  # good for what is learnt of each meter alone, and not for cables
# Snapshots this close follow the loads, which switch more slowly: their means are as good as averages.
_DENSE_SNAPSHOTS_S = 10


def compile_table(site: Site, lean: bool = False) -> bytes:
    """`lean` leaves out the columns for single phases and the cable's shape. The state opens in both."""
    intervals = [meter.interval_s or site.interval_s for meter in site.meters]
    if len(site.lines) > MAX_LINES or len(site.meters) > MAX_METERS:
        raise InputError(f"a site may have at most {MAX_LINES:,} lines and {MAX_METERS:,} meters")
    for meter, interval in zip(site.meters, intervals):
        if not MIN_INTERVAL_S <= interval <= MAX_INTERVAL_S:
            raise InputError(f"meter {meter.name} reads every {interval} s; the limits are 1 s and 1 h")
    skeleton = Skeleton(site)
    equations = Equations(skeleton)
    meters = _meters(skeleton, intervals)
    grids = Grids(meters, equations.equations, site.interval_s)
    cores = not lean and site.system == THREE_PHASE
    starts = accumulate((len(equation.flows) for equation in equations.equations), initial=0)
    records: list[list[tuple]] = [
        _nodes(skeleton),
        list(map(_meter, meters)),
        list(equations.sums),
        [_equation(one, start, meters, grids, cores) for one, start in zip(equations.equations, starts)],
        [_flow(flow) for equation in equations.equations for flow in equation.flows],
        _segments(skeleton),
        _sections(skeleton),
    ]
    # Not the node numbers, the accuracy class or the clock: none of them changes what the moments mean.
    wiring = [
        (m.kind, m.phases, m.interval_s, m.snapshot, m.has_q, *map(float, (*m.order, *m.scales)))
        for m in meters
    ]
    meaning = [_shape(skeleton), wiring, equations.structure(), grids.window_s, float(site.nominal_v)]
    # Only where they apply, so that a table of version 1 has the same fingerprint.
    meaning += [index for index, meter in enumerate(meters) if meter.q_sign < 0]
    meaning += [site.system] * (site.system == SPLIT_PHASE)
    fingerprint = crc32(repr(meaning).encode())
    header = fingerprint, site.nominal_v, grids.window_s, *map(len, records), grids.fast_window_s
    body = struct.pack(layout.HEADER, *header, _SYSTEMS[site.system])
    for fields, rows in zip(layout.RECORDS, records):
        body += b"".join(struct.pack(fields, *row) for row in rows)
    body += _names(site)
    length = struct.calcsize(layout.PREFIX) + len(body) + 4
    data = struct.pack(layout.PREFIX, layout.MAGIC, layout.VERSION, length) + body
    return data + struct.pack("<I", crc32(data))


def equations_of_means(site: Site) -> dict[int, int]:
    """The table's equations that a total leaves only the mean of their phases, each with its lower meter."""
    if not any(meter.has_totals for meter in site.meters):
        return {}
    equations = enumerate(Equations(Skeleton(site)).equations)
    return {index: one.lower for index, one in equations if one.is_of_means}


def state_bytes(table: Table) -> int:
    """The estimator's numbers alone, on a 32-bit single-precision board."""
    return 4 * sum(map(len, Estimator(table).state()))


def ram_bytes(data: bytes) -> int:
    """Heap for the table, the state and one solve on a 32-bit single-precision board, without the code."""
    table = Table(data)
    meters, equations, segments, sections = table.meters, table.equations, table.segments, table.sections
    objects = 1500 + 200 * meters + 900 * equations
    solve = 3000 + 4 * table.nodes + 80 * segments + 40 * sections + 80 * meters
    return len(data) + state_bytes(table) + objects + solve


def _nodes(skeleton: Skeleton) -> list[tuple]:
    rows: list[tuple] = [(0, NONE, 0, 0, 0, 0, 0, 0, 0)]
    cases = skeleton.cases()
    for node, line in enumerate(skeleton.site.lines, 1):
        given = (line.r_ohm, line.x_ohm, line.r0_ohm, line.x0_ohm, line.length_m)
        bits = sum(1 << k for k, value in enumerate(given) if value is not None)
        segment = skeleton.hub_of[node].segment if node in skeleton.hub_of else NONE
        prior = skeleton.priors[node]
        values = (*prior.parts, line.length_m or 0.0)
        rows.append((skeleton.parent[node], segment, cases[node], bits, *values))
    return rows


def _meters(skeleton: Skeleton, intervals: list[int]) -> list[Meter]:
    rows = []
    for index, meter in enumerate(skeleton.site.meters):
        fix = meter.correction
        place = (skeleton.meter_node[index], kind_of(meter), skeleton.masks[index], intervals[index])
        nature = (meter.sampling == "snapshot", meter.has_q, accuracy_class(meter))
        clock = (fix.clock_offset_s, fix.clock_drift_ppm, fix.clock_since)
        rows.append(
            Meter(*place, *nature, bytes(fix.order), fix.power_scale, *clock, fix.q_sign, meter.polled)
        )
    return rows


def _meter(meter: Meter) -> tuple:
    *fields, scales, offset_s, drift_ppm, since, q_sign, polled = meter
    return (*fields, *scales, offset_s, drift_ppm, since, q_sign, polled)


def _flow(flow: Flow) -> tuple:
    return flow._replace(x_basis=X_BASIS_CODES[flow.x_basis])


def _equation(equation: Equation, first_flow: int, meters: list[Meter], grids: Grids, cores: bool) -> tuple:
    pair = meters[equation.lower], meters[equation.upper]
    apart = any(m.snapshot and m.interval_s > _DENSE_SNAPSHOTS_S for m in pair) and not all(
        m.polled for m in pair
    )
    kind = layout.SNAPSHOTS if apart else equation.kind
    cores = cores and equation.phases == layout.ALL_PHASES and not equation.flows[0].share_spread
    cores = cores and not equation.is_of_means
    awaited = (equation.awaited + [NONE] * MAX_AWAITED)[:MAX_AWAITED]
    fields = equation.lower, equation.upper, equation.phases, kind, first_flow, len(equation.flows)
    return (*fields, len(equation.awaited), *awaited, grids.grid_of(equation), cores)


def _segments(skeleton: Skeleton) -> list[tuple]:
    return [
        (
            hub.above.segment,
            hub.above.reference != NONE,
            hub.prior.r_basis,
            hub.prior.x_basis,
            *hub.prior.parts,
        )
        for hub in skeleton.hubs
        if hub.above
    ]


def _sections(skeleton: Skeleton) -> list[tuple]:
    paths = [path_up(hub, "metered") for hub in skeleton.hubs[1:] if hub.meters]
    paths.sort(key=lambda path: path[0].node)
    return [(p[-1].node, p[0].node, p[-1].segment, p[0].segment, p[0].meters[0]) for p in paths]


def _shape(skeleton: Skeleton) -> int:
    """A digest of the tree and the meters' places in it, whatever the names and the order of the rows."""
    below: list[list[int]] = [[] for _ in skeleton.parent]
    digest = 0
    for node in reversed(range(len(below))):
        digest = crc32(repr((skeleton.meters_at.get(node), sorted(below[node]))).encode())
        below[skeleton.parent[node]].append(digest)
    return digest


def _names(site: Site) -> bytes:
    nodes = [site.root, *(line.child for line in site.lines)]
    lines = ["", *(line.name for line in site.lines)]
    names = [name.encode() for name in (*nodes, *lines, *(meter.name for meter in site.meters))]
    offsets = accumulate(map(len, names), initial=0)
    return struct.pack(f"<{len(names) + 1}I", *offsets) + b"".join(names)
