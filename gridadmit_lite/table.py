"""The compiled site, read in place. docs/api.md describes the format."""

from binascii import crc32
from struct import calcsize, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAGIC = b"GATB"
VERSION = 1
NONE = 0xFFFF
INFLOW, LOAD, VOLTAGE = 0, 1, 2

PREFIX = "<4sII"  # magic, version, length: the same in every version
# Fingerprint, nominal volts, window, then the number of records of each kind.
HEADER = "<IfH7H"
NODES, METERS, SUMS, EQUATIONS, FLOWS, SEGMENTS, SECTIONS = range(7)
RECORDS = (
    "<HHBB5f",  # parent, segment, case, bits of what the records give; r, x, r0, x0, length
    "<HBBHBBf3B3fqfq",  # node, kind, phases, interval, snapshot, has Q, class; order, scales, clock
    "<HHbH",  # left, right, factor, guard
    "<HHBBHBB6H",  # lower and upper meter, phases, tuning, first flow, flows; other meters
    "<HHB5f",  # current, segment, tied to; share, its spread, r, x, spread of x
    "<HBBB4f",  # segment above, starts from an anchor, what r and x rest on; r, x, r0, x0
    "<5H",  # upper node, lower node, segment above, last segment, meter
)
PLAIN, SEVERAL_FLOWS, SNAPSHOTS, BLIND = range(4)  # an equation's tuning
# A segment's prior holds this much more for each line, so that lines recorded as 0 still get a share.
LEAST_OHM = 1e-8
# What a prior rests on.
NOTHING, LENGTHS, DATA_SHEET = 0, 1, 2
R_SPREAD, X_SPREAD = 0.28, 0.2  # of the truth about the data sheet, relative


class FormatError(ValueError):
    """A table or a saved state that is damaged, cut short or too new."""


class TopologyError(FormatError):
    """A saved state that is whole, but from another feeder or another set of meters."""


class Table:
    """Node 0 is the root, parents come first, and line n feeds node n."""

    def __init__(self, data: "Any") -> None:
        """`data` is the table's bytes, or its open file, which then has to stay open."""
        self._data, self._is_file = data, hasattr(data, "seek")
        length = self._verify()
        header = self._unpack(HEADER, 12, calcsize(HEADER))
        self.fingerprint, self.nominal_v, self.window_s = header[:3]
        self.counts = header[3:]
        self.nodes, self.meters = header[3:5]
        self._sizes = [calcsize(layout) for layout in RECORDS]
        self._starts = [12 + calcsize(HEADER)]
        for count, size in zip(self.counts, self._sizes):
            self._starts.append(self._starts[-1] + count * size)
        self._text = self._starts[-1] + 4 * (2 * self.nodes + self.meters + 1)
        if self._text > length - 4:
            raise FormatError("table is damaged: its parts overrun it")

    def record(self, kind: int, index: int) -> tuple:
        if not 0 <= index < self.counts[kind]:
            raise IndexError(index)
        size = self._sizes[kind]
        return self._unpack(RECORDS[kind], self._starts[kind] + index * size, size)

    def parent(self, node: int) -> int:
        return self.record(NODES, node)[0]

    def case(self, node: int) -> int:
        return self.record(NODES, node)[2]

    def records(self, node: int) -> tuple:
        """R, X, R0, X0 and length of the line that feeds `node`; negative where not given."""
        record = self.record(NODES, node)
        return tuple(record[4 + k] if record[3] >> k & 1 else -1.0 for k in range(5))

    def meter(self, meter: int) -> tuple:
        """Node, kind, phase mask and reading interval."""
        return self.record(METERS, meter)[:4]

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

    def _verify(self) -> int:
        if not MAGIC.startswith(self._read(0, 4)):
            raise FormatError("not a gridadmit table")
        actual = self._data.seek(0, 2) if self._is_file else len(self._data)
        _, version, length = self._unpack(PREFIX, 0, 12) if actual >= 12 else (0, 0, 12)
        if actual < length or actual < 16 + calcsize(HEADER):
            raise FormatError("table is cut short")
        crc = 0
        for start in range(0, length - 4, 256):
            crc = crc32(self._read(start, min(256, length - 4 - start)), crc)
        if actual > length or crc != self._unpack("<I", length - 4, 4)[0]:
            raise FormatError("table is damaged: wrong CRC")
        if version != VERSION:
            raise FormatError("table is newer than this release: version " + str(version))
        return length
