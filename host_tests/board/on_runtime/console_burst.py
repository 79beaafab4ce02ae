"""An ESP32's console: 115200 baud into 260 bytes, and what does not fit is dropped."""

import sys

from helpers import run_all

sys.modules["machine"] = sys.modules["micropython"] = sys  # imported, but not used here

from gridadmit_board.backlog import Backlog  # noqa: E402
from gridadmit_board.hardware import Console  # noqa: E402
from gridadmit_board.lines import Lines  # noqa: E402

BYTE_MS, FETCH_MS, HANDLE_MS = 0.087, 0.04, 15
BURST = [
    ("M%d,1777593600," % meter + "230.1," * 3 + "12345.6," * 6 + "*0123abcd").encode() for meter in range(16)
]


class Uart:
    def __init__(self, data):
        self.coming, self.held, self.ms = data, b"", 0

    def wait(self, ms):
        count = int((self.ms + ms) / BYTE_MS) - int(self.ms / BYTE_MS)
        self.ms += ms
        self.held, self.coming = (self.held + self.coming[:count])[:260], self.coming[count:]

    def poll(self, _):
        self.wait(FETCH_MS)
        return bool(self.held)

    def read(self, size):
        data, self.held = self.held[:size], self.held[size:]
        return data

    def readinto(self, buffer):
        buffer[:] = self.read(1)
        return 1


def received(console_class, read_size, data):
    """The lines up to a stop, and what is left for the prompt."""
    uart, console, lines = Uart(data), console_class({}), []
    console.stream = console.poll = uart

    def handle(line, _):
        lines.append(line)
        uart.wait(HANDLE_MS)

    task = Lines(console, handle, read_size)
    while lines[-1:] not in ([b"#stop"], [b"\3"]) and (task.step(0) or uart.coming or uart.held):
        pass
    return lines, uart.held + uart.coming


def check_the_plain_console_overflows():
    assert received(Console, 1, b"\r\n".join(BURST + [b""]))[0] != BURST


def check_a_burst_arrives_whole():
    assert received(Backlog, 256, b"\r\n".join(BURST + [b""])) == (BURST, b"")


def check_what_follows_a_stop_is_left_to_the_prompt():
    for stop, line in ((b"#stop\r", b"#stop"), (b"half a li\3", b"\3")):
        assert received(Backlog, 256, b"\n".join(BURST[:3] + [stop]) + b"\r\1") == (
            BURST[:3] + [line],
            b"\r\1",
        )


def check_an_endless_line_is_dropped():
    assert received(Backlog, 256, b"x" * 3000 + b"\nM0\n")[0] == [b"M0"]


run_all(globals())
