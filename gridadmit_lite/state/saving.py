"""The saved state: a header, every number of `parts` in order, and a CRC."""

from binascii import crc32
from struct import pack, unpack

from ..algebra.floats import FLOAT_BYTES, clear
from ..table import FormatError, TopologyError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from .site import State

    Tick = Callable[[], object]
    ReadInto = Callable[[Any], int | None]

_MAGIC = b"GATS"
_VERSION = 2
_HEADER = "<4sHHI"  # magic, version, bytes in a float, the table's fingerprint; then their own CRC
_FRAME_BYTES = 20  # the header and both CRCs
_RUN = 32  # numbers packed at a time


class Fields:
    """Some of an object's attributes, all integers or all floats, seen as a sequence."""

    def __init__(self, owner: object, names: str, whole: bool) -> None:
        self._owner, self._names, self.whole = owner, names.split(), whole

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, index: int) -> "Any":
        return getattr(self._owner, self._names[index])

    def __setitem__(self, index: int, value: float) -> None:
        setattr(self._owner, self._names[index], value)


def parts(state: "State", version: int = _VERSION) -> "Iterator[Any]":
    """Arrays of floats, lists of integers, and Fields. Their order and sizes are the format."""
    cells, means, clock = state.cells, state.means, state.clock
    for tally in state.tallies:
        yield Fields(tally, "used rejected newest in_slot seen late repeats stuck_at", True)
    yield from (state.newest, means.sums, means.means, means.folded)
    yield from (cells.sums, cells.numbers, cells.currents, cells.volts, cells.leaps, cells.awaited_until)
    yield clock.strays
    yield Fields(clock, "head head_s started votes target quorum now joined", True)
    owner: object
    for equation in state.equations:
        band, recent, past, model = equation.band, equation.recent, equation.past, equation.model
        yield from (band.level, band.smooth, model.values, model.slack, model.direction)
        yield from (recent.moments, past.moments)
        for owner, names in (
            (band, "last used fresh gated"),
            (recent, "held"),
            (past, "blocks"),
            (recent, "windows"),
            (past, "changed_at"),
            (band, "started refused"),
        ):
            yield Fields(owner, names, True)
        for owner, names in (
            (past, "rows noise"),
            (model, "r variance"),
            (past, "scatter scatter_blocks"),
            (recent, "scatter score information"),
            (past, "r_before"),
            (model, "gate"),
        ):
            yield Fields(owner, names, False)
        yield equation.wiring
    if version < 2:
        return
    for tally in state.tallies:
        yield Fields(tally, "without_q", True)
    for meter in sorted(state.supplies):
        supply = state.supplies[meter]
        yield from supply.loops
        yield from (supply.readings, supply.sunny_for, Fields(supply, "beat run", True))


def size(state: "State") -> int:
    return _FRAME_BYTES + sum(len(part) * (8 if _is_whole(part) else FLOAT_BYTES) for part in parts(state))


def save(state: "State", write: "Callable[[bytes], object]", tick: "Tick") -> None:
    data = pack(_HEADER, _MAGIC, _VERSION, FLOAT_BYTES, state.table.fingerprint)
    crc = crc32(data)
    write(data + pack("<I", crc))
    for part, places, layout, _ in _runs(state, _VERSION, FLOAT_BYTES, tick):
        data = pack(layout, *[part[index] for index in places])
        crc = crc32(data, crc)
        write(data)
    write(pack("<I", crc))


def restore(state: "State", readinto: "ReadInto", tick: "Tick") -> None:
    _empty(state)  # what an older version lacks starts anew
    try:
        _load(state, readinto, tick)
    except Exception:
        _empty(state)
        raise


def _empty(state: "State") -> None:
    for part in parts(state):
        clear(part)


def _is_whole(part: "Any") -> bool:
    return part.whole if isinstance(part, Fields) else isinstance(part, list)


def _runs(state: "State", version: int, float_bytes: int, tick: "Tick") -> "Iterator[tuple]":
    """Yields a part, the places of a run in it, the run's layout and its size."""
    for part in parts(state, version):
        tick()
        code, width = ("q", 8) if _is_whole(part) else ("d" if float_bytes == 8 else "f", float_bytes)
        for start in range(0, len(part), _RUN):
            count = min(_RUN, len(part) - start)
            yield part, range(start, start + count), "<" + str(count) + code, count * width


def _load(state: "State", readinto: "ReadInto", tick: "Tick") -> None:
    header = _read(readinto, 12)
    magic, version, float_bytes, fingerprint = unpack(_HEADER, header)
    if magic != _MAGIC:
        raise FormatError("not a gridadmit state")
    crc = crc32(header)
    _check(readinto, crc)
    if not 1 <= version <= _VERSION or float_bytes not in (4, 8):
        raise FormatError("state is newer than this release: version " + str(version))
    if fingerprint != state.table.fingerprint:
        raise TopologyError("state is from another topology")
    for part, places, layout, length in _runs(state, version, float_bytes, tick):
        data = _read(readinto, length)
        crc = crc32(data, crc)
        for index, value in zip(places, unpack(layout, data)):
            part[index] = value
    _check(readinto, crc)


def _check(readinto: "ReadInto", crc: int) -> None:
    if _read(readinto, 4) != pack("<I", crc):
        raise FormatError("state is damaged: wrong CRC")


def _read(readinto: "ReadInto", length: int) -> bytearray:
    data, filled = bytearray(length), 0
    while filled < length:
        count = readinto(memoryview(data)[filled:])
        if not count:
            raise FormatError("state is cut short")
        filled += count
    return data
