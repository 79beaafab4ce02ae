"""The estimator's state in two slots, written in turn, so that a cut write leaves the other one whole.

A slot is a header (magic, version, sequence number, the firmware's time, size of the state), the state,
and a CRC-32 of both. Slots are named after the table's fingerprint, so another topology never meets them.
"""

import os
from binascii import crc32
from struct import pack, unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gridadmit_lite.stages import Stages

_HEADER = "<4sIIII"
_HEADER_SIZE = 20
_MAGIC = b"GACK"
_VERSION = 1


def _path(fingerprint: int, slot: int, kind: str = "state") -> str:
    return f"gridadmit/{kind}-{fingerprint:08x}.{slot}"


def _write(path: str, mode: str, estimator: "Stages", sequence: int, now: int) -> None:
    crc = 0
    with open(path, mode) as file:

        def write(data: bytes) -> None:
            nonlocal crc
            crc = crc32(data, crc)
            file.write(data)

        write(pack(_HEADER, _MAGIC, _VERSION, sequence, now, estimator.state_size))
        estimator.save(write)
        file.write(pack("<I", crc))
        file.flush()  # MicroPython's syncs; CPython's does not
        if hasattr(os, "fsync"):
            os.fsync(file.fileno())
    # A full or worn disk does not always say so, and the next write goes over the other slot.
    if _check(path) != (_VERSION, sequence, now):
        raise OSError("checkpoint does not read back")


def save(estimator: "Stages", fingerprint: int, sequence: int, now: int) -> None:
    """After an OSError, try again with the same `sequence`: the other slot is the only good one."""
    path = _path(fingerprint, sequence & 1)
    try:
        # In place, which needs no free space on FAT or Linux and leaves the allocation table alone.
        _write(path, "r+b", estimator, sequence, now)
    except OSError:
        # There is no slot yet, or littlefs has no room for the copy that it makes.
        _remove(path)
        _write(path, "wb", estimator, sequence, now)


def _remove(path: str) -> None:
    try:
        os.remove(path)
    except OSError:
        pass


def _check(path: str) -> "tuple[int, int, int] | None":
    """Version, sequence number and time of a slot that is whole."""
    try:
        with open(path, "rb") as file:
            header = file.read(_HEADER_SIZE)
            if len(header) != _HEADER_SIZE:
                return None
            magic, version, sequence, now, left = unpack(_HEADER, header)
            crc = crc32(header)
            while left and (block := file.read(min(left, 256))):
                crc = crc32(block, crc)
                left -= len(block)
            if magic == _MAGIC and file.read(4) == pack("<I", crc):
                return version, sequence, now
    except OSError:
        pass
    return None


def restore(estimator: "Stages", fingerprint: int) -> "tuple[int, int, str | None]":
    """Restore the newest good slot. Returns its sequence number and time (or zeros), and what went wrong."""
    slots = []
    problem = None
    for slot in (0, 1):
        path = _path(fingerprint, slot)
        if found := _check(path):
            slots.append((found[1], found[2], found[0], slot))
        elif path[10:] in os.listdir("gridadmit"):
            problem = "a checkpoint was cut short or damaged, and was passed over"
    for sequence, now, version, slot in sorted(slots, reverse=True):
        path = _path(fingerprint, slot)
        try:
            if version != _VERSION:
                raise ValueError("written by another release")
            with open(path, "rb") as file:
                file.read(_HEADER_SIZE)
                estimator.restore(file.readinto)
            # The parity says which slot is written next, even if someone has renamed the files.
            return sequence + ((sequence ^ slot) & 1), now, problem
        except ValueError as error:
            problem = f"a checkpoint was set aside: {error}"
            try:
                os.rename(path, _path(fingerprint, slot, "aside"))
            except OSError:
                pass
    return 0, 0, problem
