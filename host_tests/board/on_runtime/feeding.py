"""For CPython, in a flashed folder: the most lines of code that run between two feeds of the watchdog."""

import json
import sys

from gridadmit_board import gateway
from gridadmit_board.firmware import Firmware

lines = longest = 0


def feed():
    global lines, longest
    lines, longest = 0, max(longest, lines)


def count(frame, event, _):
    global lines
    lines += 1
    return count if "gridadmit_" in frame.f_code.co_filename else None


class Reader:
    received = b""

    def write(self, data):
        self.received += data


gateway.watchdog = lambda: feed
sys.settrace(count)
firmware = Firmware()
reader = Reader()
firmware.add(0, firmware.clock.now + 150, [230, 230, 230, 900, 800, 700, 10, 20, 30])
firmware.command(b"#status 1", reader)
firmware.command(b"#result 2", reader)
firmware.attempt("result_file", "write", firmware)
feed()
sys.settrace(None)
problems = [problem for problem in firmware.problems.values() if problem]
print(json.dumps({"longest": longest, "problems": problems, "nodes": reader.received.count(b'["nodes"')}))
