"""What the speed, scaling and precision benchmarks share."""

import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridadmit_tools.replay import replay
from gridadmit_tools.simulation import simulate

GRIDADMIT = (sys.executable, "-m", "gridadmit_tools")

# A forked child starts with its parent's peak memory, so a small process stands in between.
_USAGE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


@contextmanager
def simulated_site(**options) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        simulate(folder, **options)
        yield Path(folder)


def whole_process(*command) -> tuple[float, ...]:
    """Elapsed seconds, CPU seconds and peak resident megabytes."""
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output([sys.executable, "-S", "-c", _USAGE, *map(str, command)], env=env)
    return tuple(map(float, output.split()))


def timed_replay(prepared, runtime, packed=None):
    """The CPU seconds of the runtime's whole process, and the replay."""
    before = os.times()
    run = replay(prepared, runtime, packed=packed)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system, run


def worst_difference(result, reference, key="r_ohm") -> float:
    """Over the sections, in percent."""
    pairs = zip(result["sections"], reference["sections"], strict=True)
    return max(100 * abs(got[key] / wanted[key] - 1) for got, wanted in pairs if wanted[key])


def print_machine() -> None:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    name = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine())
    print(f"Measured on {name}, with CPython {platform.python_version()}.")
