"""The flashed firmware, polling SDM630s over RTU in a heap of fixed size, as fast as the CPU allows."""

import json
import os
import shutil
import struct
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pymodbus.framer import FramerRTU

from gridadmit_tools.device.folder import Folder
from gridadmit_tools.device.image import build_image
from gridadmit_tools.device.install import install
from gridadmit_tools.device.modules import CURRENT_MPY, compile_modules
from gridadmit_tools.device.wiring import read_wiring
from gridadmit_tools.estimation.compiler.bytecode import compile_module
from gridadmit_tools.read.site import load_site
from gridadmit_tools.simulation import REAL_CABLES, simulate

DAY_S = 86400


def heap_with_free(size: int) -> int:
    """The collector's tables and the runtime's own start take 4 %."""
    return size * 104 // 100


@dataclass
class Outcome:
    statuses: list  # the board's own line of each
    results: list
    complete: bool


class HeapRig:
    def __init__(self, folder: Path, lines: int, meters: int, days: float, polled: bool = False, joints=()):
        """`days` of power flow are played, over and over. Unless `polled`, a reading is two polls' mean."""
        self.folder = folder
        self.poll_s = 5 if polled else 75
        options = {"lines": lines, "inflow_meters": meters, "days": days, "step_s": self.poll_s}
        simulation = simulate(folder / "site", seed=1, joints=joints, **REAL_CABLES, **options)
        site = load_site(folder / "site")
        wired = [
            replace(meter, extra={"model": "sdm630", "link": "bus", "modbus_id": str(unit)})
            for unit, meter in enumerate(site.meters, 1)
        ]
        bus = {"uart": 1, "tx": 4, "rx": 5, "de": 6, "device": "/dev/null"}
        settings = {"board": {"poll_s": self.poll_s, "serial": {"bus": bus}}}
        self.wiring = read_wiring(replace(site, meters=tuple(wired), settings=settings), averaged=not polled)
        self.flash()
        self.play(simulation.at_meters)
        (folder / "port").mkdir()
        for source in (Path(__file__).parent / "quick_port").glob("*.py"):
            bytecode = compile_module(source, source.name, CURRENT_MPY, "-O3")
            (folder / "port" / source.name).with_suffix(".mpy").write_bytes(bytecode)
        os.mkfifo(folder / "console")

    def play(self, values: np.ndarray) -> None:
        """By poll and meter: V, P and Q."""
        polls, meters, _ = values.shape
        self._replies = f"{meters} {self.poll_s} {polls}"
        registers = np.zeros((polls, meters, 15), ">f4")
        registers[..., [0, 1, 2, 6, 7, 8, 12, 13, 14]] = values.round(1)
        with open(self.folder / "replies", "wb") as file:
            for poll in registers:
                for unit, own in enumerate(poll, 1):
                    body = bytes([unit, 4, 60]) + own.tobytes()
                    file.write(body + struct.pack(">H", FramerRTU.compute_CRC(body)))

    def flash(self, mpy: int = CURRENT_MPY, lean: bool = False, frozen: bool = False) -> "HeapRig":
        """Chooses the image for the next runs."""
        self.image = build_image(self.wiring, {} if frozen else compile_modules(mpy), lean=lean)
        return self

    def run(
        self, runtime, heap: int, seconds: int, asks: int = 1, warm: bool = False, script: str = "main.py"
    ) -> Outcome:
        """Asks for the status and the result `asks` times. `warm` starts from the last run's checkpoint."""
        board = self.folder / "board"
        if not warm:
            shutil.rmtree(board, ignore_errors=True)
        install(Folder(board), self.image)
        moments = [seconds * (n + 1) // asks for n in range(asks)]
        timetable = [f"{moment} #status s\n{moment + 5} #result r\n" for moment in moments]
        (self.folder / "timetable").write_text("".join(timetable) + f"{moments[-1] + 10} #stop\n")
        console = os.open(self.folder / "console", os.O_RDWR)
        os.write(console, b"\n")  # a firmware that cannot start waits for a caller
        try:
            done = subprocess.run(
                [runtime.path, "-X", f"heapsize={heap}", script],
                cwd=board,
                env=os.environ | {"MICROPYPATH": f"{self.folder}/port:.frozen", "REPLIES": self._replies},
                stdin=console,
                capture_output=True,
                text=True,
            )
        finally:
            os.close(console)
        self.printed = done.stdout + done.stderr
        answers = [part.split("\n#end")[0] for part in done.stdout.split("#begin ") if "\n#end" in part]
        statuses = [json.loads(answer.split("\n")[1])[1] for answer in answers if answer[0] == "s"]
        results = [json.loads(answer[1:]) for answer in answers if answer[0] == "r"]
        complete = len(statuses) == len(results) == asks and done.stdout.endswith("gridadmit: stopped\n")
        complete = complete and '["problems"' not in done.stdout
        return Outcome(statuses, results, complete and not any(status["problems"] for status in statuses))

    def learn(self, runtime, heap: int, seconds: int) -> None:
        """Keeps the checkpoints for `fits`."""
        assert self.run(runtime, heap, seconds).complete, self.printed[-2000:]
        self.learnt = {path: path.read_bytes() for path in self.folder.glob("board/gridadmit/state-*")}

    def fits(self, runtime, heap: int) -> bool:
        """A restart, then an hour with the end of a block, a checkpoint, a status and a result."""
        for path in self.folder.glob("board/gridadmit/state-*"):
            path.unlink()
        for path, data in self.learnt.items():
            path.write_bytes(data)
        return self.run(runtime, heap, 3700, warm=True).complete

    def least_heap(self, runtime, low: int, high: int) -> int:
        """To 1 KB, between two sizes in bytes."""
        fails, works = low // 1024, high // 1024 + 1
        bounds = fails, works
        while works - fails > 1:
            middle = (fails + works) // 2
            fails, works = (fails, middle) if self.fits(runtime, middle * 1024) else (middle, works)
        assert fails not in bounds and works not in bounds, f"the least heap is not within {bounds} KB"
        return works * 1024
