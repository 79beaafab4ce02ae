"""Fixed arrays of the runtime's own floats."""

from array import array

# Only a single survives the round trip, however 0.1 was parsed, and no compiler can fold it.
TYPECODE = "f" if array("f", [0.1])[0] == 0.1 else "d"
FLOAT_BYTES = 8 if TYPECODE == "d" else 4


def zeros(count: int) -> "array":
    # MicroPython copies the raw bytes of a bytes object, as CPython does.
    return array(TYPECODE, bytes(count * FLOAT_BYTES))


def clear(values: "array | list", start: int = 0, count: int = -1) -> None:
    for index in range(start, len(values) if count < 0 else start + count):
        values[index] = 0
