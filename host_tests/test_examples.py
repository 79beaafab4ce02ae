import runpy
import shutil
import subprocess
import sys

import pytest

from gridadmit_lite import Table
from gridadmit_tools import estimate
from gridadmit_tools.cli import main
from gridadmit_tools.pipeline import prepare, result_of
from gridadmit_tools.replay.stream import merged_readings
from gridadmit_tools.simulation import simulate

from . import runtimes

EXAMPLES = runtimes.ROOT / "examples"


def test_the_site_has_a_line_of_each_case(tmp_path):
    assert main(["compile", str(EXAMPLES / "site"), "-o", str(tmp_path / "site.bin")]) == 0
    table = Table((tmp_path / "site.bin").read_bytes())
    assert sorted(table.case(node) for node in range(1, table.nodes)) == [1, 2, 3, 4]


@pytest.mark.parametrize("runtime", [runtimes.CPYTHON, runtimes.UNIX], ids=lambda runtime: runtime.name)
def test_stream_gives_what_estimate_gives(runtime, staged, tmp_path):
    simulate(tmp_path / "site", seed=1, days=2, step_s=50, lines=3, inflow_meters=4)
    with prepare(tmp_path / "site") as prepared, open(staged / "readings.txt", "w") as file:
        (staged / "site.bin").write_bytes(prepared.table)
        for chunk in merged_readings(prepared):
            for meter, time, values in chunk:
                print(prepared.site.meters[meter].name, time, *values, sep=",", file=file)
        expected = {section["to"]: section["r_ohm"] for section in result_of(prepared)["sections"]}
    shutil.copy(EXAMPLES / "stream.py", staged)
    rows = map(str.split, runtime.output(staged / "stream.py", "site.bin", "readings.txt").splitlines())
    assert {to: float(r_ohm) for _, to, r_ohm, _ in rows} == pytest.approx(expected, rel=0.005)


def test_suspect_sections_names_the_bad_joint(tmp_path):
    simulation = simulate(tmp_path, seed=1, days=3, step_s=50, lines=3, inflow_meters=4)
    output = subprocess.check_output([sys.executable, EXAMPLES / "suspect_sections.py", tmp_path], text=True)
    assert f"L{simulation.feeder.bad_joint}: " in output


def test_plot_sections_draws_the_measured_sections(tmp_path, monkeypatch, capsys):
    simulation = simulate(tmp_path, seed=1, days=3, step_s=50, lines=3, inflow_meters=4)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(sys, "argv", ["plot_sections.py", str(tmp_path), str(tmp_path / "plot.png")])
    axes = runpy.run_path(str(EXAMPLES / "plot_sections.py"))["axes"]
    measured = [1000 * section["r_ohm"] for section in estimate(tmp_path)["sections"]]
    assert list(axes.lines[0].get_xdata()) == pytest.approx(measured)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert f"N{simulation.feeder.bad_joint} is " in capsys.readouterr().out
