"""`report --result` and `report --previous`."""

import json
from pathlib import Path

import pytest

from gridadmit_tools.cli import main
from gridadmit_tools.conclude.opening import load_result
from gridadmit_tools.show.report.markup import tag

from .test_previous import BAD, SOUND


def report(folder, *arguments, **saved):
    for flag, document in saved.items():
        (folder / f"{flag}.json").write_text(json.dumps(document))
        arguments += (f"--{flag}", folder / f"{flag}.json")
    return main(["report", "-o", str(folder / "page.html"), *map(str, arguments)])


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[1].glob("report/frozen/*.json")), ids=str)
def test_a_result_of_any_release_is_drawn_without_its_site(path, tmp_path):
    assert report(tmp_path, "--result", path) == 0
    page = (tmp_path / "page.html").read_text()
    assert tag("strong", load_result(path).findings[0].text.partition(". ")[0].rstrip("."), ".") in page
    assert "first to last reading" not in page and "Drop against current" not in page


def test_the_page_says_what_is_new_and_what_has_cleared(tmp_path):
    for now, before, status in ((BAD, SOUND, "new"), (SOUND, BAD, "cleared")):
        assert report(tmp_path, result=now, previous=before) == 0
        assert tag("span.status", status) in (tmp_path / "page.html").read_text()


def test_lines_that_are_no_tree_are_refused(tmp_path, capsys):
    ring = [line | {"from": "B"} if line["line"] == "L1" else line for line in SOUND["lines"]]
    assert report(tmp_path, result=SOUND | {"lines": ring}) == 2
    assert "result.json: its lines are not one tree" in capsys.readouterr().err


def test_a_period_cannot_be_cut_from_a_saved_result(tmp_path, capsys):
    assert report(tmp_path, "--since", "2026-05-01", result=SOUND) == 2
    assert "--result uses none" in capsys.readouterr().err
