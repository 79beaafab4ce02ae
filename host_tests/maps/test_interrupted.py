"""An import is whole or nothing."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from .support import imported, refused, run_import

SPANS = "from,to,transformer,length_m\nT1,A,T1,10\nT2,B,T2,20\nT3,C,T3,30\n"
# Dies without a chance to tidy up, at the given call of a function of `os`.
DYING = """
import os, sys
from gridadmit_tools.cli import main
name, calls = sys.argv[1], iter(range(int(sys.argv[2])))
real = getattr(os, name)
setattr(os, name, lambda *args: os._exit(9) if next(calls, None) is None else real(*args))
main(sys.argv[3:])
"""


@pytest.fixture
def spans(tmp_path):
    (tmp_path / "spans.csv").write_text(SPANS)
    return tmp_path / "spans.csv"


def kill_import(spans, function, calls):
    command = [sys.executable, "-c", DYING, function, str(calls), "import", spans, spans.parent / "sites"]
    assert subprocess.run(command, timeout=120).returncode == 9


def test_a_kill_leaves_no_site_and_the_retry_clears_up(tmp_path, spans):
    kill_import(spans, "replace", 4)
    assert not (tmp_path / "sites").exists() and list(tmp_path.glob(".import*"))
    assert list(imported(spans, tmp_path)) == ["T1", "T2", "T3"]
    assert not list(tmp_path.rglob(".*"))


def test_a_kill_while_moving_into_a_folder_is_taken_back_but_for_the_users_files(tmp_path, spans):
    (tmp_path / "sites").mkdir()
    kill_import(spans, "rename", 2)
    (tmp_path / "sites/T1/readings/mine.csv").write_text("mine")
    assert list(imported(spans, tmp_path)) == ["T1", "T2", "T3"]
    assert (tmp_path / "sites/T1/readings/mine.csv").read_text() == "mine"
    assert not list(tmp_path.rglob(".*"))


def test_ctrl_c_while_moving_leaves_the_folder_as_it_was(tmp_path, spans, monkeypatch):
    def rename(source, target):
        if Path(target).name == "T3":
            raise KeyboardInterrupt
        os.replace(source, target)

    (tmp_path / "sites").mkdir()
    monkeypatch.setattr(os, "rename", rename)
    assert run_import(spans, tmp_path) == 130
    assert not list((tmp_path / "sites").iterdir())


def test_a_full_disk_names_the_path(tmp_path, spans, capsys, monkeypatch):
    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert f"{tmp_path / 'sites'}: No space left" in refused(spans, tmp_path, capsys)
