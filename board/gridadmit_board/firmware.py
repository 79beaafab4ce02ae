"""The loop, and how it keeps its beat.

Tasks talk to the meters and the console, in short steps. Jobs are long: learning from readings, solving,
saving. A job calls `tick` often, which steps the tasks. So what a task finds has to wait in a queue.
"""

from struct import pack, unpack

from gridadmit_lite.state.neutral import danger_of
from gridadmit_lite.stream.neutral import NeutralWatch

from .clock import ticks_diff, ticks_ms
from .lines import Lines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Sequence
    from typing import Any

    from gridadmit_lite.stages import Stages
    from gridadmit_lite.table import Table

    from .clock import Clock
    from .health import Health
    from .wire import Wire

_READING = "<Hq9f"  # meter, time and values
_SLICE_MS = 25  # of a job between two steps of the tasks; a step that finds nothing takes a Pico 1 ms
_PAUSE_MS = 150
# Bytes of C stack, as measured on an emulated Pico, and 1 KB for the interrupts of its Wi-Fi.
_POLL_STACK, _STATUS_STACK = 3400, 4800
_MOST_REQUESTS = 4
_PULL_SAVES = 3  # a day, to spare the flash


def load(module: str) -> "Any":
    return __import__("gridadmit_board." + module, None, None, [module])


class Firmware:
    if TYPE_CHECKING:  # all set by start.assemble
        table: Table
        estimator: Stages
        clock: Clock
        health: Health
        dangers: list[str | None]  # each meter's flag from the neutral watch; a new list after every change
        system: Any  # the module `hardware` or `gateway`
        feed: Callable[[], None]  # the watchdog
        console: Wire
        wires: list[Wire]
        tasks: list[Any]  # each has step(now) -> whether it found work
        idle_tasks: list[Any]  # the same, but too deep for the stack that a job leaves
        take_text: Callable[..., None]
        config: dict[str, Any]
        impedances: array[float]  # from the last solve; see summary.py
        sequence: int
        started: int
        saved: int

    def __init__(self) -> None:
        self.running = self.holds_status = False
        self.unsaved = 0  # readings, and changes of a danger
        self.last_reading: int | None = None
        self.problems: dict[str, str | None] = {}
        self.spare_saves = _PULL_SAVES
        self.summary: Any = None
        self.listeners: list[Callable[[Any], object]] = []  # each is given the result of every solve
        self.next_solve = self._next_save = 0
        self._unsolved = True
        self._readings: list[bytes] = []
        self._requests: list[tuple[bytes, Wire]] = []
        self._adding = self._answering = self._in_tick = False
        self._stepped, self._slice_ms = ticks_ms(), _SLICE_MS
        load("start").assemble(self)
        self.estimator.make_room()

    def begin_watch(self) -> None:
        """Once the checkpoint is restored."""
        self._neutral_watch = NeutralWatch(self.table, self.estimator.learnt.neutrals)
        self._note_dangers()

    # What tasks call.

    def watch(self, meter: int, time: int, values: "list[float]", poll_s: int = 0) -> None:
        """Every poll and text line, before it is screened or averaged: the worst voltages are no readings."""
        if self._neutral_watch.add(meter, time, values[:3], values[3:6], values[6:], poll_s):
            self._note_dangers()
            self.unsaved += 1
            if self.dangers[meter]:  # such voltages may be the end of the board's own supply
                self._next_save = 0

    def _note_dangers(self) -> None:
        self.dangers = [
            danger_of(self.estimator.learnt.neutrals, meter) for meter in range(self.table.meters)
        ]

    def add(self, meter: int, time: int, values: "Sequence[float]") -> None:
        self._readings.append(pack(_READING, meter, time, *values))

    def command(self, line: bytes, wire: "Wire") -> None:
        if line == b"\3" or line == b"#stop":
            self.running = False
        elif line.startswith(b"#status ") or line.startswith(b"#result "):
            if len(self._requests) < _MOST_REQUESTS and (line, wire) not in self._requests:
                self._requests.append((line, wire))
        elif "meters" in wire.settings and not line.startswith(b"#"):
            self.take_text(self, line, wire)

    # What jobs call.

    def tick(self) -> None:
        slice_ms = ticks_diff(ticks_ms(), self._stepped)
        if slice_ms < self._slice_ms:
            return
        self.feed()
        stack = self.system.stack_left()
        if self._in_tick or not self.running or stack < _POLL_STACK:
            return
        self._in_tick = True
        try:
            for _ in range(2 * self.table.meters):  # a round, with its pauses
                busy = self._step_tasks()
                if self._requests and not self._answering and stack >= _STATUS_STACK:
                    if self._is_light(self._requests[0]):
                        self._answer()
                # A job works in the pauses between the meters, unless its slices are too long for them.
                if not busy and not (slice_ms > _PAUSE_MS and self.clock.nap()):
                    break
        finally:
            self._in_tick, self._stepped = False, ticks_ms()

    def save(self) -> None:
        now, unsaved = self.clock.now, self.unsaved
        if unsaved and self._job(
            "checkpoint", "save", self.estimator, self.table.fingerprint, self.sequence + 1, now
        ):
            self.sequence += 1
            self.saved = now
            self.unsaved -= unsaved  # the watch goes on meanwhile

    def run(self) -> None:
        """Until told to stop. After a crash the watchdog restarts from the last checkpoint."""
        self.running = True
        self.system.begin(self)
        self._slice_ms = min(_SLICE_MS, self.config["idle_ms"])
        try:
            self._loop()
            self._learn()
            self.save()
        except KeyboardInterrupt:  # only on a gateway; a board reads Ctrl-C between two steps
            self.running = False
            if not self._adding:
                self.save()
        finally:
            self.system.end()
            self.estimator.loader.forget_all_but(())  # whoever imports the core next needs the whole of it
        self.feed()
        print("gridadmit: stopped" + (", not saved" if self.unsaved else ""))

    def _loop(self) -> None:
        config, clock = self.config, self.clock
        self._next_save = self.started + config["checkpoint_s"]
        day = self.started // 86400
        while self.running or self._requests:
            self.estimator.resume()
            busy = self._step_tasks()
            for task in self.idle_tasks:
                busy = task.step(clock.now) or busy
            if self._learn():
                busy = True
                self._learn()  # the end of a block is a job too, and has let readings queue up
            # One job at a time, so that the queue has to last for only one.
            if self._requests:
                self._answer()
            elif not self.running:
                return
            elif clock.now >= self._next_save:
                self._next_save = clock.now + config["checkpoint_s"]
                self.save()
            elif clock.now // 86400 != day:
                day = clock.now // 86400
                self.spare_saves = _PULL_SAVES
                self._job("result_file", "write", self)
            elif clock.now >= self.next_solve and self._unsolved:
                self._unsolved = False
                self.next_solve = clock.now + config["solve_s"]
                self._job("summary", "update", self)
            elif not busy:
                clock.sleep(config["idle_ms"])

    def _step_tasks(self) -> bool:
        """While the queue is full, text waits on its wire and polls are left out."""
        self.feed()
        if not self.running:
            return False
        now, busy = self.clock.update(), False
        has_room = len(self._readings) < self.config["most_queued"]
        for task in self.tasks:
            if has_room or (isinstance(task, Lines) and "meters" not in task.wire.settings):
                busy = task.step(now) or busy
        self._stepped = ticks_ms()
        return busy

    def _learn(self) -> bool:
        """From the readings that are queued now. False if there are none."""
        waiting = len(self._readings)
        for _ in range(waiting):
            meter, time, *values = unpack(_READING, self._readings.pop(0))
            q = values[6:]
            has_q = q[0] == q[0] or q[1] == q[1] or q[2] == q[2]
            self._adding = True
            used = self.estimator.add(meter, time, values[:3], values[3:6], q if has_q else None)
            self._adding = False
            self.health.taken(meter, self.clock.now, used)
            if used:
                self.unsaved += 1
                self.last_reading, self._unsolved = self.clock.now, True
            self.tick()
        return waiting > 0

    def _is_light(self, request: "tuple[bytes, Wire]") -> bool:
        """Whether it can be answered beside whatever else is in memory."""
        line, _ = request
        return self.holds_status and line.startswith(b"#status")

    def _answer(self) -> None:
        request = self._requests.pop(0)
        self._answering = True
        self._job("answer", "answer", self, *request, light=self._is_light(request))
        self._answering = False

    def _job(self, module: str, function: str, *arguments: "Any", light: bool = False) -> bool:
        """A failure, on a full disk for one, must not stop the estimating."""
        if not light:
            self.estimator.make_room()
        try:
            getattr(load(module), function)(*arguments)
            self.problems[module] = None
        except Exception as error:
            self.problems[module] = module + " failed: " + repr(error)
        if not light:
            self.estimator.make_room()
        return not self.problems[module]
