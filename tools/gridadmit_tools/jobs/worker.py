"""A worker process. It takes pickled tasks from standard input, and answers each on standard output."""

import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple, NoReturn

from ..errors import InputError


class Failure(NamedTuple):
    """Why a task gave no value."""

    causes: list[str]


def serve() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends its workers
    with suppress(OSError):  # so that Linux kills a worker for want of memory, and not the parent
        Path("/proc/self/oom_score_adj").write_text("1000")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints is no answer
    tasks: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    while True:
        answers.write(_answer(tasks.get()))
        answers.flush()


def _listen(tasks: SimpleQueue[bytes]) -> NoReturn:
    """The pipe closes when the parent ends, however it does. The worker then ends too, even in mid-task."""
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _answer(task: bytes) -> bytes:
    try:
        return pickle.dumps(pickle.loads(task)())
    except InputError as error:
        causes = [str(problem) for problem in error.problems]
    except MemoryError:
        causes = ["it ran out of memory"]
    except OSError as error:
        causes = [f"{error.filename}: {error.strerror}" if error.filename else str(error)]
    except Exception as error:
        causes = [f"{type(error).__name__}: {error}"]
    return pickle.dumps(Failure(causes))
