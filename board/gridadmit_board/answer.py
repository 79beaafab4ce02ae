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
        firmware.feed()
        data = text.encode()
        crc = crc32(data, crc)
        wire.write(data)

    wire.write(b"\n#begin " + tag + b"\n")
    try:
        if request.startswith(b"#status"):
            if load("status").write_status(firmware, write):
                firmware.estimator.make_room()
                try:
                    load("nodes").write_nodes(firmware, write)
                except MemoryError:  # the meters' health is still worth having
                    write('["problems", "there is not enough memory for the node voltages"]\n')
        else:
            # The laptop may be what powers the board, and is about to be unplugged.
            if firmware.spare_saves and firmware.unsaved:
                firmware.spare_saves -= 1
                firmware.save()
            firmware.estimator.solve().write_json(write)
    except Exception as error:
        wire.write(b"\n#failed " + tag + b" " + repr(error).encode() + b"\n")
        raise
    wire.write(b"\n#end " + tag + b" " + str(crc).encode() + b"\n")
