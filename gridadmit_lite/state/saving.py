"""The saved state: a header, its shape, every number of layout.py in order, and a CRC."""

from binascii import crc32
from struct import pack, unpack

from ..algebra.floats import FLOAT_BYTES, clear
from ..table import FormatError, TopologyError
from .layout import VERSION, Fields, complete_version_1, complete_version_2, parts, shape_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

    from .site import State

    Tick = Callable[[], object]
    ReadInto = Callable[[Any], int | None]

_MAGIC = b"GATS"
_HEADER = "<4sHHI"  # magic, version, bytes in a float, the table's fingerprint; then their own CRC
_FRAME_BYTES = 20  # the header and both CRCs
_MOST_GRIDS = 2
_RUN = 32  # numbers packed at a time


def own_parts(state: "State") -> "Iterator[Any]":
    yield shape_of(state)
    yield from parts(state, VERSION, shape_of(state))


def size(state: "State") -> int:
    return _FRAME_BYTES + sum(
        len(part) * (8 if _is_whole(part) else FLOAT_BYTES) for part in own_parts(state)
    )


def save(state: "State", write: "Callable[[bytes], object]", tick: "Tick") -> None:
    data = pack(_HEADER, _MAGIC, VERSION, FLOAT_BYTES, state.table.fingerprint)
    crc = crc32(data)
    write(data + pack("<I", crc))
    for part, places, layout, _ in _runs(own_parts(state), FLOAT_BYTES, tick):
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
    for part in own_parts(state):
        clear(part)


def _is_whole(part: "Any") -> bool:
    return part.whole if isinstance(part, Fields) else isinstance(part, list)


def _runs(some: "Iterable[Any]", float_bytes: int, tick: "Tick") -> "Iterator[tuple]":
    """Yields a part, the places of a run in it, the run's layout and its size."""
    for part in some:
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
    if not 1 <= version <= VERSION or float_bytes not in (4, 8):
        raise FormatError("state is newer than this release: version " + str(version))
    if fingerprint != state.table.fingerprint:
        raise TopologyError("state is from another topology")
    shape = [1] + [0] * len(state.equations)  # version 1 has one grid and lean equations
    if version > 1:
        crc = _fill([shape], float_bytes, readinto, crc, tick)
        if not all(0 <= number <= _MOST_GRIDS for number in shape):
            raise FormatError("state is damaged: its shape is impossible")
    _check(readinto, _fill(parts(state, version, shape), float_bytes, readinto, crc, tick))
    if version == 1:
        complete_version_1(state)
    elif version == 2:
        complete_version_2(state)


def _fill(some: "Iterable[Any]", float_bytes: int, readinto: "ReadInto", crc: int, tick: "Tick") -> int:
    for part, places, layout, length in _runs(some, float_bytes, tick):
        data = _read(readinto, length)
        crc = crc32(data, crc)
        for index, value in zip(places, unpack(layout, data)):
            part[index] = value
    return crc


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
