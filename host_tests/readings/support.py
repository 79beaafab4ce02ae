"""Tiny sites whose readings are typed out."""

from dataclasses import dataclass

import numpy as np
import pytest

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.folder import open_readings
from gridadmit_tools.read.site import load_site
from gridadmit_tools.read.site.elements import Meter

MAY_1 = 1_777_593_600  # 2026, 00:00 UTC
HEADER = "time,v_a,v_b,v_c,p_a,p_b,p_c,q_a,q_b,q_c"
CELLS = "230.1,231.2,232.3,1000,2000,-3000,100,-200,300"
VALUES = [float(cell) for cell in CELLS.split(",")]


def table(header=HEADER, cells=CELLS, count=20, start=MAY_1, step=60):
    """`cells` is the same for every row, or a function of the row's index."""
    rows = (f"{start + step * n},{cells(n) if callable(cells) else cells}\n" for n in range(count))
    return f"{header}\n{''.join(rows)}"


def at_times(times, header=HEADER):
    """Phase a's power counts the rows, from 1000."""
    rows = (f"{time},230,230,230,{1000 + 100 * n},0,0,0,0,0\n" for n, time in enumerate(times))
    return f"{header}\n{''.join(rows)}"


def write(folder, files, settings="", meters="meter,node\nM1,A\n"):
    """`files` is M1's text, or the content of each file in readings/."""
    files = files if isinstance(files, dict) else {"M1.csv": files}
    site = {"lines.csv": "line,from,to\nL1,A,B\nL2,B,C\n", "meters.csv": meters, "site.toml": settings}
    for name, content in (site | {f"readings/{name}": text for name, text in files.items()}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


@dataclass
class Read:
    times: list
    values: np.ndarray
    meter: Meter
    dropped: int
    notes: str


def read(folder, *content, name="M1", **options):
    with open_readings(load_site(write(folder, *content, **options))) as readings:
        times, values = readings[name].between(0, 2**40)
        meter = next(meter for meter in readings.site.meters if meter.name == name)
        return Read(times.tolist(), values, meter, readings[name].dropped, "\n".join(readings.notes))


def refusal(folder, *content, **options):
    with pytest.raises(InputError) as caught:
        read(folder, *content, **options)
    return str(caught.value)
