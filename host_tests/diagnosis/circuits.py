"""Small sites that a test builds by hand. They owe nothing to the simulator's feeders, loads or meters."""

from types import SimpleNamespace

import numpy as np

from gridadmit_tools import estimate

from .meshes import Switching, flow

START = 1_778_716_800
CABLE = np.array([0.03, 0.008, 0.12, 0.032])  # R1, X1, R0 and X0 of about 100 m


def switching(rng, shape, high, every=6):
    """Levels between 0 and `high` that hold for about `every` readings."""
    levels = rng.uniform(0, high, shape)
    since = np.where(rng.random(shape) < 1 / every, np.arange(shape[0])[:, None], 0)
    return np.take_along_axis(levels, np.maximum.accumulate(since), axis=0)


def source(rng, count):
    return 232 + np.cumsum(rng.normal(0, 0.08, (count, 1)), axis=0)


def write(folder, readings, interval_s=150, measures=None, settings="", parents=None):
    """Each meter is at a node of its own name, in a row or below its parent. A reading is V, P and Q."""
    names = list(readings)
    parents = parents or dict(zip(names[1:], names))
    (folder / "readings").mkdir(parents=True)
    (folder / "site.toml").write_text(settings)
    (folder / "lines.csv").write_text(
        "line,from,to\n" + "".join(f"to {b},{a},{b}\n" for b, a in parents.items())
    )
    kinds = "".join(f"{name},{name},{(measures or {}).get(name, 'inflow')}\n" for name in names)
    (folder / "meters.csv").write_text("meter,node,measures\n" + kinds)
    for name, columns in readings.items():
        header = [
            f"{quantity}_{phase}" for quantity, one in zip("vpq", columns) for phase in "abc"[: one.shape[1]]
        ]
        rows = np.column_stack((START + interval_s * np.arange(len(columns[0])), *columns))
        np.savetxt(
            folder / "readings" / f"{name}.csv",
            rows,
            "%.2f",
            ",",
            header=",".join(["time", *header]),
            comments="",
        )
    return folder


def homes(rng, count, watts=3000):
    """Complex power on three phases, each with its own appliances."""
    p = 0.1 * watts + switching(rng, (count, 3), watts)
    return p + 1j * (0.2 * p + switching(rng, (count, 3), 0.1 * watts))


def sun(count, interval_s=150):
    """From 0 at night to 1 at noon, as a column."""
    return -np.cos(2 * np.pi * interval_s * np.arange(count)[:, None] / 86_400).clip(max=0)


class Street:
    """One inflow meter at each node, the first at the root. Nodes are numbered in the order of `loads`."""

    def __init__(self, rng, parents, loads, state=None, cables=None, noise_v=0.02):
        self.parents, names = parents, list(loads)
        feeder = SimpleNamespace(
            parent=[names.index(parents.get(name, name)) for name in names],
            impedance=[CABLE * (cables or {}).get(name, 1) for name in names],
            meters=[SimpleNamespace(node=node, measures="inflow") for node in range(len(names))],
        )
        powers = np.stack(list(loads.values()), axis=1)
        sources = source(rng, len(powers)) + np.zeros(2)
        solved = flow(feeder, state or Switching(), sources, powers, np.zeros(powers.shape))
        solved[..., :3] += rng.normal(0, noise_v, powers.shape)
        self.readings = {name: np.hsplit(solved[:, node], 3) for node, name in enumerate(names)}

    def scale(self, meter, factor):
        """A complex factor is an error of angle."""
        volts, p, q = self.readings[meter]
        power = (p + 1j * q) * factor
        self.readings[meter] = [volts, power.real, power.imag]

    def estimate(self, folder, interval_s=150, **options):
        """The circuit is solved every 150 s. A longer interval gets the means."""
        means = {
            name: [column.reshape(-1, interval_s // 150, 3).mean(axis=1) for column in columns]
            for name, columns in self.readings.items()
        }
        return estimate(write(folder, means, interval_s, parents=self.parents, **options))


def meter_flags(result):
    return {meter["meter"]: meter["flags"] for meter in result["meters"] if meter["flags"]}


def tree_faults(result):
    """Each difference's kind, and its first meter."""
    return [(difference["kind"], difference["meters"][0]) for difference in result["tree"]]
