"""Sixteen meters and 128 lines at the speed of a Pico, as on_runtime/beat.py models it."""

import json
import shutil
from pathlib import Path

from gridadmit_tools.device.folder import Folder
from gridadmit_tools.device.install import install

from ..runtimes import CPYTHON, stage
from .heap_run import HeapRig

RESULT_AT, END, IN_SECOND_BLOCKS = 660, 760, 510


def test_no_round_is_lost_over_the_long_jobs_and_the_status_does_not_wait_for_them(tmp_path):
    rig = HeapRig(tmp_path, 128, 16, days=0.02, polled=True)
    folder = Folder(tmp_path / "board")
    install(folder, rig.image)
    folder.move_into_place(rig.image)
    script = shutil.copy(Path(__file__).parent / "on_runtime/beat.py", stage(tmp_path / "board"))
    # Over the first solve; then over the first blocks, and the second solve.
    asked = [2, 6, *range(480, RESULT_AT - 5, 7)]
    typed = [f"{second}:#status {second}" for second in asked] + [f"{RESULT_AT}:#result r"]
    found = json.loads(CPYTHON.output(Path(script), str(END), *typed).splitlines()[-1])

    assert found["problems"] == [] and min(found["blocks"]) > 0 and found["checkpoints"] == 2
    assert found["rounds_lost"] == 0 and min(found["used"]) >= END // 5 - 1
    assert max(found["answered"][str(second)] - second for second in asked) < 2
    assert found["answered"]["r"] > RESULT_AT + 10, "a job must outlast two rounds, or this shows nothing"
    assert found["longest_hunger_s"] < 2 and found["stack_bytes"] < 7600

    # Restoring a checkpoint ticks too, before there are any tasks. Then the second blocks end, which take
    # longest of all, and a result is asked for meanwhile: the queue cannot last for both.
    again = json.loads(CPYTHON.output(Path(script), "660", f"{IN_SECOND_BLOCKS}:#result r").splitlines()[-1])
    assert again["problems"] == [] and min(again["blocks"]) == 2
    assert again["answered"]["r"] > IN_SECOND_BLOCKS + 90 and again["rounds_lost"] == 0
