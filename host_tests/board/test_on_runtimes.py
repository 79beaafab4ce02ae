"""Runs the scripts of on_runtime/ on CPython and on real MicroPython."""

import shutil
from pathlib import Path

import pytest

from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.read.site import load_site

from ..runtimes import CPYTHON, UNIX, UNIX_PORTS
from .support import LINES, write_site

HERE = Path(__file__).parent
SCRIPTS = ("modbus_frames", "polling", "text_lines", "hardware_drivers", "stored_files", "console_burst")


@pytest.mark.parametrize("runtime", (CPYTHON, *UNIX_PORTS), ids=lambda runtime: runtime.name)
@pytest.mark.parametrize("script", SCRIPTS)
def test_script(script, runtime, staged, tmp_path):
    shutil.copytree(HERE / "on_runtime", staged, dirs_exist_ok=True)
    shutil.copy(HERE.parent / "core" / "support.py", staged)
    for name, lines in (("table.bin", LINES), ("other.bin", LINES + "L3,N2,N3,10,0.6,0.08\n")):
        (staged / name).write_bytes(compile_table(load_site(write_site(tmp_path / "site", lines=lines))))
    printed = runtime.output(staged / f"{script}.py", heap=None if runtime is CPYTHON else "4m").split()
    assert printed[-2] == "passed" and int(printed[-1]) > 0
    if script == "stored_files" and runtime is UNIX:
        assert "check_littlefs_with_the_power_cut_at_every_step" in printed
