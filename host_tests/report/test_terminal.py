import io
import re
import subprocess
import sys
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridadmit_tools.common.phrases import duration, milliohms
from gridadmit_tools.show.terminal import Progress, format_result, format_table, format_voltages, printable

from .results import line, meter, result, section

STEERING = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def cells(text, start):
    return re.split(r"  +", next(row for row in text.splitlines() if row.startswith(start)))


def test_a_row_holds_milliohms_interval_basis_difference_and_warning():
    found = result([section("A", "B", ["L1"], r=0.05, records=0.02, flags=["differs_from_records"])])
    expected = "A → B|L1|50.0|49.0–51.0|measured|+150 %|4.00|2.00–6.00|records|! inspect"
    assert cells(format_result(found), "A →") == expected.split("|")


def test_the_records_are_not_compared_with_themselves():
    text = format_result(result([section("A", "B", ["L1"], basis="records")]))
    assert not any("%" in cell for cell in cells(text, "A →"))


def test_a_narrow_terminal_keeps_r_and_the_warning_on_one_row(monkeypatch):
    names = [f"L{k}" for k in range(700, 730)]
    found = result([section("N700", "N730", names, r=0.05, records=0.02, flags=["differs_from_records"])])
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    text = format_result(found)
    assert max(map(len, text.splitlines())) <= 80
    assert {"50.0", "49.0–51.0", "! inspect"} <= set(cells(text, "N700"))


def test_long_names_stand_whole_above_their_figures():
    upper, lower = (f"Kabelverteilerschrank Hauptstraße {number} (KVS-00{number})" for number in (13, 14))
    rows = format_result(result([section(upper, lower, ["L1"])])).splitlines()
    assert rows[-2] == f"{upper} → {lower}  [L1]"
    assert rows[-1].split()[:3] == ["10.0", "9.8–10.2", "measured"]


def test_905_lines_fit_a_screen_unless_all_are_asked_for():
    lines = [line(f"L{k}", f"N{k}", f"N{k + 1}", basis="apportioned") for k in range(905)]
    found = result([section("N0", "N905", [entry["line"] for entry in lines])], lines)
    assert len(format_result(found).splitlines()) < 12
    assert "905 lines not listed; --all-lines" in format_result(found)
    assert len(re.findall(r"(?m)^L\d+ ", format_result(found, all_lines=True))) == 905


@given(st.text(st.characters() | st.sampled_from("\x1b\x9b\r\n\u202e\udc80"), min_size=1))
def test_no_name_steers_the_terminal(name):
    entry = section(name, name, [name], r=0.05, flags=["differs_from_records"])
    found = result([entry], meters=[meter(name, flags=["stuck"], notes=[name])], notes=[name])
    nodes = [{"node": name, "v": [200.0, None, 230.0], "metered": True, "flags": ["under_voltage"]}]
    assert not STEERING.search(format_result(found, all_lines=True) + format_voltages(nodes))
    assert "\n" not in printable(name)


def test_ordinary_names_are_left_alone():
    assert printable('Straße 3.1 "Nord" =1+1 <b> 変電所') == 'Straße 3.1 "Nord" =1+1 <b> 変電所'
    assert printable("a\x1b[2Jb") == r"a\x1b[2Jb"


def test_wide_and_combining_characters_keep_the_columns_straight():
    rows = [("変電", "1"), ("e\u0301", "22")]
    assert format_table(("ab", "n"), rows, "<>") == "ab     n\n変電   1\ne\u0301     22"


def test_a_legacy_code_page_gets_plain_units(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    text = format_result(result([section("Straße", "B", ["L1"], r=0.05, flags=["differs_from_records"])]))
    assert b"R mOhm" in text.encode("cp1252")
    assert "Straße -> B" in text


@pytest.mark.parametrize(
    ("ohms", "text"), [(1.2345, "1234"), (0.09996, "100"), (0.01234, "12.3"), (4.56e-5, "0.0456"), (0, "0")]
)
def test_three_significant_digits(ohms, text):
    assert milliohms(ohms) == text


def test_durations():
    seconds = (45, 150, 3600, 86400, 864000)
    assert [duration(s) for s in seconds] == ["45 s", "2.5 min", "1 h", "24 h", "10 days"]


def test_of_many_nodes_the_metered_and_the_worst_are_listed():
    nodes = [
        {"node": f"N{k}", "v": [235 - 0.1 * k, 235.0, 235.0], "metered": k == 100, "flags": []}
        for k in range(300)
    ]
    for node in nodes[281:]:
        node["flags"] = ["under_voltage"]
    text = format_voltages(nodes)
    assert cells(text, "N100") == ["N100", "225.0", "235.0", "235.0", "meter"]
    assert cells(text, "N299") == ["N299", "205.1", "235.0", "235.0", "estimate", "! under-voltage"]
    assert "Lowest 205.1 V at N299, phase a" in text
    assert "below nominal at 19 nodes: N299, N298" in text
    assert "N150" not in text
    assert "N150" in format_voltages(nodes, all_nodes=True)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_drawn_only_on_a_terminal_and_wiped(is_terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    clock = iter(range(100))
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    with Progress(stream) as progress:
        progress("reading \x1b", 0.5)
    bar = r"[##########..........]  50% reading \x1b"
    assert stream.getvalue() == (f"\r{bar}\r\r{' ' * len(bar)}\r" if is_terminal else "")


def test_printing_a_result_needs_no_heavy_import():
    code = "import sys, gridadmit_tools.show.terminal; print({'numpy', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
