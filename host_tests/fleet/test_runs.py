"""However a town is run, and whatever stops it, it gives the same tables."""

import json
import resource
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from gridadmit_tools.cli import main
from gridadmit_tools.fleet.output import writing

from .test_jobs import has_ended, wait_until

TABLES = ("meters.csv", "findings.csv", "unmatched.csv", "map.geojson", "index.html")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def tables(output):
    return {name: (output / name).read_text() for name in TABLES}


def arguments(town, output, *more):
    return ["fleet", str(town.sites_folder), str(town.export), "-o", str(output), *more]


@contextmanager
def running(module, *words, **options):
    with subprocess.Popen([sys.executable, "-m", module, *map(str, words)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_two_jobs_give_the_same_tables_though_a_worker_is_killed(town, tmp_path):
    with running("gridadmit_tools", *arguments(town, tmp_path, "--jobs", "2")) as run:
        worker = wait_until(psutil.Process(run.pid).children)[0]
        wait_until(lambda: worker.cpu_times().user > 0.2)
        worker.kill()
        assert run.wait(300) == 0
    assert tables(tmp_path) == tables(town.output)


def test_a_killed_run_goes_on_from_the_sites_that_were_done(town, tmp_path, capsys):
    first = tmp_path / "sites/T0/result.json"
    with running("gridadmit_tools", *arguments(town, tmp_path)) as run:
        wait_until((tmp_path / ".fleet/done/T1").exists)
        workers = psutil.Process(run.pid).children()
    wait_until(lambda: all(map(has_ended, workers)))
    written = first.stat().st_mtime_ns
    assert workers and not (tmp_path / "meters.csv").exists()
    assert main(arguments(town, tmp_path)) == 0
    assert "Kept from an earlier run" in capsys.readouterr().out and first.stat().st_mtime_ns == written
    assert tables(tmp_path) == tables(town.output) and not (tmp_path / ".fleet/scratch").exists()


def test_only_the_sites_whose_input_changed_are_done_again(copy):
    export, lines = copy / "export.csv", copy / "sites/T2/lines.csv"
    rows = export.read_text().splitlines(keepends=True)
    rows.remove(next(row for row in rows if row.startswith("0000001,")))
    export.write_text("".join(rows))
    lines.write_text(lines.read_text() + "spur,J0,spur,10,1,0.1\n")
    results = sorted(copy.glob("out/sites/*/result.json"))
    before = [path.stat().st_mtime_ns for path in results]
    assert main(["fleet", str(copy / "sites"), str(export), "-o", str(copy / "out")]) == 0
    assert [path.stat().st_mtime_ns == then for path, then in zip(results, before)] == [False, True, False]


def test_a_cluster_gives_the_same_tables_though_one_of_its_workers_is_killed(town, tmp_path):
    file, output = tmp_path / "scheduler.json", tmp_path / "out"
    with ExitStack() as stack:
        stack.enter_context(
            running("distributed.cli.dask_scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file)
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        words = address, *LOOPBACK, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path
        workers = [stack.enter_context(running("distributed.cli.dask_worker", *words)) for _ in range(2)]
        run = stack.enter_context(
            running("gridadmit_tools", *arguments(town, output, "--scheduler", address))
        )
        wait_until(lambda: all(psutil.Process(one.pid).children() for one in workers))  # each is at a site
        workers[0].kill()
        assert run.wait(300) == 0
    assert tables(output) == tables(town.output)


def test_a_scheduler_that_does_not_answer_is_named_before_any_work(town, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("gridadmit_tools.jobs.cluster._CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main(arguments(town, tmp_path / "out", "--scheduler", address)) == 2
    assert f"{address}: no Dask scheduler answers" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_disk_without_room_names_its_path(town, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    with running(
        "gridadmit_tools", *arguments(town, tmp_path), stderr=subprocess.PIPE, preexec_fn=limit
    ) as run:
        message = run.stderr.read().decode()
        assert run.wait() == 2
    assert message == f"gridadmit: {tmp_path}/.fleet/scratch/shares/T0: File too large\n"


def test_two_runs_do_not_share_a_folder(town, tmp_path, capsys):
    with writing(tmp_path):
        assert main(arguments(town, tmp_path)) == 2
    assert "another run is writing" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["sites", "export.csv", "-o", "sites/T0"], "is no output of `gridadmit fleet`"),
        (["sites", "nothing.csv", "-o", "out"], "nothing.csv: no such file"),
        (["sites", "sites/T0/lines.csv", "-o", "out"], "lines.csv"),
        (["nowhere", "export.csv", "-o", "out"], "nowhere: no such folder"),
        (["sites", "export.csv", "-o", "out", "--since", "May"], "'May' is not a date"),
        (["sites", "export.csv", "-o", "out", "--previous", "out"], "would be overwritten"),
        (["sites", "export.csv", "-o", "out", "--previous", "sites"], "a finished `gridadmit fleet`"),
        (["sites", "export.csv", "-o", "out", "--timeout", "nan"], "--timeout must be"),
    ],
)
def test_a_refusal_leaves_all_as_it_was(copy, monkeypatch, capsys, words, cause):
    def contents():
        return {path: path.read_bytes() for path in copy.rglob("*") if path.is_file()}

    before = contents()
    monkeypatch.chdir(copy)
    assert main(["fleet", *words]) == 2
    assert cause in capsys.readouterr().err and contents() == before
