"""Starts worker processes, watches them, and replaces those that die.

concurrent.futures' pool of processes breaks for good when one is killed, and cannot end one that hangs.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ..common.phrases import duration
from .worker import Failure

_ATTEMPTS = 2  # a worker may be killed for another's fault, but hardly twice over one task
_SERVE = f"from {__package__}.worker import serve; serve()"

T = TypeVar("T")


class Workers:
    """Any number of threads may call `run`. There are as many processes as calls at one time."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()
        self._is_closed = False

    def run(self, task: Callable[[], T]) -> T | Failure:
        for _ in range(_ATTEMPTS):
            if not (process := self._take()):
                return Failure(["the run was stopped"])
            try:
                outcome = process.ask(task, self._timeout_s)
            except (EOFError, OSError, pickle.UnpicklingError):
                self._give_back(process, is_sound=False)
                if process.is_late:
                    return Failure([f"it did not end within {duration(self._timeout_s)} (see --timeout)"])
                ending = process.ending()
            else:
                # After a failure, as for want of memory, the next task gets a fresh process.
                self._give_back(process, is_sound=not (process.is_late or isinstance(outcome, Failure)))
                return outcome
        return Failure([f"its worker {ending} in each of {_ATTEMPTS} attempts, as when memory runs out"])

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._busy:
                process.kill()  # its own thread does the rest
            while self._idle:
                self._idle.pop().close()

    def _take(self) -> "_Process | None":
        with self._lock:
            if self._is_closed:
                return None
            process = self._idle.pop() if self._idle else _Process()
            self._busy.add(process)
            return process

    def _give_back(self, process: "_Process", is_sound: bool) -> None:
        with self._lock:
            self._busy.remove(process)
            if is_sound and not self._is_closed:
                return self._idle.append(process)
        process.close()


class _Process:
    def __init__(self) -> None:
        self.is_late = False
        # The matrices are small, and the other cores have sites of their own.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
        )

    def ask(self, task: Callable[[], T], timeout_s: float) -> T | Failure:
        assert self._child.stdin and self._child.stdout
        alarm = threading.Timer(timeout_s, self._give_up)
        alarm.daemon = True
        alarm.start()
        try:
            pickle.dump(pickle.dumps(task), self._child.stdin)  # twice, so that listening imports nothing
            self._child.stdin.flush()
            return pickle.load(self._child.stdout)
        finally:
            alarm.cancel()

    def kill(self) -> None:
        self._child.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self._child:  # which closes the pipes
            pass
        self._child.wait()

    def ending(self) -> str:
        status = self._child.returncode
        return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"

    def _give_up(self) -> None:
        self.is_late = True
        self.kill()
