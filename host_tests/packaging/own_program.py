"""The README's program on a plain install of the core, in a heap of fixed size.

The first release compiled its table, of 8 meters on 17 lines. Never write that file again.
"""

import shutil
import subprocess
from pathlib import Path

import numpy as np

from gridadmit_lite import Table
from gridadmit_tools.device.modules import CURRENT_MPY
from gridadmit_tools.estimation.compiler.bytecode import compile_module

from ..runtimes import ROOT

TABLE = Path(__file__).parent / "frozen" / "eight-meters-v1.gat"
TRUE_SHARE = 1.2  # of the records' impedances
_INTERVAL_S = 150
PROGRAM = f"""
import struct
from gridadmit_lite import Estimator, Table

estimator = Estimator(Table(open("site.gat", "rb")))

with open("readings", "rb") as file:
    count = 0
    while data := file.read(36):
        values, time = struct.unpack("<9f", data), 1777593600 + {_INTERVAL_S} * (count // 8)
        estimator.add("M" + str(count % 8), time, values[:3], values[3:6], values[6:])
        count += 1

for line in estimator.solve().lines():
    print(line["line"], line["r_ohm"], line["r_ci"], line["r_basis"])
"""


def readings(table: Table, days: float) -> bytes:
    """V, P and Q of each meter in turn, from loads that wander at every node."""
    draw, steps = np.random.default_rng(1), int(days * 86400 / _INTERVAL_S)
    turns = np.exp(-2j * np.pi / 3 * np.arange(3))
    loads = draw.exponential(2.0, (table.nodes, steps // 6 + 1, 3)).repeat(6, axis=1)[:, :steps]
    currents = loads * (1 - 1j * draw.uniform(0, 0.5, loads.shape)) * turns
    for node in range(table.nodes - 1, 0, -1):
        currents[table.parent(node)] += currents[node]
    volts = np.full(currents.shape, 235 * turns)
    for node in range(1, table.nodes):
        r, x, r0, x0 = TRUE_SHARE * np.array(table.node(node).prior)
        neutral = currents[node].sum(axis=1, keepdims=True) * complex(r0 - r, x0 - x) / 3
        volts[node] = volts[table.parent(node)] - complex(r, x) * currents[node] - neutral
    power = volts * currents.conj()
    values = np.concatenate([abs(volts) + draw.normal(0, 0.02, volts.shape), power.real, power.imag], axis=2)
    metered = [table.meter(meter).node for meter in range(table.meters)]
    return values[metered].swapaxes(0, 1).astype("<f4").tobytes()


class OwnProgram:
    """In 36 hours every equation ends blocks of both kinds: the first ones, and those that are judged."""

    def __init__(
        self, folder: Path, bytecode: bool, core: Path = ROOT / "gridadmit_lite", days: float = 1.5
    ) -> None:
        self.folder = folder
        shutil.copytree(core, folder / "gridadmit_lite", ignore=shutil.ignore_patterns("__pycache__"))
        for source in list(folder.rglob("*.py")) if bytecode else ():
            name = source.relative_to(folder).as_posix()
            source.with_suffix(".mpy").write_bytes(compile_module(source, name, CURRENT_MPY))
            source.unlink()
        shutil.copy(TABLE, folder / "site.gat")
        (folder / "readings").write_bytes(readings(Table(TABLE.read_bytes()), days))

    def run(self, runtime, heap_kb: int, program: str = PROGRAM) -> subprocess.CompletedProcess[str]:
        (self.folder / "main.py").write_text(program)
        command = [runtime.path, "-X", f"heapsize={heap_kb}k", "main.py"]
        return subprocess.run(
            command, cwd=self.folder, env={"MICROPYPATH": ".frozen"}, capture_output=True, text=True
        )

    def least_heap_kb(self, runtime, low: int = 64, high: int = 320) -> int:
        """By bisection, to 2 KB."""
        while high - low > 2:
            middle = (low + high) // 2
            low, high = (low, middle) if self.run(runtime, middle).returncode == 0 else (middle, high)
        return high
