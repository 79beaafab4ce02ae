"""A town of simulated streets under one medium voltage: its site folders, and one export in order of time."""

import csv
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gridadmit_tools.read.site.geometry import Geometry, Position, write_geometry
from gridadmit_tools.simulation import Scenario
from gridadmit_tools.simulation.loads import upstream_voltage

from ..batch_fit.street import ROOT, START, STEP_S, Street

HEADER = "meter,time,v_a,v_b,v_c,p_a,p_b,p_c,q_a,q_b,q_c\n"


@dataclass
class TownStreet(Street):
    def _flow(self, source, loads, opened):
        times = START + STEP_S * np.arange(self.steps)
        scenario = Scenario(step_s=STEP_S, days=self.steps / 96)
        return super()._flow(upstream_voltage(scenario, times, np.random.default_rng(0)), loads, opened)


def meter_name(site, home):
    return f"{site:04d}{home:03d}"


@dataclass
class Town:
    """Site k is named Tk. `listed` has the meter that the records put at a home, where that is another."""

    sites: int = 3
    homes: int = 8
    steps: int = 480
    seed: int = 0
    joints: dict[int, dict] = field(default_factory=dict)  # by site
    empty: dict[int, tuple] = field(default_factory=dict)  # likewise
    listed: dict[str, str] = field(default_factory=dict)

    def swap(self, one, other):
        self.listed |= {one: other, other: one}

    def write(self, folder: Path):
        """Also fills in the true `loops`."""
        self.loops, rows, tables = {}, [], []
        for site in range(self.sites):
            faults = {"joints": self.joints.get(site, {}), "empty": self.empty.get(site, ())}
            street = TownStreet(self.homes, self.steps, 1000 * self.seed + site, unmetered=(), **faults)
            self._write_site(folder / "sites" / f"T{site}", site, street)
            self.loops |= {meter_name(site, home): street.home_loop(home) for home in range(self.homes)}
            rows.append("".join(_row(meter_name(site, home), on) for home, on in enumerate(street.phases)))
            tables.append(_readings(street))
        rng = np.random.default_rng(self.seed)
        with open(folder / "export.csv", "w") as file:
            file.write(HEADER)
            for step in range(self.steps):
                text = "".join(row % tuple(table[step].tolist()) for row, table in zip(rows, tables))
                lines = text.replace("TIME", str(START + STEP_S * (step + 1))).splitlines(keepends=True)
                file.writelines(line for line, luck in zip(lines, rng.random(len(lines))) if luck > 0.02)
        return self

    def _write_site(self, folder, site, street):
        folder.mkdir(parents=True)
        lines = [
            f"{one.name},{one.parent},{one.name},{one.length_m},{1000 * one.kind[0]},{1000 * one.kind[1]}\n"
            for one in street.cables.values()
        ]
        (folder / "lines.csv").write_text(
            "line,from,to,length_m,r_ohm_per_km,x_ohm_per_km\n" + "".join(lines)
        )
        names = (meter_name(site, home) for home in range(self.homes))
        meters = [f"{self.listed.get(name, name)},H{home},load\n" for home, name in enumerate(names)]
        (folder / "meters.csv").write_text("meter,node,measures\n" + "".join(meters))
        rng, places = (
            np.random.default_rng(site),
            {ROOT: complex(10 + 0.01 * (site % 15), 50 + 0.007 * (site // 15))},
        )
        for one in street.cables.values():
            places[one.name] = places[one.parent] + one.length_m * 1e-5 * np.exp(1j * rng.normal(site, 1))
        nodes = {name: Position(place.real, place.imag) for name, place in places.items()}
        routes = {one.name: [nodes[one.parent], nodes[one.name]] for one in street.cables.values()}
        write_geometry(folder, Geometry(routes, nodes))


def _row(name, phases):
    """A single-phase meter calls its phase a."""
    cells = (",".join([cell] * len(phases) + [""] * (3 - len(phases))) for cell in ("%.1f", "%.0f", "%.0f"))
    return f"{name},TIME,{','.join(cells)}\n"


def _readings(street):
    rng, columns = np.random.default_rng(street.seed + 1), []
    for home, on in enumerate(street.phases):
        phases = ["abc".index(phase) for phase in on]
        volts, power = street.volts[:, 1 + home, phases], street.power[:, 1 + home, phases]
        volts = volts * rng.uniform(0.995, 1.005, len(on)) + rng.normal(0, 0.03, volts.shape)
        power = power * rng.uniform(0.99, 1.01, len(on))
        columns += [volts, power.real, power.imag]
    return np.hstack(columns).astype("f4")


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
