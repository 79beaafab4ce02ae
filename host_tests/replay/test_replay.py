"""`replay` on real runtimes, against `estimate` on the host."""

import json
import re
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

from gridadmit_tools.cli import main
from gridadmit_tools.errors import InputError
from gridadmit_tools.pipeline import estimate, prepare
from gridadmit_tools.read.site import load_site, write_site
from gridadmit_tools.read.site.corrections import apply_correction
from gridadmit_tools.replay import open_runtime, replay, stream
from gridadmit_tools.simulation import Fault, simulate

from .. import runtimes

ODD_NAME = '#peak_heap Straße "Nord" <b>'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """With faults, so that the table's corrections and the order of true time both matter."""
    folder = tmp_path_factory.mktemp("replay") / "site"
    faults = (Fault("M1", "reversed_ct"), Fault("M2", "clock_offset"), Fault("M3", "phase_rotation"))
    simulate(folder, seed=4, days=3, step_s=50, lines=7, inflow_meters=6, faults=faults, spike_share=0.002)
    plain = load_site(folder)
    write_site(replace(plain, lines=(replace(plain.lines[0], name=ODD_NAME), *plain.lines[1:])), folder)
    return folder


@pytest.fixture(scope="module")
def brief_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay") / "brief"
    simulate(folder, seed=1, days=0.5, step_s=50, lines=3, inflow_meters=3)
    return folder


@pytest.fixture(scope="module")
def expected(site):
    return estimate(site)


def command(capsys, *args):
    status = main(["replay", *map(str, args)])
    return status, *capsys.readouterr()


def peak_kb(report):
    return float(re.search(r"peak heap +([\d.]+) KB", report)[1])


@pytest.mark.parametrize(
    "runtime", [*runtimes.MICROPYTHONS, runtimes.SINGLE], ids=lambda runtime: runtime.name
)
def test_replay_agrees_with_estimate(runtime, site, expected, capsys):
    status, out, err = command(capsys, site, "--runtime", runtime.path, "--json")
    assert status == 0, err
    result = json.loads(out)
    assert result.keys() == expected.keys()
    assert sum(section["r_basis"] == "measured" for section in expected["sections"]) >= 4
    for part in ("sections", "lines"):
        for got, wanted in zip(result[part], expected[part], strict=True):
            assert got.keys() == wanted.keys()
            assert (got["to"], got["r_basis"], got["flags"]) == (
                wanted["to"],
                wanted["r_basis"],
                wanted["flags"],
            )
            assert got["r_ohm"] == pytest.approx(wanted["r_ohm"], rel=0.005)
    for got, wanted in zip(result["lines"], expected["lines"]):
        np.testing.assert_allclose(
            *(np.array(line["paper"]["z_ohm"], float) for line in (got, wanted)), 0.005
        )
    assert result["lines"][0]["line"] == ODD_NAME
    assert result["meters"] == expected["meters"]
    assert sum(bool(meter["flags"]) for meter in result["meters"]) == 3
    assert re.search(r"\d us per reading", err)
    if runtime is runtimes.ULAB:
        assert "with ulab" in err
    if runtime is runtimes.SINGLE:
        assert "single precision" in err


def test_ulab_and_plain_python_give_the_same_result(brief_site):
    runtime = open_runtime(runtimes.ULAB.path)
    with prepare(brief_site) as prepared:
        fast, plain = (replay(prepared, replace(runtime, ulab=ulab)).result for ulab in (True, False))
    assert fast != plain  # their rounding differs, unless the same code has run twice
    for got, wanted in zip(fast["sections"], plain["sections"], strict=True):
        for key in ("r_ohm", "x_ohm", "r0_ohm", "r_ci"):
            assert got[key] == pytest.approx(wanted[key], rel=1e-6)


def test_the_packed_core_gives_the_same_in_less_heap(brief_site, capsys):
    runs = [command(capsys, brief_site, "--json", *flags) for flags in ((), ("--packed",))]
    (_, plain, plain_said), (status, packed, packed_said) = runs
    assert status == 0 and json.loads(packed) == json.loads(plain)
    heaps = [float(re.search(r"peak heap +([\d.]+) KB", said)[1]) for said in (plain_said, packed_said)]
    assert heaps[1] < heaps[0] - 30
    status, _, said = command(capsys, brief_site, "--packed", "--runtime", runtimes.SINGLE.path)
    assert status == 2 and "cannot load the packed core" in said


def test_raw_readings_come_once_each_in_the_order_of_true_time(site, monkeypatch):
    monkeypatch.setattr(stream, "_READINGS_PER_CHUNK", 500)
    with prepare(site) as prepared:
        meters = list(prepared.site.meters)
        drifting = replace(meters[4].correction, clock_drift_ppm=-900.0, clock_since=1_777_000_000)
        meters[4] = replace(meters[4], correction=drifting)
        prepared = replace(prepared, site=replace(prepared.site, meters=tuple(meters)))
        records = np.concatenate(list(stream.merged_readings(prepared)))
        true_times = np.zeros(len(records))
        for index, meter in enumerate(meters):
            own = records["meter"] == index
            times, values = prepared.readings[meter.name].between(0, 2**40)
            np.testing.assert_array_equal(records["time"][own], times)
            np.testing.assert_allclose(records["values"][own], values, rtol=1e-6)
            true_times[own] = apply_correction(meter.correction, times, values)[0]
    assert np.diff(true_times).min() >= 0


def test_the_peak_that_is_reported_says_what_fits(brief_site, unix_port, capsys):
    options = (brief_site, "--runtime", unix_port.path)
    status, table, report = command(capsys, *options)
    assert status == 0 and "Section" in table and "core as bytecode" in report
    peak = peak_kb(report)

    status, same_table, report = command(capsys, *options, "--heap", f"{round(1.5 * peak)}k")
    assert (status, same_table) == (0, table)
    assert f"fits in {round(1.5 * peak)} KB" in report

    for heap in (8, round(0.5 * peak), round(0.9 * peak)):
        status, out, err = command(capsys, *options, "--heap", f"{heap}k")
        assert (status, out) == (2, "")
        assert f"does not fit in {heap} KB: memory ran out while" in err
        assert float(re.search(r"([\d.]+) KB at its peak", err)[1]) == pytest.approx(peak, rel=0.05)


def test_without_mpy_cross_the_sources_run(brief_site, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpy_cross", None)
    status, _, err = command(capsys, brief_site)
    assert status == 0 and "core as source" in err


def test_a_site_without_readings_gives_what_estimate_gives(brief_site, tmp_path, capsys):
    folder = shutil.copytree(brief_site, tmp_path / "site")
    for file in (folder / "readings").iterdir():
        file.write_text(file.read_text().splitlines()[0] + "\n")
    status, out, err = command(capsys, folder, "--json")
    assert status == 0 and "no readings" in err
    assert json.loads(out)["meters"] == estimate(folder)["meters"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--runtime", "no/such/runtime"], "no such program"),
        (["--runtime", "true"], "does not answer as a MicroPython unix port does"),
        (["--runtime", sys.executable, "--heap", "96k"], "cannot be held to a heap size"),
    ],
)
def test_a_runtime_that_cannot_do_the_job_is_refused(brief_site, capsys, options, cause):
    status, out, err = command(capsys, brief_site, *options)
    assert (status, out) == (2, "")
    assert cause in err


def test_a_runtime_that_dies_is_quoted(brief_site, tmp_path, capsys):
    program = tmp_path / "dying"
    program.write_text(
        f'#!/bin/sh\n[ "$1" = probe.py ] && exec "{runtimes.UNIX.path}" "$1"\necho ouch >&2\nexit 7\n'
    )
    program.chmod(0o755)
    status, _, err = command(capsys, brief_site, "--runtime", program)
    assert status == 2 and "stopped with status 7 while starting" in err and "ouch" in err


def test_an_error_in_the_core_is_quoted(brief_site, unix_port, monkeypatch):
    monkeypatch.setattr("gridadmit_tools.replay.ram_bytes", len)  # or the host would see the damage first
    with prepare(brief_site) as prepared, pytest.raises(InputError, match="(?s)loading the table.*damaged"):
        replay(replace(prepared, table=prepared.table + b"?"), open_runtime(unix_port.path))


@pytest.mark.parametrize("heap", ["96", "-96k", "lots", "4096m", "1e9", ""])
def test_a_heap_that_is_no_size_is_refused(brief_site, capsys, heap):
    with pytest.raises(SystemExit) as stop:
        command(capsys, brief_site, f"--heap={heap}")
    assert stop.value.code == 2
    assert "is not a size" in capsys.readouterr().err
