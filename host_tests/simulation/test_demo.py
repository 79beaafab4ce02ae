import re
import shutil

import pytest

from gridadmit_tools import estimate, simulation
from gridadmit_tools.cli import main

from ..runtimes import ROOT


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", str(folder)]) == 0
    return folder


def test_the_site_has_all_four_cases_a_reversed_ct_and_a_failing_neutral(demo):
    result = estimate(demo)
    assert {line["case"] for line in result["lines"]} == {1, 2, 3, 4}
    assert {m["meter"]: m["flags"] for m in result["meters"] if m["flags"]} == {"M3": ["reversed_ct"]}
    conductors = [(s["to"], *item) for s in result["sections"] for item in s["conductors"].items() if item[1]]
    assert [(to, name, one["flags"]) for to, name, one in conductors if one["flags"]] == [
        ("N8", "n", ["high"])
    ]


def test_a_second_run_changes_nothing_and_beats_the_records(demo, capsys):
    before = contents(demo)
    assert main(["demo", str(demo)]) == 0
    assert contents(demo) == before
    printed = " ".join(capsys.readouterr().out.split())
    found, true = re.search(r"N2 → N8 was found at (\S+) mΩ and has (\S+) mΩ", printed).groups()
    assert float(found) == pytest.approx(float(true), rel=0.05) and true == "111"
    ours, records = re.search(r"error of R: (\S+) %.*off by (\S+) %", printed).groups()
    assert float(ours) < 3 < 10 < float(records)


def test_the_readme_shows_what_it_prints(demo, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    assert main(["demo", str(demo)]) == 0
    printed = capsys.readouterr().out
    sample = re.search("```text\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S)[1]
    for excerpt in sample.split("...\n"):
        assert f"\n{excerpt}" in printed
        printed = printed[printed.index(excerpt) :]


@pytest.mark.parametrize("name", ["site", "site/lines.csv"])
def test_a_strangers_files_are_left_alone(tmp_path, capsys, name):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "lines.csv").write_text("mine")
    (tmp_path / "site" / "README.txt").write_text("mine too")
    before = contents(tmp_path)
    assert main(["demo", str(tmp_path / name)]) == 2
    assert "not an empty folder" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_an_interrupted_run_leaves_the_folder_empty(tmp_path, monkeypatch):
    def interrupted(folder, **options):
        open(f"{folder}/lines.csv", "w").close()
        raise KeyboardInterrupt

    monkeypatch.setattr(simulation, "simulate", interrupted)
    assert main(["demo", str(tmp_path)]) == 130
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_truth_is_named(demo, tmp_path, capsys):
    copy = shutil.copytree(demo, tmp_path / "copy")
    (copy / "truth.json").write_text('{"lines": {"L1": 3}}')
    assert main(["demo", str(copy)]) == 2
    assert "truth.json: it is not as the demo wrote it" in capsys.readouterr().err
