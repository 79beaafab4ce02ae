"""The loop. Code that is seldom needed is imported for the moment and then dropped, to leave room."""

from .stages import unload_all_but

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from gridadmit_lite.table import Table

    from .clock import Clock
    from .health import Health
    from .stages import StagedEstimator
    from .wire import Wire


def load(module: str) -> "Any":
    return __import__("gridadmit_board." + module, None, None, [module])


class Firmware:
    if TYPE_CHECKING:  # all set by start.assemble
        table: Table
        estimator: StagedEstimator
        clock: Clock
        health: Health
        system: Any  # the module `hardware` or `gateway`
        feed: Callable[[], None]  # the watchdog
        wires: list[Wire]
        tasks: list[Any]  # each has step(now) -> whether it found work
        idle_tasks: list[Any]
        console: Wire
        take_text: Callable[..., None]
        config: dict[str, Any]
        sequence: int
        started: int
        saved: int

    def __init__(self) -> None:
        self.running = True
        self.unsaved = 0  # readings
        self.last_reading: int | None = None
        self.problems: dict[str, str | None] = {}
        self.spare_saves = 3  # a day, for `pull`
        self.summary: Any = None
        self.listeners: list[Callable[[Any], None]] = []
        self._adding = False
        load("start").assemble(self)
        self.estimator.make_room()

    def add(self, meter: int, time: int, values: "Sequence[float]") -> bool:
        self.feed()
        self._adding = True
        q = values[6:] if any(value == value for value in values[6:]) else None
        used = self.estimator.add(meter, time, values[:3], values[3:6], q)
        self._adding = False
        self.health.taken(meter, self.clock.now, used)
        if used:
            self.unsaved += 1
            self.last_reading = self.clock.now
        return used

    def attempt(self, module: str, function: str, *arguments: "Any") -> bool:
        """Do a job whose failure, on a full disk for one, must not stop the estimating."""
        self.feed()
        self.estimator.make_room()
        try:
            getattr(load(module), function)(*arguments)
            self.problems[module] = None
        except Exception as error:
            self.problems[module] = module + " failed: " + repr(error)
        self.estimator.make_room()
        return not self.problems[module]

    def save(self) -> None:
        now = self.clock.now
        if self.unsaved and self.attempt(
            "checkpoint", "save", self.estimator, self.table.fingerprint, self.sequence + 1, now
        ):
            self.sequence += 1
            self.saved = now
            self.unsaved = 0

    def command(self, line: bytes, wire: "Wire") -> None:
        if line == b"\3" or line == b"#stop":
            self.running = False
        elif line.startswith(b"#status ") or line.startswith(b"#result "):
            self.attempt("answer", "answer", self, line, wire)
        elif "meters" in wire.settings and not line.startswith(b"#"):
            self.take_text(self, line, wire)

    def run(self) -> None:
        """Until told to stop. After a crash the watchdog restarts from the last checkpoint."""
        self.system.begin(self)
        try:
            self._loop()
            self.save()
        except KeyboardInterrupt:  # only on a gateway; a board reads Ctrl-C between two steps
            if not self._adding:
                self.save()
        finally:
            self.system.end()
            # Whoever imports the core next needs the whole of it.
            unload_all_but(())
        self.feed()
        print("gridadmit: stopped" + (", not saved" if self.unsaved else ""))

    def _loop(self) -> None:
        config = self.config
        next_save = self.started + config["checkpoint_s"]
        day = self.started // 86400
        while self.running:
            self.feed()
            now = self.clock.update()
            self.estimator.resume()
            busy = False
            for task in self.tasks + self.idle_tasks:
                busy = task.step(now) or busy
            if now >= next_save:
                next_save = now + config["checkpoint_s"]
                self.save()
            if now // 86400 != day:
                day = now // 86400
                self.spare_saves = 3
                self.attempt("result_file", "write", self)
            if not busy:
                self.clock.sleep(config["idle_ms"])
