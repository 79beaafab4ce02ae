"""Which file belongs to which meter, damaged files, and the limits."""

import io
import os
import tempfile
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gridadmit_tools.cli import main
from gridadmit_tools.errors import InputError
from gridadmit_tools.read.folder import open_readings
from gridadmit_tools.read.layout import blocks
from gridadmit_tools.read.series import ordering, spool, survey
from gridadmit_tools.read.site import load_site
from gridadmit_tools.read.tabular import workbook
from gridadmit_tools.simulation import Fault, simulate

from .support import CELLS, HEADER, MAY_1, VALUES, at_times, read, refusal, table, write

TWO_METERS = "meter,node\nM1,A\nM10,B\n"


@pytest.mark.parametrize(
    "name", ["m1.CSV", "M1_2026-05.csv", "M1 (2).txt", "export-M1-may.csv", "M1/2026/05.csv", "may/M1.csv"]
)
def test_a_file_named_for_its_meter(tmp_path, name):
    files = {name: table(), "M10.csv": table(count=30)}
    assert len(read(tmp_path, files, meters=TWO_METERS).times) == 20


def test_files_that_match_no_meter_are_named(tmp_path):
    files = {
        "M1.csv": table(),
        "M7.csv": table(),
        "M1.pdf": "",
        "read me.txt": "Hello",
        "old.xls": b"\xd0\xcf\x11\xe0",
        ".DS_Store": b"\0",
    }
    notes = read(tmp_path, files).notes
    assert [name for name in files if f"readings/{name}" in notes] == [
        "M7.csv",
        "M1.pdf",
        "read me.txt",
        "old.xls",
    ]


def test_settings_assign_and_ignore_files(tmp_path):
    files = {"logger 7.log": table(), "M1 old.csv": "rubbish"}
    stated = '[files."logger*"]\nmeter = "M1"\n[files."*old.csv"]\nignore = true\n[files.typo]\nignore = true'
    found = read(tmp_path, files, stated)
    assert (len(found.times), found.notes) == (20, "No file matches [files.'typo'] in site.toml.")


def test_readings_of_no_known_meter_at_all_are_refused(tmp_path):
    assert "'readings/M7.csv': no meter of meters.csv has that name" in refusal(tmp_path, {"M7.csv": table()})


@pytest.mark.parametrize("files", [{}, {"M1.csv": ""}, {"M1.csv": HEADER}, {"README.txt": "Files go here"}])
def test_a_meter_without_readings_is_no_error(tmp_path, files):
    assert read(tmp_path, files).times == []


def test_a_meter_column(tmp_path):
    text = table(HEADER + ",Device", lambda n: f"{CELLS},{['M1', 'm10', 'M7', 'M1'][n % 4]}")
    found = read(tmp_path, {"all.csv": text}, meters=TWO_METERS, name="M10")
    assert found.times == list(range(MAY_1 + 60, MAY_1 + 1200, 240))
    assert "its rows for 'M7' are not used" in found.notes


def test_several_meters_are_never_read_as_one(tmp_path):
    assert "but holds '71' and '72'" in refusal(
        tmp_path, table(HEADER + ",Serial", lambda n: f"{CELLS},7{n % 2 + 1}")
    )
    message = refusal(tmp_path, at_times(MAY_1 + n // 2 * 60 for n in range(60)))
    assert "30 rows with the time of another but other values" in message


def test_files_fill_each_others_columns(tmp_path):
    files = {
        "M1 volts.csv": table("time,v_a,v_b,v_c", "230.1,231.2,232.3"),
        "M1 power.csv": table("time,p_a,p_b,p_c,q_a,q_b,q_c", "1000,2000,-3000,100,-200,300"),
    }
    found = read(tmp_path, files)
    assert (found.values.tolist(), found.dropped) == ([VALUES] * 20, 0)


@pytest.mark.parametrize(
    "row",
    [
        f"{MAY_1},230.1,231.2,23",
        f"{MAY_1},230,1,{CELLS}",
        f"Total,{CELLS}",
        f'{MAY_1},"{CELLS}',
        "end of file",
    ],
)
def test_a_damaged_row_is_left_out_and_named(tmp_path, row):
    lines = table(start=MAY_1 + 60).splitlines()
    found = read(tmp_path, "\n".join([*lines[:5], "", row, *lines[5:]]))
    assert (found.values.tolist(), found.dropped) == ([VALUES] * 20, 1)
    assert "1 unreadable row left out, first row 7" in found.notes


def test_a_damaged_cell_is_empty_and_named(tmp_path):
    odd = {2: "about 230", 3: "n/a", 4: "23_0", 5: "#DIV/0!"}
    found = read(tmp_path, table(cells=lambda n: CELLS.replace("230.1", odd.get(n, "230.1"))))
    assert np.flatnonzero(np.isnan(found.values[:, 0])).tolist() == [2, 3, 4, 5]
    assert "column 'v_a' has 3 unreadable cells, first in row 4: 'about 230'" in found.notes


def test_overflow_codes_reach_the_core(tmp_path):
    found = read(tmp_path, table(cells=lambda n: CELLS.replace("2000", "2147483647" if n == 3 else "2000")))
    assert found.values[3, 4] == 2147483647


def zipped(name, data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table(cells=CELLS.replace(".", ",")), "row 2: 20 of 20 rows cannot be read. Here it has 13 cells"),
        (table(cells=CELLS.replace("1000", "high")), "column 'p_a' has 20 unreadable cells"),
        (table(start=0), "no column holds a date and time"),
        (
            table("time,a,b,c", "1,2,3"),
            "no column of voltage or power is known among 'time', 'a', 'b' and 'c'",
        ),
        (table().partition("\n")[2], "there is no header"),
        (table() + table(HEADER.replace("p_", "x_")), "row 22: another table with other columns"),
        (table(cells="230,230,230,1.234,2,3,4,5,6").replace(",", ";"), 'decimal = "." or decimal = ","'),
        (table("time,p_a,p_b,p_c", "500,500,500"), "no column holds a phase's voltage"),
        (table() + "1" * 1_100_000, "row 22: the row is longer than the limit"),
        ("a," * 20_000, "row 1: the row has more than the limit of 16,384 cells"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "the workbook is damaged"),
        (bytes(range(256)).replace(b"A", bytes(20)), "not a text file"),
        ("<html><table>", "XML or a web page"),
        (zipped("[Content_Types].xml", "<"), "the workbook is damaged"),
    ],
    ids=lambda value: "" if len(value) > 70 else value,
)
def test_refused_with_the_cause(tmp_path, content, cause):
    message = refusal(tmp_path, content)
    assert message.startswith("readings/M1.csv") and cause in message


def test_the_decimal_setting(tmp_path):
    text = table(cells="230,230,230,1.234,2,3,4,5,6").replace(",", ";")
    assert read(tmp_path, text, 'decimal = ","').values[0, 3] == 1234
    assert read(tmp_path, text, 'decimal = "."').values[0, 3] == 1.234


def test_limits_of_size(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_TEXT_BYTES", 1 << 20)
    assert "unpacks to more than" in refusal(tmp_path, zipped("[Content_Types].xml", bytes(2 << 20)))
    os.truncate(tmp_path / "readings/M1.csv", 9 << 30)
    os.mkfifo(tmp_path / "readings/M1 pipe.csv")
    with pytest.raises(InputError, match=r"(?s)not an ordinary file.*larger than the limit of 8,192 MB"):
        open_readings(load_site(tmp_path))
    os.remove(tmp_path / "readings/M1.csv")


numbers = (
    st.one_of(st.floats(), st.integers(-(10**20), 10**20)).map(str)
    | st.from_regex(r"-?[0-9]{1,7}(\.[0-9]{0,7})?", fullmatch=True)
    | st.sampled_from(["1E3", "+.5", "7."])
)


@settings(max_examples=40)
@given(st.lists(st.lists(numbers, min_size=6, max_size=6), min_size=1, max_size=5), st.booleans())
def test_plain_and_careful_reading_give_pythons_own_values(tmp_path_factory, rows, with_comma):
    rows = [["1"] * 6, *rows]  # a meter needs one possible reading
    text = table(cells=lambda n: "230.5,230,230," + ",".join(rows[n]), count=len(rows))
    text = text.replace(",", ";").replace(".", ",") if with_comma else text
    stated = f'decimal = "{".,"[with_comma]}"'
    folder = tmp_path_factory.mktemp("site")
    expected = [[float(cell) for cell in row] for row in rows]
    for ending in ("", "\n "):  # an empty line rules out the plain way
        assert_array_equal(read(folder, text + ending, stated).values[:, 3:], expected)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 1400), st.binary(max_size=3)), max_size=6))
def test_damage_anywhere_gives_ordered_readings_or_an_input_error(tmp_path_factory, edits):
    data = bytearray(at_times(f"2026-05-01 00:{n:02}" for n in range(28)).encode())
    for place, junk in edits:
        data[place : place + 2] = junk
    try:
        times = read(tmp_path_factory.mktemp("site"), bytes(data)).times
    except InputError as error:
        assert all(problem.file for problem in error.problems)
    else:
        assert times == sorted(set(times))


@settings(max_examples=40)
@given(st.lists(st.integers(0, 300), min_size=1, max_size=300), st.sampled_from([0, 4000, 1 << 20]))
def test_ordering_agrees_with_a_dictionary(times, memory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ordering, "BLOCK_ROWS", 32)
        patch.setattr(spool, "MEMORY_BYTES", memory)
        store, repeats = spool.Spool(), ordering.Repeats()
        rows = spool.Rows(store)
        rows.append(np.array([(time, [100 * n] * 9) for n, time in enumerate(times)], spool.ROW))
        result = ordering.in_order(rows, repeats).read(0, len(times))
        store.close()
    first = {time: 100 * times.index(time) for time in sorted(times)}
    assert list(zip(result["time"], result["values"][:, 0])) == list(first.items())
    assert repeats.count == len(times) - len(first)


def test_a_longer_period_takes_no_more_memory_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MEMORY_BYTES", 50_000)
    monkeypatch.setattr(blocks, "BLOCK_CHARS", 100_000)
    for module in (ordering, survey):
        monkeypatch.setattr(module, "BLOCK_ROWS", 2048)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    peaks = []
    for count in (10_000, 80_000):
        site = load_site(write(tmp_path / "site", table(count=count, step=-60)))
        tracemalloc.start()
        with open_readings(site) as readings:
            assert readings["M1"].count == count
            assert readings["M1"].between(MAY_1 - 120, MAY_1)[0].tolist() == [MAY_1 - 120, MAY_1 - 60]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
    assert os.listdir(tmp_path) == ["site"]


def test_check_says_how_a_file_was_read(tmp_path, capsys):
    rows = [f"01.05.2026 02:{minute:02};230,5;1,5;9" for minute in (0, 1, 2, 3, 30)]
    text = "\n".join(["Zeit;U L1 [V];P L1 [kW];\x1b[2J", *rows])
    assert main(["check", str(write(tmp_path, text, 'timezone = "Europe/Vienna"', TWO_METERS))]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    for fact in (
        "UTF-8, semicolons, decimal comma",
        "'Zeit', day first, in Europe/Vienna",
        "P 'P L1 [kW]' as a in kW",
        r"not used '\x1b[2J'",
        "M1 a 60 s 2026-05-01 00:00 2026-05-01 00:30 5 0 1 27 min",
        "There are no readings of meter 'M10'",
    ):
        assert fact in shown


def test_check_shows_the_good_files_beside_the_bad(tmp_path, capsys):
    files = {"M1.csv": table(), "M10.csv": table(cells="400,400,400,1,1,1,1,1,1")}
    assert main(["check", str(write(tmp_path, files, meters=TWO_METERS))]) == 2
    shown = capsys.readouterr()
    assert "readings/M1.csv\n" in shown.out
    assert "readings/M10.csv: the voltages are line to line" in shown.err


def test_check_names_a_miswired_meter(tmp_path, capsys):
    simulate(
        tmp_path, seed=1, days=1, step_s=50, lines=5, inflow_meters=5, faults=(Fault("M2", "reversed_ct"),)
    )
    assert main(["check", str(tmp_path)]) == 0
    assert "Meter 'M2' is flagged reversed_ct" in capsys.readouterr().out


def test_check_asks_for_meters(tmp_path, capsys):
    assert main(["check", str(write(tmp_path, {}, meters="meter,node"))]) == 0
    assert capsys.readouterr().out.endswith(
        "No line can be measured yet: that takes readings from two nodes.\n"
    )
