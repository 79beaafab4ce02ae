from pathlib import Path

import numpy as np

from gridadmit_tools.diagnose.supply.watching import watched
from gridadmit_tools.read.site.elements import Meter, Site

from .street import HOMES

START = 1_777_593_600  # 2026-05-01 00:00 UTC


def first_flagged(values, interval_s, has_q=True):
    """The row at which the core's watch flags a lost neutral, or None."""
    meter = Meter("M", "house", "load", interval_s=interval_s, has_q=has_q)
    pieces = [(interval_s * np.arange(len(values)), values)]
    spells = watched(Site(Path(), "house", (), (meter,)), meter, pieces)["lost_neutral"]
    return spells.spans[0][0] // interval_s if spells.spans else None


def write_site(folder, recording, step_s, phases=("abc",) * HOMES):
    """A street with a meter in each home, which reads those of its phases."""
    (folder / "readings").mkdir()
    lines, meters = ["line,from,to"], ["meter,node,measures,phases"]
    times = START + step_s * np.arange(len(recording.volts))
    for home, read in enumerate(phases):
        lines += [f"main{home},{f'pole{home - 1}' if home else 'bus'},pole{home}"]
        lines += [f"service{home},pole{home},home{home}"]
        meters.append(f"M{home},home{home},load,{read}")
        values = recording.values(home, np.random.default_rng(home))
        write_readings(folder / "readings" / f"M{home}.csv", times, values, read)
    (folder / "lines.csv").write_text("\n".join(lines))
    (folder / "meters.csv").write_text("\n".join(meters))
    return folder


def write_readings(path, times, values, phases="abc"):
    names = [f"{quantity}_{phase}" for quantity in "vpq" for phase in "abc"]
    kept = [column for column, name in enumerate(names) if name[-1] in phases]
    header = ",".join(["time", *(names[column] for column in kept)])
    formats = ["%d"] + ["%.1f"] * len(kept)
    np.savetxt(path, np.column_stack((times, values[:, kept])), formats, ",", header=header, comments="")
    return path
