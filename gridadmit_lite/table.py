"""The compiled site, read in place. docs/reference/api.md describes the format."""

from binascii import crc32
from collections import namedtuple
from struct import calcsize, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAGIC = b"GATB"
VERSION = 2
NONE = 0xFFFF
UNTIED = 255
INFLOW, LOAD, VOLTAGE = range(3)  # what a meter measures
ALL_PHASES = 7  # phases are bits, a first
THREE_PHASE, TWO_WIRE, SPLIT_PHASE = range(3)  # the system
R1, X1, R0, X0 = range(4)  # the parts of an impedance
HAS_LENGTH = 16  # in `Node.given`, after a bit for each part
PLAIN, SEVERAL_FLOWS, SNAPSHOTS, BLIND = range(4)  # the kinds of equation
NOTHING, LENGTHS, DATA_SHEET = range(3)  # what a prior rests on
R_SPREAD, X_SPREAD = 0.28, 0.23  # of the truth about the data sheet, relative
# A segment's prior holds this much more for each line, so that lines recorded as 0 still get a share.
LEAST_OHM = 1e-8

# A node, and the line that feeds it. `case` is the paper's. `given` has a bit for what the records give.
Node = namedtuple("Node", "parent segment case given prior length_m")
# True phase k is read on channel `order[k]`, and its power is multiplied by `scales[k]`; Q also by `q_sign`.
# A meter that is `polled` is read together with the others, by one clock.
Meter = namedtuple(
    "Meter",
    "node kind phases interval_s snapshot has_q accuracy order scales offset_s drift_ppm since q_sign polled",
)
# Currents are numbered: the meters' own, zero, then these sums, left + factor·right.
# Without readings from the meter `guard`, a sum keeps its last value.
Sum = namedtuple("Sum", "left right factor guard")
# It compares the voltages of two meters, and waits for the `others`, whose currents it uses.
# `grid` is its place in `Table.windows_s`. Unless it is lean, it `has_cores`: columns for single conductors.
Layout = namedtuple("Layout", "lower upper phases kind first_flow flows grid has_cores others")
# A current whose coefficients are the impedance down to the foot of `segment`. If it is tied, they are
# expected at `share` times those of flow `tie`. Else they are `share` of that impedance, about `r` and `x`.
Flow = namedtuple("Flow", "current segment tie share share_spread r x x_basis")
# A chain of lines between meters and junctions. Depths start anew at one that hangs `from_anchor`.
Segment = namedtuple("Segment", "above from_anchor r_basis x_basis prior")
# From the node `top` down to the metered `node`: the segments below `above`, as far as `last`.
Section = namedtuple("Section", "top node above last meter")

PREFIX = "<4sII"  # magic, version, length: the same in every version
# Fingerprint, nominal volts, window, the number of records of each kind, the fast meters' window, the system.
HEADER = "<IfH7HHB"
NODES, METERS, SUMS, EQUATIONS, FLOWS, SEGMENTS, SECTIONS = range(7)
RECORDS = ("<HHBB5f", "<HBBHBBf3s3fqfqbB", "<HHbH", "<HHBBHBB6HBB", "<HHB5f", "<HBBB4f", "<5H")
# Version 2 added two fields to the header, to a meter and to an equation. In version 1 they are all 0.
_ADDED_BYTES, _ADDED_TO_HEADER = (0, 2, 0, 2, 0, 0, 0), 3
X_BASIS_CODES = (0.0, 1.1, X_SPREAD)  # how a flow's `x_basis` is stored


class FormatError(ValueError):
    """A table or a saved state that is damaged, cut short or too new."""


class TopologyError(FormatError):
    """A saved state that is whole, but from another feeder or another set of meters."""


class Table:
    """Node 0 is the root, parents come first, and line n feeds node n."""

    def __init__(self, data: "Any") -> None:
        """`data` is the table's bytes, or its open file, which then has to stay open."""
        self._data, self._is_file = data, hasattr(data, "seek")
        version, length = self._verify()
        start = calcsize(HEADER) - (_ADDED_TO_HEADER if version == 1 else 0)
        header = self._padded(HEADER, 12, start)
        self.fingerprint, self.nominal_v, self.window_s, *counts, fast_window_s, self.system = header
        self.nodes, self.meters, self.sums, self.equations, _, self.segments, self.sections = counts
        self.windows_s = (self.window_s, fast_window_s) if fast_window_s else (self.window_s,)
        self._counts, self._starts = counts, [12 + start]
        self._sizes = [calcsize(one) - added * (version == 1) for one, added in zip(RECORDS, _ADDED_BYTES)]
        for count, size in zip(counts, self._sizes):
            self._starts.append(self._starts[-1] + count * size)
        self._text = self._starts[-1] + 4 * (2 * self.nodes + self.meters + 1)
        if self._text > length - 4:
            raise FormatError("table is damaged: its parts overrun it")

    def node(self, node: int) -> Node:
        parent, segment, case, given, r, x, r0, x0, length_m = self._record(NODES, node)
        return Node(parent, segment, case, given, (r, x, r0, x0), length_m)

    def parent(self, node: int) -> int:
        parent, *_ = self._record(NODES, node)
        return parent

    def case(self, node: int) -> int:
        _, _, case, *_ = self._record(NODES, node)
        return case

    def meter(self, meter: int) -> Meter:
        *fields, a, b, c, offset_s, drift_ppm, since, q_sign, polled = self._record(METERS, meter)
        fields += (a, b, c), offset_s, drift_ppm, since, q_sign or 1, polled
        return Meter(*fields)

    def sum(self, index: int) -> Sum:
        return Sum(*self._record(SUMS, index))

    def equation(self, index: int) -> Layout:
        *fields, grid, has_cores = self._record(EQUATIONS, index)
        lower, upper, phases, kind, first_flow, flows, waits, *others = fields
        return Layout(lower, upper, phases, kind, first_flow, flows, grid, has_cores, tuple(others[:waits]))

    def flow(self, index: int) -> Flow:
        *fields, code = self._record(FLOWS, index)
        fields.append(LENGTHS if code > 1 else DATA_SHEET if code else NOTHING)
        return Flow(*fields)

    def segment(self, index: int) -> Segment:
        above, from_anchor, r_basis, x_basis, r, x, r0, x0 = self._record(SEGMENTS, index)
        return Segment(above, from_anchor, r_basis, x_basis, (r, x, r0, x0))

    def section(self, index: int) -> Section:
        return Section(*self._record(SECTIONS, index))

    def node_name(self, node: int) -> str:
        return self._name(node)

    def line_name(self, node: int) -> str:
        return self._name(self.nodes + node)

    def meter_name(self, meter: int) -> str:
        return self._name(2 * self.nodes + meter)

    def meter_index(self, name: str) -> int:
        for meter in range(self.meters):
            if self.meter_name(meter) == name:
                return meter
        raise ValueError("the table has no meter " + repr(name))

    def _record(self, kind: int, index: int) -> tuple:
        if not 0 <= index < self._counts[kind]:
            raise IndexError(index)
        size = self._sizes[kind]
        return self._padded(RECORDS[kind], self._starts[kind] + index * size, size)

    def _name(self, index: int) -> str:
        start, end = self._unpack("<II", self._starts[-1] + 4 * index, 8)
        return self._read(self._text + start, end - start).decode()

    def _read(self, start: int, size: int) -> bytes:
        if not self._is_file:
            return bytes(self._data[start : start + size])
        self._data.seek(start)
        return self._data.read(size)

    def _unpack(self, layout: str, start: int, size: int) -> tuple:
        if self._is_file:
            return unpack_from(layout, self._read(start, size))
        return unpack_from(layout, self._data, start)

    def _padded(self, layout: str, start: int, size: int) -> tuple:
        """Fields beyond `size`, which an older version lacks, are 0."""
        lacking = calcsize(layout) - size
        if lacking:
            return unpack_from(layout, self._read(start, size) + bytes(lacking))
        return self._unpack(layout, start, size)

    def _verify(self) -> tuple:
        if not MAGIC.startswith(self._read(0, 4)):
            raise FormatError("not a gridadmit table")
        actual = self._data.seek(0, 2) if self._is_file else len(self._data)
        _, version, length = self._unpack(PREFIX, 0, 12) if actual >= 12 else (0, 0, 12)
        if actual < length or actual < 16 + calcsize(HEADER):
            raise FormatError("table is cut short")
        crc = 0
        for start in range(0, length - 4, 256):
            crc = crc32(self._read(start, min(256, length - 4 - start)), crc)
        if actual > length or (crc,) != self._unpack("<I", length - 4, 4):
            raise FormatError("table is damaged: wrong CRC")
        if not 1 <= version <= VERSION:
            raise FormatError("table is newer than this release: version " + str(version))
        return version, length
