"""Readings as text lines: `meter,time,v_a,v_b,v_c,p_a,p_b,p_c,q_a,q_b,q_c*CRC`."""

from binascii import crc32

from .health import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .firmware import Firmware
    from .wire import Wire


def _number(field: bytes) -> float:
    if not field or field.lower() == b"nan":
        return NAN
    # float() alone takes "inf" and "1_0", and MicroPython's also "." and "-".
    digits = field.lower().split(b"e")[0].lstrip(b"+-").replace(b".", b"")
    if not digits.isdigit() or field.strip(b"+-.0123456789eE"):
        raise ValueError
    return float(field.decode())


def parse(line: bytes, checksum: bool, stamps: bool) -> "tuple[str, int | None, list[float]]":
    """The meter's name, the time and the nine values. ValueError says why the line is no reading."""
    line = line.strip()
    if line[-9:-8] == b"*":
        if line[-8:].lower().decode() != f"{crc32(line[:-9]):08x}":
            raise ValueError("wrong checksum")
        line = line[:-9]
    elif checksum:
        raise ValueError("no checksum")
    fields = [field.strip() for field in line.rsplit(b",", 10)]
    if len(fields) != 11:
        raise ValueError("not 11 fields")
    if stamps and not (fields[1].isdigit() and len(fields[1]) <= 10):
        raise ValueError("time is not in whole seconds")
    try:
        values = [_number(field) for field in fields[2:]]
    except ValueError:
        raise ValueError("a value is not a number")  # noqa: B904 (MicroPython has no exception chaining)
    return fields[0].decode(), int(fields[1].decode()) if stamps else None, values


def take(firmware: "Firmware", line: bytes, wire: "Wire") -> None:
    settings = wire.settings
    try:
        name, time, values = parse(line, settings["checksum"], settings["stamps"])
        for meter in settings["meters"]:
            if firmware.table.meter_name(meter) == name:
                break
        else:
            raise ValueError("no such meter on this link")
    except ValueError as error:
        wire.discarded += 1
        wire.error = "not UTF-8" if isinstance(error, UnicodeError) else str(error)
        return
    now = firmware.clock.now
    time = now if time is None else time
    firmware.watch(meter, time, values)
    if firmware.health.screen(meter, now, values):
        firmware.add(meter, time, values)
