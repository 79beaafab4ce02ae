"""From DataFrames to a plot: each section's resistance against its records. plot_sections.py SITE OUT.png

It needs pandas and matplotlib. In a notebook the tables may come from anywhere; here they are a site's files.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from gridadmit_tools import estimate, frames

site = Path(sys.argv[1])
lines = pd.read_csv(site / "lines.csv")
meters = pd.read_csv(site / "meters.csv")
readings = {
    path.stem: pd.read_csv(path, index_col="time", parse_dates=True) for path in site.glob("readings/*.csv")
}

tables = frames(estimate(lines=lines, meters=meters, readings=readings))
for finding in tables["findings"].itertuples():
    print(f"{finding.level}: {finding.text}")

sections = tables["sections"].query("r_basis == 'measured'")
names = sections["from"] + " to " + sections["to"]
r, low, high, records = (1000 * sections[f"r_{part}ohm"] for part in ("", "low_", "high_", "records_"))
figure, axes = plt.subplots(layout="constrained")
axes.errorbar(r, names, xerr=(r - low, high - r), fmt="o", label="measured, with its 95 % interval")
axes.plot(records, names, "x", label="records")
axes.set_xlabel("R of the section, mΩ")
axes.legend()
figure.savefig(sys.argv[2])
