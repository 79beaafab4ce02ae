"""Answers `#status TAG` and `#result TAG`, between `#begin TAG` and `#end TAG CRC`, without stopping."""

from binascii import crc32

from .firmware import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .firmware import Firmware
    from .wire import Wire


def answer(firmware: "Firmware", request: bytes, wire: "Wire") -> None:
    tag = request[8:]
    crc = 0

    def write(text: str) -> None:
        nonlocal crc
        firmware.tick()
        data = text.encode()
        crc = crc32(data, crc)
        wire.write(data)

    wire.write(b"\n#begin " + tag + b"\n")
    try:
        if request.startswith(b"#status"):
            load("status").write_status(firmware, write)
        else:
            # The laptop may be what powers the board, and is about to be unplugged.
            if firmware.spare_saves and firmware.unsaved:
                firmware.spare_saves -= 1
                firmware.save()
            firmware.estimator.solve().write_json(write)
            firmware.next_solve = 0  # so that the status and the alarms do not lag behind it
    except Exception as error:
        wire.write(b"\n#failed " + tag + b" " + repr(error).encode() + b"\n")
        raise
    wire.write(b"\n#end " + tag + b" " + str(crc).encode() + b"\n")
