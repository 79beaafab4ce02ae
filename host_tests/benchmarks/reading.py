"""Time and memory of reading 16 meters, from ten days to a year, and of refusing too much."""

import gzip
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from gridadmit_tools.read.site.elements import MAX_LINES

from .measuring import GRIDADMIT, print_machine, whole_process
from .tables import print_table

METERS = 16
INTERVAL_S = 150
HEADER = "time,v_a,v_b,v_c,p_a,p_b,p_c,q_a,q_b,q_c"
_READ = """
import sys
from gridadmit_tools.read.folder import open_readings
from gridadmit_tools.read.site import load_site
with open_readings(load_site(sys.argv[1])) as readings:
    days = range(readings.span[0], readings.span[1] + 1, 86400) if readings.span else ()
    series = [readings[meter.name] for meter in readings.site.meters]
    count = sum(len(one.between(day, day + 86400)[0]) for day in days for one in series)
    assert count == int(sys.argv[2]), count
"""


def rows_of(days):
    """(UTC time, nine cells). Reading costs the same whatever the values, so they are random."""
    count = days * 86400 // INTERVAL_S
    chance = np.random.default_rng(1)
    times = (np.datetime64("2026-01-01T00:00:00") + np.arange(count) * INTERVAL_S).astype(str).tolist()
    volts = chance.normal(232, 2, (count, 3)).round(1).tolist()
    powers = chance.normal(5000, 4000, (count, 6)).astype(int).tolist()
    return [(stamp, [*v, *p]) for stamp, v, p in zip(times, volts, powers)]


def plain(folder, rows):
    text = "".join(f"{stamp}Z,{','.join(map(str, cells))}\n" for stamp, cells in rows)
    for meter in range(METERS):
        (folder / f"M{meter}.csv").write_text(f"{HEADER}\n{text}")


def german_newest_first_in_one_file(folder, rows):
    with open(folder / "all.csv", "w", encoding="cp1252") as file:
        file.write(f"Zähler;{HEADER.replace(',', ';')}\n")
        for stamp, cells in reversed(rows):
            date = ".".join(reversed(stamp[:10].split("-")))
            line = f"{date} {stamp[11:]};" + ";".join(map(str, cells)).replace(".", ",")
            file.writelines(f"M{meter};{line}\n" for meter in range(METERS))


def every_cell_quoted(folder, rows):
    text = "".join(",".join(f'"{cell}"' for cell in (stamp, *cells)) + "\n" for stamp, cells in rows)
    for meter in range(METERS):
        (folder / f"M{meter}.csv").write_text(f"{HEADER}\n{text}")


def xlsx(folder, rows):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(HEADER.split(","))
    for stamp, cells in rows:
        sheet.append([np.datetime64(stamp).item(), *cells])
    book.save(folder / "M0.xlsx")
    for meter in range(1, METERS):
        os.link(folder / "M0.xlsx", folder / f"M{meter}.xlsx")


def one_row_for_each_value(folder, rows):
    """As a meter-data system gives them: time after time, and all meters in one file."""
    with open(folder / "all.csv", "w") as file:
        file.write("meter,time,channel,value\n")
        for stamp, cells in rows:
            lines = "".join(f"@,{stamp}Z,{name},{cell}\n" for name, cell in zip(HEADER.split(",")[1:], cells))
            file.writelines(lines.replace("@", f"M{meter}") for meter in range(METERS))


def side_by_side(folder, rows):
    names = [f"M{meter} {name}" for meter in range(METERS) for name in HEADER.split(",")[1:]]
    with open(folder / "all.csv", "w") as file:
        file.write(",".join(["time", *names]) + "\n")
        file.writelines(f"{stamp}Z{(',' + ','.join(map(str, cells))) * METERS}\n" for stamp, cells in rows)


def zipped(folder, rows):
    plain(folder, rows)
    files = list(folder.iterdir())
    with zipfile.ZipFile(folder / "all.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in files:
            archive.write(file, file.name)
            file.unlink()


def parquet(folder, rows):
    frame = pd.DataFrame([cells for _, cells in rows], columns=HEADER.split(",")[1:])
    frame["time"] = pd.to_datetime([stamp for stamp, _ in rows], utc=True)
    for meter in range(METERS):
        frame.to_parquet(folder / f"M{meter}.parquet")


def write_chain(site, lines):
    (site / "readings").mkdir(exist_ok=True)
    rows = "".join(f"L{n},N{n},N{n + 1},35.5,0.206,0.08\n" for n in reversed(range(lines)))
    (site / "lines.csv").write_text("line,from,to,length_m,r_ohm_per_km,x_ohm_per_km\n" + rows)
    (site / "meters.csv").write_text("meter,node\n" + "".join(f"M{n},N{n}\n" for n in range(METERS)))


def measure(write, days):
    with tempfile.TemporaryDirectory() as folder:
        site, rows = Path(folder), rows_of(days)
        write_chain(site, METERS)
        write(site / "readings", rows)
        _, seconds, megabytes = whole_process(sys.executable, "-c", _READ, site, METERS * len(rows))
    return (
        write.__name__.replace("_", " "),
        days,
        f"{METERS * len(rows):,}",
        f"{seconds:.1f}",
        f"{megabytes:.0f}",
    )


def refusal_seconds(site):
    before = os.times()
    run = subprocess.run([*GRIDADMIT, "estimate", site], capture_output=True, text=True)
    assert run.returncode == 2 and "limit" in run.stderr, run.stderr
    return f"{sum(os.times()[2:4]) - sum(before[2:4]):.1f}"


def limits(site):
    write_chain(site, MAX_LINES)
    yield f"{MAX_LINES:,} lines, loaded", f"{whole_process(sys.executable, '-c', _READ, site, 0)[1]:.1f}"
    write_chain(site, 10 * MAX_LINES)
    yield f"{10 * MAX_LINES:,} lines, refused", refusal_seconds(site)
    write_chain(site, METERS)
    file = site / "readings" / "M0.csv"
    file.write_text("1" * 100_000_000)
    yield "a row of 100 MB, refused", refusal_seconds(site)
    os.truncate(file, 9 << 30)
    yield "a file of 9 GB, refused", refusal_seconds(site)
    file.unlink()
    rows = f"{HEADER}\n".encode() * (1 << 18)
    pieces = 5 * (1 << 30) // len(rows)
    file.with_suffix(".gz").write_bytes(gzip.compress(rows) * pieces)
    yield "a gzip file that unpacks to 5 GB, refused", refusal_seconds(site)
    file.with_suffix(".gz").unlink()
    with zipfile.ZipFile(file.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("M0.csv", rows * 50)
    yield "a zip file that unpacks to 500 MB, 400 times its size, refused", refusal_seconds(site)


def main():
    cases = [(write, days) for write in (plain, german_newest_first_in_one_file) for days in (10, 100, 365)]
    cases += [(one_row_for_each_value, days) for days in (10, 100, 365)]
    cases += [(write, 10) for write in (every_cell_quoted, side_by_side, zipped, parquet, xlsx)]
    print_table(("files", "days", "readings", "CPU s", "peak MB"), (measure(*case) for case in cases))
    with tempfile.TemporaryDirectory() as folder:
        print_table(("input", "CPU s"), limits(Path(folder)))
    print_machine()


if __name__ == "__main__":
    main()
