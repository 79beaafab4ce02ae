"""A street of homes with smart meters. The physics are power-grid-model's."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from gridadmit_tools.simulation import Scenario
from gridadmit_tools.simulation.loads import Neighbourhood, upstream_voltage

STEP_S, START = 900, 1_777_593_600
ROOT = "bus"
_MAIN, _SERVICE = (0.21e-3, 0.08e-3), (1.15e-3, 0.09e-3)  # R and X for each metre


@dataclass
class Cable:
    """Line `name` feeds node `name`. Home k is at node Hk, and its service cable starts at Jk."""

    name: str
    parent: str
    length_m: float
    kind: tuple[float, float]
    conductors: np.ndarray  # the true R of a, b, c and n
    x_ohm: float

    def matrix(self, extra=0):
        r = self.conductors + extra
        return np.diag(r[:3]) + r[3] + 1j * self.x_ohm * (np.eye(3) + 1)


@dataclass
class Street:
    """`joints` are ohms by line and conductor, and open at step `joints_from`."""

    homes: int = 16
    steps: int = 672
    seed: int = 0
    joints: dict[tuple[str, str], float] = field(default_factory=dict)
    joints_from: int = 0
    unmetered: tuple[int, ...] = (5,)
    empty: tuple[int, ...] = ()
    panels: tuple[int, ...] = ()  # homes on phase a with large solar panels, all under the same clouds
    homes_on_a_main: int = 24
    step_s: int = STEP_S  # of the power flow; `write` takes only the usual one

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.cables = {}
        for home in range(self.homes):
            # Each main forks after its third home, into the even and the odd numbers.
            place = home % self.homes_on_a_main
            above = ROOT if place == 0 else f"J{home - 1 if place < 4 else home - 2}"
            self._lay(rng, f"J{home}", above, rng.uniform(20, 45), _MAIN)
            self._lay(rng, f"H{home}", f"J{home}", rng.uniform(10, 35), _SERVICE)
        self.phases = ["abc" if home % 5 == 3 else "abc"[rng.integers(3)] for home in range(self.homes)]
        self.phases = ["a" if home in self.panels else on for home, on in enumerate(self.phases)]
        scenario, times = (
            Scenario(step_s=self.step_s, days=self.steps * self.step_s / 86_400),
            START + self.step_s * np.arange(self.steps),
        )
        neighbourhood = Neighbourhood(scenario, times, rng)
        loads = [neighbourhood.node_load(np.array([p in on for p in "abc"], int)) for on in self.phases]
        loads = np.stack(loads, axis=1)
        loads[:, list(self.empty)] = 0
        source = upstream_voltage(scenario, times, rng)
        loads[:, list(self.panels), 0] -= rng.uniform(0, 2500, (self.steps, 1))
        parts = [(slice(self.joints_from), False)] * (self.joints_from > 0) + [
            (slice(self.joints_from, None), True)
        ]
        flows = [self._flow(source[part], loads[part], opened) for part, opened in parts]
        self.volts, self.power = (np.concatenate(one) for one in zip(*flows))  # the busbar, then each home

    def path(self, node):
        return [*self.path(self.cables[node].parent), node] if node != ROOT else []

    def conductors(self, lines, opened=True):
        return sum(self.cables[line].conductors + opened * self._extra(line) for line in lines)

    def loop(self, lines, phases="abc", opened=True):
        ohms = self.conductors(lines, opened)
        return np.mean([ohms["abc".index(phase)] for phase in phases]) + ohms[3]

    def home_loop(self, home, opened=True):
        return self.loop(self.path(f"H{home}"), self.phases[home], opened)

    def write(
        self, folder, head=True, records="sheet", q=True, steps=None, repeats=1, totals=False, **wrong
    ) -> Path:
        """`records` is sheet, lengths or none. What is `wrong` goes by home: listed, parents and scales."""
        folder, rng = Path(folder), np.random.default_rng(self.seed + 1)
        (folder / "readings").mkdir(parents=True)
        parents = {f"H{home}": node for home, node in wrong.get("parents", {}).items()}
        rows = [("line", "from", "to", "length_m", "r_ohm_per_km", "x_ohm_per_km")] + [
            (c.name, parents.get(c.name, c.parent), c.name, c.length_m, 1000 * c.kind[0], 1000 * c.kind[1])
            for c in self.cables.values()
        ]
        _write_rows(
            folder / "lines.csv", [row[: {"sheet": 6, "lengths": 4, "none": 3}[records]] for row in rows]
        )
        meters = [("meter", "node", "measures", "phases")] + [("head", ROOT, "inflow", "abc")] * head
        if head:
            self._write_readings(folder / "readings/head.csv", rng, 0, "abc", q, steps, repeats, 1)
        for home in sorted(set(range(self.homes)) - set(self.unmetered)):
            on, scale = self.phases[home], wrong.get("scales", {}).get(home, 1)
            meters.append((f"M{home}", f"H{home}", "load", wrong.get("listed", {}).get(home, on)))
            self._write_readings(
                folder / f"readings/M{home}.csv", rng, 1 + home, on, q, steps, repeats, scale, totals
            )
        _write_rows(folder / "meters.csv", meters)
        return folder

    def _lay(self, rng, name, parent, length_m, kind):
        r, x = length_m * np.array(kind) * np.exp(rng.normal(0, (0.25, 0.15)))
        conductors = r * np.array([1, 1, 1, rng.choice([1, 1, 1.9])])
        self.cables[name] = Cable(name, parent, round(length_m, 1), kind, conductors, x)

    def _extra(self, line):
        return np.array([self.joints.get((line, conductor), 0) for conductor in "abcn"])

    def _flow(self, source, loads, opened):
        index = {name: number for number, name in enumerate([ROOT, *self.cables])}
        nodes, homes = len(index), [index[f"H{home}"] for home in range(self.homes)]
        z = np.array([cable.matrix(opened * self._extra(name)) for name, cable in self.cables.items()])
        cells = {
            name: z[:, "abc".index(name[0]), "abc".index(name[1])] for name in "aa ba bb ca cb cc".split()
        }
        sk = max(12e6, 1e5 * self.homes)  # VA of short-circuit power: many homes have a larger transformer
        columns = {
            "node": {"id": np.arange(nodes), "u_rated": 400},
            "asym_line": {
                "id": nodes + np.arange(1, nodes),
                "from_node": [index[cable.parent] for cable in self.cables.values()],
                "to_node": np.arange(1, nodes),
                **{"from_status": 1, "to_status": 1, "c0": 0, "c1": 0},
                **{f"r_{name}": cell.real for name, cell in cells.items()},
                **{f"x_{name}": cell.imag for name, cell in cells.items()},
            },
            "source": {"id": [nodes], "node": 0, "status": 1, "u_ref": 1, "sk": sk, "rx_ratio": 0.3},
            "asym_load": {
                "id": 2 * nodes + np.arange(self.homes),
                **{"node": homes, "status": 1, "type": LoadGenType.const_power},
                **{"p_specified": 0, "q_specified": 0},
            },
        }
        data = {name: initialize_array("input", name, len(values["id"])) for name, values in columns.items()}
        for name, values in columns.items():
            for attribute, value in values.items():
                data[name][attribute] = value
        out = PowerGridModel(data).calculate_power_flow(
            symmetric=False,
            calculation_method="iterative_current",
            error_tolerance=1e-6,
            max_iterations=100,
            update_data={
                "source": {"u_ref": source[:, None] * 3**0.5 / 400},
                "asym_load": {"p_specified": loads.real.copy(), "q_specified": loads.imag.copy()},
            },
            output_component_types={"node": ["u"], "source": ["p", "q"]},
        )
        supplied = out["source"]["p"] + 1j * out["source"]["q"]
        return out["node"]["u"][:, [0, *homes]], np.concatenate((supplied, loads), axis=1)

    def _write_readings(self, file, rng, column, on, q, steps, repeats, scale, totals=False):
        """Gain errors, noise, steps of 0.1 V, lost readings and one outage."""
        phases = ["abc".index(phase) for phase in on]
        volts, power = (
            np.tile(one[:steps, column, phases], (repeats, 1)) for one in (self.volts, self.power)
        )
        volts = volts * rng.uniform(0.995, 1.005, len(on)) + rng.normal(0, 0.03, volts.shape)
        power = power * scale * rng.uniform(0.99, 1.01, len(on)) * rng.normal(1, 0.002, power.shape)
        kept, gap = rng.random(len(volts)) > 0.02, rng.integers(max(1, len(volts) * 15 // 16))
        kept[gap : gap + len(volts) // 25] = False
        ends = [f"_{phase}" * (len(on) > 1) for phase in on]
        names = [f"v{end}" for end in ends]
        if totals and len(on) > 1:
            power, ends = power.sum(axis=1), ["_total"]
        names += [part + end for part in "pq"[: 1 + q] for end in ends]
        table = np.column_stack(
            (START + STEP_S * np.arange(1, len(volts) + 1), volts, power.real, power.imag)
        )
        row = ",".join(["%d", *("%.1f" if name[0] == "v" else "%.0f" for name in names)]) + "\n"
        cells = table[kept, : 1 + len(names)].ravel().tolist()
        file.write_text(",".join(["time", *names]) + "\n" + row * kept.sum() % tuple(cells))


def _write_rows(file, rows):
    file.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
