import json

import pytest

from gridadmit_lite import Table
from gridadmit_tools import InputError, estimate
from gridadmit_tools.cli import main
from gridadmit_tools.simulation import Fault, simulate

from .support import QUICK


@pytest.fixture
def site(tmp_path):
    simulate(tmp_path / "site", seed=51, faults=(Fault("M1", "reversed_ct"),), **(QUICK | {"days": 2}))
    return tmp_path / "site"


def test_the_command_prints_what_the_function_returns(site, capsys):
    assert main(["estimate", str(site), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == estimate(site)
    assert main(["estimate", str(site)]) == 0
    text = capsys.readouterr().out
    assert "mΩ" in text and "reversed CT" in text


def test_a_missing_site_is_an_input_error(tmp_path, capsys):
    with pytest.raises(InputError, match="nowhere"):
        estimate(tmp_path / "nowhere")
    assert main(["estimate", str(tmp_path / "nowhere"), "--json"]) == 2
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_one_bad_site_does_not_stop_the_rest(site, tmp_path, capsys, jobs):
    names = [str(site), str(tmp_path / "nowhere"), str(site)]
    assert main(["estimate", *names, "--json", "--jobs", jobs]) == 2
    output = capsys.readouterr()
    results = [json.loads(line) for line in output.out.splitlines()]
    assert [result.pop("site") for result in results] == names
    assert results[0] == results[2] == estimate(site)
    assert list(results[1]) == ["errors"] and "nowhere" in output.err


def test_corrections_are_kept_and_compiled(site, tmp_path, capsys):
    before = estimate(site)
    assert main(["estimate", str(site), "--write-corrections"]) == 0
    after = estimate(site)
    assert [s["r_ohm"] for s in after["sections"]] == pytest.approx(
        [s["r_ohm"] for s in before["sections"]], 0.002
    )
    capsys.readouterr()
    assert main(["compile", str(site), "-o", str(tmp_path / "site.gat")]) == 0
    text = capsys.readouterr().out
    assert "RAM" in text and all(f"\n{line['line']} " in text for line in after["lines"])
    assert Table((tmp_path / "site.gat").read_bytes()).meter(1).scales == (-1, -1, -1)


def test_compile_does_not_overwrite_another_file(site, capsys):
    lines = (site / "lines.csv").read_bytes()
    assert main(["compile", str(site), "-o", str(site / "lines.csv")]) == 2
    assert "not a table" in capsys.readouterr().err and (site / "lines.csv").read_bytes() == lines
