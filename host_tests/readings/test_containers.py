"""Archives, workbooks and Parquet, each written by a library other than the one that reads it."""

import gzip
import io
import math
import sys
import zipfile
from datetime import UTC, datetime

import openpyxl
import pandas as pd
import pytest
import xlwt

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site import load_site
from gridadmit_tools.read.tabular import archives

from .support import HEADER, MAY_1, VALUES, read, refusal, table, write

TWO_METERS = "meter,node\nM1,A\nM2,B\n"
TIMES = [MAY_1 + 60 * n for n in range(20)]


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def frame():
    rows = pd.DataFrame([VALUES] * 20, columns=HEADER.split(",")[1:])
    return rows.set_index(pd.to_datetime(TIMES, unit="s").rename("time"))


def saved(save, **options):
    buffer = io.BytesIO()
    save(buffer, **options)
    return buffer.getvalue()


def xls():
    book = xlwt.Workbook()
    sheet, as_time = book.add_sheet("May"), xlwt.easyxf(num_format_str="DD.MM.YYYY hh:mm")
    for column, name in enumerate(HEADER.split(","), 2):
        sheet.write(1, column, name)
    for row, time in enumerate(TIMES, 2):
        sheet.write(row, 2, datetime.fromtimestamp(time, UTC).replace(tzinfo=None), as_time)
        for column, value in enumerate(VALUES, 3):
            sheet.write(row, column, value)
    return saved(book.save)


CONTAINERS = {
    "M1.csv.gz": lambda: gzip.compress(table().encode()),
    "M1.gz": lambda: gzip.compress(table().encode()),
    "M1.zip": lambda: zipped({"export/data.csv": table(), "__MACOSX/export/._data.csv": "\0"}),
    "M1 named wrongly.csv": lambda: zipped({"data.csv": table()}),
    "portal.zip": lambda: zipped({"M2.csv": table(count=5), "M1.xls": xls()}),
    "M1.xls": xls,
    "M1 text.xls": lambda: table().replace(",", "\t"),
    "M1.ods": lambda: saved(frame().to_excel, engine="odf"),
    "M1.xlsx": lambda: saved(frame().to_excel, startrow=3, startcol=2),
    "M1.parquet": lambda: saved(frame().to_parquet, row_group_size=7),
    "M1 zoned.parquet": lambda: saved(frame().tz_localize("UTC").tz_convert("Asia/Tokyo").to_parquet),
    "all.parquet": lambda: saved(
        frame().assign(meter=pd.Categorical(["M1"] * 20), tags=[[1]] * 20).to_parquet
    ),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_gives_its_readings(tmp_path, name):
    found = read(tmp_path, {name: CONTAINERS[name]()}, 'timezone = "UTC"', meters=TWO_METERS)
    assert (found.times, found.values.tolist(), found.notes) == (TIMES, [VALUES] * 20, "")


@pytest.mark.parametrize("name", ["M1.zip", "M1.csv.gz"])
def test_an_archive_gives_way_to_what_was_unpacked_from_it(tmp_path, name):
    old = table(cells="1,1,1,1,1,1,1,1,1")
    packed = zipped({"M1.csv": old}) if name.endswith("zip") else gzip.compress(old.encode())
    found = read(tmp_path, {name: packed, "M1.csv": table()})
    assert (found.values.tolist(), found.dropped) == ([VALUES] * 20, 0) and "is read instead" in found.notes


def test_settings_and_messages_reach_into_an_archive(tmp_path):
    files = {"may.zip": zipped({"7.csv": table() + "end\n", "8.csv": "x", "old.zip": "", "logo.png": ""})}
    found = read(tmp_path, files, '[files."7.csv"]\nmeter = "M1"\n[files."may.zip/8.csv"]\nignore = true')
    assert found.times == TIMES
    assert "readings/may.zip/7.csv: 1 unreadable row left out, first row 22" in found.notes
    assert "old.zip': only zip and gzip archives are read, and none within another" in found.notes
    assert "No file matches" not in found.notes and "8.csv" not in found.notes


@pytest.mark.parametrize("name", ["M1.csv.gz", "M1.zip", "M1.xlsx", "M1.ods", "M1.parquet"])
def test_a_download_that_was_cut_short(tmp_path, name):
    content = CONTAINERS[name]()
    assert "is damaged, cut short" in refusal(tmp_path, {name: content[: len(content) * 2 // 3]})


@pytest.mark.parametrize("limit", ["MAX_UNPACKED_BYTES", "_ALLOWANCE_BYTES"])
@pytest.mark.parametrize("name", ["all.csv.gz", "all.zip"])
def test_an_archive_past_a_limit(tmp_path, monkeypatch, name, limit):
    monkeypatch.setattr(archives, limit, 1 << 20)
    zeros = bytes(40 << 20)
    content = gzip.compress(zeros) if name.endswith("gz") else zipped({"M1.csv": zeros})
    assert f"readings/{name}: it unpacks to more than the limit" in refusal(tmp_path, {name: content})


def test_a_stray_cell_far_out_is_refused_before_the_sheet_is_held(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", "x"
    assert "span more than the limit" in refusal(tmp_path, {"M1.xlsx": saved(book.save)})


def test_an_error_in_a_cell_is_not_an_empty_cell(tmp_path):
    rows = frame().astype(object)
    rows.iloc[3, 4] = "#DIV/0!"
    found = read(tmp_path, {"M1.xlsx": saved(rows.to_excel)})
    assert math.isnan(found.values[3, 4]) and "row 5: '#DIV/0!' is not a number" in found.notes
    (tmp_path / "lines.csv").unlink()
    lines = pd.DataFrame({"line": ["L1"], "from": ["A"], "to": ["B"], "length_m": ["#REF!"]})
    lines.to_excel(tmp_path / "lines.xlsx", index=False)
    with pytest.raises(InputError, match="#REF!"):
        load_site(tmp_path)


def test_parquet_without_its_extra(tmp_path, monkeypatch):
    write(tmp_path, {"M1.parquet": CONTAINERS["M1.parquet"]()})
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install 'gridadmit-lite[parquet]'" in refusal(tmp_path, {})


@pytest.mark.parametrize(("last", "rows"), [("300.5", 20), ("300.", 19), ("30", 19), ("", 19), ("1300", 19)])
def test_a_last_row_that_is_cut_short_is_no_reading(tmp_path, last, rows):
    text = table().replace(",300\n", ",300.5\n").removesuffix("300.5\n") + last
    found = read(tmp_path, text)
    assert len(found.times) == rows
    assert ("row 21: the file ends in mid-row" in found.notes) == (rows == 19)
