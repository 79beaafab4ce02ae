"""Whatever befalls one task costs that one alone."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

from gridadmit_tools.jobs import Failure, Runner, in_order


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def outcomes(tasks, jobs=2, timeout_s=120):
    return list(in_order(Runner(jobs, timeout_s).run(tasks)))


def test_a_task_that_fails_dies_or_runs_out_of_memory_costs_no_other():
    tasks = [
        partial(pow, 2, 3),
        partial(signal.raise_signal, signal.SIGKILL),
        partial(int, "x"),
        partial(bytearray, 1 << 60),
        partial(print, "noise"),
        partial(pow, 2, 4),
    ]
    first, killed, failed, greedy, noisy, last = outcomes(tasks)
    assert (first, noisy, last) == (8, None, 16)
    assert "killed by signal 9 in each of 2 attempts" in killed.causes[0]
    assert failed.causes[0].startswith("ValueError") and greedy == Failure(["it ran out of memory"])


def test_a_task_that_hangs_is_ended():
    hung, after = outcomes([partial(time.sleep, 600), partial(pow, 2, 3)], jobs=1, timeout_s=3)
    assert "did not end within 3 s" in hung.causes[0] and after == 8


def test_a_worker_serves_one_task_after_another_and_ends_with_the_run():
    (worker,) = set(outcomes([os.getpid] * 3, jobs=1))
    assert worker != os.getpid() and not psutil.pid_exists(worker)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_busy_workers_end_with_their_parent(tmp_path, stop):
    work = f"import os, time; open('{tmp_path}/%d' % os.getpid(), 'w'); time.sleep(600)"
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from functools import partial; from gridadmit_tools.jobs import Runner\n"
        f"list(Runner(2, 600).run([partial(exec, {work!r})] * 4))"
    )
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.DEVNULL) as parent:
        try:
            wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
            workers = [psutil.Process(int(path.name)) for path in tmp_path.iterdir()]
            parent.send_signal(stop)
            wait_until(lambda: all(map(has_ended, workers)) and parent.poll() is not None, 30)
        finally:
            parent.kill()
    assert len(list(tmp_path.iterdir())) == 2
