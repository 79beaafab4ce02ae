"""For CPython, in a flashed folder: the firmware on a clock that goes by the lines of code that it runs.

Arguments: the seconds to run, then `second:line` for each line that is typed. The meters are at 9600 baud.
"""

import json
import sys

from gridadmit_board import cpython

# What a line and a call cost on an emulated Pico.
LINE_MS = 0.025
CALL_BYTES, STACK_BYTES = 250, 8192
REPLY_MS, FRAME = 115, 65

ms = fed = longest_hunger = 0.0
depth = deepest = 1


def count(frame, event, _):
    global ms, depth, deepest
    if event == "line":
        ms += LINE_MS
    elif event == "call":
        if "gridadmit_" not in frame.f_code.co_filename:
            return None
        depth += 1
        deepest = max(deepest, depth)
    elif event == "return":
        depth -= 1
    return count


def sleep_ms(wait):
    global ms
    ms += wait


def feed():
    global fed, longest_hunger
    fed, longest_hunger = ms, max(longest_hunger, ms - fed)


cpython.ticks_ms, cpython.sleep_ms = lambda: int(ms), sleep_ms

from gridadmit_board import gateway  # noqa: E402
from gridadmit_board.firmware import Firmware  # noqa: E402
from gridadmit_board.wire import Wire  # noqa: E402


class Bus(Wire):
    reply = b""

    def write(self, request):
        sleep_ms(REPLY_MS)
        at = FRAME * (int(ms) // 5000 * firmware.table.meters + request[0] - 1) % len(replies)
        self.reply = replies[at : at + FRAME]

    def read(self, size, wait_ms=0):
        reply, self.reply = self.reply, b""
        return reply


class Console(Wire):
    def read(self, size, wait_ms=0):
        return typed.pop(0)[1].encode() + b"\n" if typed and ms >= 1000 * typed[0][0] else b""

    def write(self, data):
        if data.startswith(b"\n#end"):
            answered[data.split()[1].decode()] = ms / 1000


seconds, *script = sys.argv[1:]
typed = [(float(entry.split(":")[0]), entry.split(":")[1]) for entry in [*script, seconds + ":#stop"]]
answered = {}
with open("../replies", "rb") as file:
    replies = file.read()
gateway.watchdog, gateway.Terminal, gateway.Console = lambda: feed, Bus, Console
gateway.begin = lambda firmware: firmware.config.update(idle_ms=100)
gateway.stack_left = lambda: STACK_BYTES - CALL_BYTES * (depth + 2)
sys.settrace(count)
firmware = Firmware()
firmware.run()
sys.settrace(None)
meters = range(firmware.table.meters)
found = {
    "answered": answered,
    "longest_hunger_s": longest_hunger / 1000,
    "stack_bytes": CALL_BYTES * (deepest + 2),
    "rounds_lost": firmware.health.rounds_lost,
    "used": [firmware.estimator.meter_health(meter)["used"] for meter in meters],
    "blocks": [equation.past.blocks for equation in firmware.estimator.learnt.equations],
    "checkpoints": firmware.sequence,
    "problems": [problem for problem in firmware.problems.values() if problem],
}
print(json.dumps(found))
