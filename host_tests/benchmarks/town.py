"""`gridadmit fleet` on simulated towns. Give their numbers of transformers; the default is 20 and 200.

Each has 50 meters for 28 days, and takes 20 MB of the temporary folder.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from ..fleet.town import Town, meter_name, rows_of
from .measuring import GRIDADMIT, print_machine, whole_process
from .tables import print_table

HOMES, STEPS = 50, 28 * 96


def measured(sites):
    """Every fifth site has a failing neutral, and one of its meters is listed under the next site but one."""
    faulty = range(0, sites - 2, 5)
    town = Town(sites, HOMES, STEPS, seed=8, joints={site: {("H9", "n"): 0.35} for site in faulty})
    for site in faulty:
        town.swap(meter_name(site, (11 + site) % 39 + 10), meter_name(site + 2, 7 * site % HOMES))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        town.write(folder)
        command = "fleet", folder / "sites", folder / "export.csv", "-o", folder / "out", "--jobs", 2
        elapsed_s, cpu_s, peak_mb = whole_process(*GRIDADMIT, *command)
        meters, findings = (rows_of(folder / "out" / table) for table in ("meters.csv", "findings.csv"))
    placed = [row for row in meters if row["meter"] not in town.listed]
    errors = [abs(float(row["r_loop_ohm"] or 0) / town.loops[row["meter"]] - 1) for row in placed]
    sent_home = sum(row["suggested_site"] == f"T{int(row['meter'][:4])}" for row in meters)
    in_danger = {name for row in findings if row["level"] == "safety" for name in row["meters"].split()}
    return [
        *(f"{sites:,}", f"{len(meters):,}", f"{elapsed_s:.0f}", f"{cpu_s:.0f}", f"{peak_mb:.0f}"),
        f"{100 * np.median(errors):.1f}",
        f"{sent_home} of {len(town.listed)}",
        str(sum(bool(row["suggested_site"]) for row in placed)),
        f"{sum(meter_name(site, 9) in in_danger for site in faulty)} of {len(faulty)}",
    ]


def main():
    titles = ["Transformers", "Meters", "Elapsed s", "CPU s", "Peak MB of a process", "Median loop error %"]
    titles += ["Sent home", "Sent wrongly", "Neutrals found"]
    print_table(titles, [measured(int(sites)) for sites in sys.argv[1:] or (20, 200)])
    print(f"With --jobs 2, on {os.cpu_count()} cores.")
    print_machine()


if __name__ == "__main__":
    main()
