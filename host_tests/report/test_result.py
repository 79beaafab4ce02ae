"""The result's JSON, its DataFrames, and the results that earlier releases saved."""

import csv
import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridadmit_tools import InputError, estimate, frames
from gridadmit_tools.cli import main
from gridadmit_tools.conclude.opening import open_checked
from gridadmit_tools.show.terminal import format_result
from host_tests.batch_fit.street import Street

FROZEN = Path(__file__).parent / "frozen"
NEUTRAL, CT = "bad_joint:N1:n", "meter_fault:M2"
# What each sample's site has, as far as its release could tell.
SAVED = {
    "stream-without-conductors": [CT],
    "stream-without-findings": [NEUTRAL, CT],
    "batch-without-findings": ["bad_joint:H2:n"],
    "board-with-supply": [NEUTRAL],
    "stream-with-findings": [NEUTRAL, CT],
    "house-with-lost-neutral": ["lost_neutral:House"],
}


def saved(name):
    return json.loads((FROZEN / f"{name}.json").read_text())


def holds(whole, part):
    """Whether every value of `part` stands in `whole`."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.fixture(scope="module")
def result(simulated):
    return estimate(simulated[0])


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    return Street(homes=6, steps=288).write(tmp_path_factory.mktemp("street"))


def test_the_result_is_plain_json_with_its_version_and_findings(result):
    assert type(result) is dict and json.loads(json.dumps(result, allow_nan=False)) == result
    assert result["version"] == version("gridadmit-lite")
    (clock,) = (dict(finding) for finding in result["findings"] if finding["kind"] == "meter_fault")
    assert "has a wrong clock. Its clock is" in clock.pop("text")
    assert clock.pop("next").startswith("Set its clock")
    assert clock == {
        "id": CT,
        "level": "act",
        "kind": "meter_fault",
        "meters": ["M2"],
        "lines": [],
        "status": None,
    }


def test_the_period_is_in_the_sites_zone_and_null_without_readings(tmp_path):
    (tmp_path / "readings").mkdir()
    (tmp_path / "lines.csv").write_text("line,from,to\nL1,A,B\n")
    (tmp_path / "meters.csv").write_text("meter,node\ntop,A\nend,B\n")
    (tmp_path / "site.toml").write_text('timezone = "Europe/Vienna"\n')
    assert estimate(tmp_path)["period"] == {"since": None, "until": None}
    rows = "".join(f"2026-05-01T00:0{minute}:00Z,23{minute},500,0\n" for minute in range(4))
    (tmp_path / "readings" / "top.csv").write_text(f"time,v_a,p_a,q_a\n{rows}")
    period = {"since": "2026-05-01T02:00:00+02:00", "until": "2026-05-01T02:03:00+02:00"}
    assert estimate(tmp_path)["period"] == period


@pytest.mark.parametrize(("asked", "used"), [("auto", "joint"), ("joint", "joint"), ("stream", "stream")])
def test_the_method_that_is_asked_for_is_used(street, asked, used):
    assert {section["method"] for section in estimate(street, method=asked)["sections"]} == {used}


def test_a_method_that_cannot_work_is_refused(simulated):
    with pytest.raises(InputError, match="batch fit.*load meters"):
        estimate(simulated[0], method="joint")
    with pytest.raises(InputError, match="'stream'"):
        estimate(simulated[0], method="batch")


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_result_opens_whole_and_has_its_findings(name):
    document = saved(name)
    assert holds(open_checked(document).to_json(), document)
    found = frames(document)["findings"]
    assert list(found.id[found.level.isin(["safety", "act"])]) == SAVED[name]
    assert "Nothing to act on" not in format_result(document)


def test_keys_and_flags_of_a_newer_board_are_carried_along():
    document = saved("board-with-supply") | {"firmware": {"release": 9}}
    section = document["sections"][1]
    for entry in (
        section,
        section["conductors"]["a"],
        *(document[key][0] for key in ("lines", "meters", "supply")),
    ):
        entry |= {"celsius": [41, 43], "flags": ["overheated"]}
    assert holds(open_checked(document).to_json(), document)
    assert (
        frames(document)["findings"].text.str.contains("is flagged overheated").sum() == 4
    )  # a line's flags are its section's


def test_frames_hold_the_results_numbers_with_one_scalar_in_each_cell(result):
    tables = frames(result)
    assert {name: len(table) for name, table in tables.items()} == {
        name: len(result[name]) for name in ("sections", "lines", "meters", "findings")
    }
    assert {
        type(cell) for table in tables.values() for row in table.to_dict("records") for cell in row.values()
    } == {str, int, float}
    for section, row in zip(result["sections"], tables["sections"].itertuples()):
        assert [row.r_ohm, row.r_low_ohm, row.r_high_ohm] == [section["r_ohm"], *section["r_ci"]]
        assert (row.to, row.lines.split()) == (section["to"], section["lines"])
        assert row.r_n_ohm == section["conductors"]["n"]["r_ohm"]
    assert tables["meters"].set_index("meter")["flags"]["M2"] == "clock_offset"


def test_a_column_has_the_same_type_on_a_site_with_nothing(result):
    for full, empty in zip(frames(result).values(), frames({"format": 1, "lines": []}).values()):
        assert full.dtypes.to_dict() == empty.dtypes.to_dict()


def test_the_frame_of_lines_is_the_csv_export(result, simulated, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(result))
    files = ["-o", str(tmp_path / "lines.csv"), "--result", str(tmp_path / "result.json")]
    assert main(["export", str(simulated[0]), "--to", "csv", *files]) == 0
    with open(tmp_path / "lines.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    lines = frames(result)["lines"]
    assert list(rows[0]) == list(lines)
    assert [float(row["r_loop_ohm"] or 0) for row in rows] == pytest.approx(list(lines.r_loop_ohm.fillna(0)))


def test_without_pandas_only_frames_fails_and_says_why():
    code = (
        "import sys; sys.modules['pandas'] = None; import gridadmit_tools.pipeline, gridadmit_tools as g; "
        "g.frames({'format': 1, 'lines': []})"
    )
    failed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "InputError: frames() needs pandas: pip install" in failed.stderr


def places(value):
    """Every container of a document, with each of its keys."""
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        yield value, key
        yield from places(value[key])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(list(SAVED)),
    st.integers(0, 10**6),
    st.sampled_from([None, 0, -1, 1e300, float("nan"), True, "", "x", [], [None], {}, ...]),
)
def test_a_damaged_result_is_refused_or_shown_but_never_crashes(name, place, value):
    document = saved(name)
    every = list(places(document))
    container, key = every[place % len(every)]
    if value is ...:
        del container[key]
    else:
        container[key] = value
    try:
        opened = open_checked(document)
    except InputError as error:
        assert all(problem.cause for problem in error.problems)
    else:
        assert (opened.lines[0].name if opened.lines else "") in format_result(opened, all_lines=True)
