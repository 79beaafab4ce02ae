"""A clean site, in any layout and with rival and unknown columns added, gives the clean result or a refusal
that names the column at fault. It never gives another number.
"""

import os
import random
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from gridadmit_tools.errors import InputError
from gridadmit_tools.pipeline import estimate

from . import layouts, series_layouts
from .layouts import cells, plain_rows, save, stamp
from .series_layouts import LAYOUTS
from .support import write

SEEDS = range(int(os.environ.get("LAYOUT_SEEDS", 40)))
METERS = "meter,node\nM1,A\nM2,B\n"
ROWS, STEP_S = 180, 150
MAY_14 = 1_778_716_800

# V, P and Q, each with {} for the phase; the phases; what a kW or kvar in them is worth.
SPELLINGS = [
    (("v_{}", "p_{}", "q_{}"), "abc", 1),
    (("U L{} avg [V]", "P L{} avg [kW]", "Q1 L{} avg [kvar]"), "123", 1e3),
    (("voltage_l{}", "power_l{}", "reactive_power_l{}"), "123", 1),
    (("'UL{}_[V]'", "'P_L{}_[W]'", "'QV_L{}_[Var]'"), "123", 1),
    (("Phase {} Voltage (V)", "Phase {} Active Power (kW)", "Phase {} Reactive Power (kvar)"), "ABC", 1e3),
]


@dataclass
class Flows:
    v: np.ndarray
    p: np.ndarray
    q: np.ndarray

    @property
    def s(self):
        return np.hypot(self.p, self.q)


# What a logger may write besides, for each phase. Some are rivals of V, P or Q, true or false.
EXTRAS = {
    "I L{} [A]": lambda one: one.s / one.v,
    "PF L{}": lambda one: abs(one.p) / one.s,
    "S L{} [VA]": lambda one: one.s,
    "N L{} [var]": lambda one: abs(one.q),
    "D L{} [var]": lambda one: one.s / 20,
    "U L{} max [V]": lambda one: one.v + 3,
    "P L{} min [W]": lambda one: one.p - 200,
    "THD U L{} [%]": lambda one: one.v / 100,
    "U{} [V]": lambda one: one.v * 3**0.5,
    "Spannung L{} [kV]": lambda one: one.v / 1000,
    "Wirkleistung L{} [W]": lambda one: one.p,
    "Leistung L{} [W]": lambda one: one.p * 0.4 + 300,
    "Blindleistung L{} [var]": lambda one: abs(one.q) + 50,
    "P L{} export [W]": lambda one: one.p.clip(max=0) * -1,
    "Energy L{} [kWh]": lambda one: 900 + one.p.clip(0).cumsum(axis=0) / 24_000,
    "Mittelwert Q L{} [var]": lambda one: one.q * np.nan,
    "Solar L{} [W]": lambda one: one.v * 3,
    "Teplota L{}": lambda one: one.v / 10,
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """One cable of 0.12 + j0.05 ohm, with loads that draw and feed, lead and lag."""
    chance = np.random.default_rng(1)
    power = (
        chance.uniform(-2000, 6000, (ROWS // 3, 3)) + 1j * chance.uniform(-2500, 1500, (ROWS // 3, 3))
    ).repeat(3, 0)
    end = 230 + chance.normal(0, 0.3, (ROWS, 1)) - (0.12 * power.real + 0.05 * power.imag) / 230
    head = end + (0.12 + 0.05j) * (power / end).conj()
    sent = head * power / end
    times = MAY_14 + STEP_S * np.arange(ROWS) + 22 * 3600
    meters = {
        name: (times, np.hstack([abs(volts).round(2), flow.real.round(), flow.imag.round()]))
        for name, volts, flow in (("M1", head, sent), ("M2", end, power))
    }
    folder = new_site(tmp_path_factory.mktemp("clean"))
    for name, part in meters.items():
        save(folder / "readings" / f"{name}.csv", plain_rows(*part))
    (section,) = estimate(folder)["sections"]
    assert section["r_basis"] == section["x_basis"] == "measured"
    assert section["r_ci"][0] < 0.12 < section["r_ci"][1]
    return meters, section


def new_site(folder, settings=""):
    write(folder, {}, settings, METERS)
    (folder / "lines.csv").write_text("line,from,to\nL1,A,B\n")
    (folder / "readings").mkdir()
    return folder


def assert_clean_or_named(folder, wanted, added):
    try:
        (section,) = estimate(folder)["sections"]
    except InputError as error:
        assert any(name in str(error) for name in added), error
    else:
        assert (section["r_ohm"], section["x_ohm"]) == pytest.approx(
            (wanted["r_ohm"], wanted["x_ohm"]), rel=1e-4
        )


def frames_of(meters, chance):
    """Each meter's table in one spelling, with the same extra columns in one order. And those extras."""
    names, phases, worth = chance.choice(SPELLINGS)
    extras = chance.sample(sorted(EXTRAS), chance.randint(1, 5))
    with_total, order, frames = chance.random() < 0.3, chance.random(), {}
    for meter, (times, values) in meters.items():
        flows = Flows(*np.hsplit(values, 3))
        columns = {
            name.format(phase): part[:, index]
            for name, part in zip(names, (flows.v, flows.p / worth, flows.q / worth))
            for index, phase in enumerate(phases)
        }
        columns |= {name.format(n + 1): EXTRAS[name](flows)[:, n] for name in extras for n in range(3)}
        columns |= {"P total [kW]": flows.p.sum(axis=1) / 1000} if with_total else {}
        shuffled = random.Random(order).sample(sorted(columns), len(columns))
        frames[meter] = pd.DataFrame(columns, pd.Index(map(stamp, times), name="time"))[shuffled]
    return frames, [name.format(phase) for name in extras for phase in "123"]


def one_file_a_meter(frames):
    return {meter: frame.reset_index() for meter, frame in frames.items()}


def a_meter_column(frames):
    return {"all": pd.concat(frames, names=["meter"]).reset_index().sort_values("time", kind="stable")}


def side_by_side(frames):
    return {
        "all": pd.concat(
            [frame.add_prefix(f"{meter} ") for meter, frame in frames.items()], axis=1
        ).reset_index()
    }


def series_as_rows(frames):
    return {meter: frame.melt("time", var_name="Series") for meter, frame in one_file_a_meter(frames).items()}


def meter_time_and_channel(frames):
    rows = a_meter_column(frames)["all"].melt(["meter", "time"], var_name="channel")
    return {"all": rows.assign(quality="A").sort_values("time", kind="stable")}


def state_changes(frames):
    rows = side_by_side(frames)["all"].melt("time", var_name="entity_id", value_name="state")
    changed = (rows["state"].diff() != 0) | (rows["entity_id"] != rows["entity_id"].shift())
    return {"history": rows[changed].rename(columns={"time": "last_changed"})}


ARRANGEMENTS = [
    one_file_a_meter,
    a_meter_column,
    side_by_side,
    series_as_rows,
    meter_time_and_channel,
    state_changes,
]
CONTAINERS = [
    lambda frame, path: frame.to_csv(f"{path}.csv", index=False),
    lambda frame, path: frame.to_csv(f"{path}.txt", sep=";", decimal=",", encoding="utf-16"),
    lambda frame, path: frame.to_csv(f"{path}.csv.gz", index=False, quoting=2),
    lambda frame, path: frame.to_csv(f"{path}.csv.zip", index=False, sep="\t"),
    lambda frame, path: frame.to_parquet(f"{path}.parquet"),
    lambda frame, path: frame.to_excel(f"{path}.xlsx", index=False),
]


@pytest.mark.parametrize("seed", SEEDS)
def test_any_spelling_arrangement_and_container(clean, tmp_path, seed):
    meters, wanted = clean
    chance = random.Random(seed)
    frames, added = frames_of(meters, chance)
    store = chance.choice(CONTAINERS)
    new_site(tmp_path)
    for name, frame in ARRANGEMENTS[seed % len(ARRANGEMENTS)](frames).items():
        store(frame, tmp_path / "readings" / name)
    assert_clean_or_named(tmp_path, wanted, added)


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_tool_s_layout_with_columns_added(clean, tmp_path, monkeypatch, name):
    """Each column added is one of the file's own, with other values under its own or a changed name."""
    meters, wanted = clean
    chance = random.Random(f"{name}{len(SEEDS)}")
    changes = [
        (chance.random(), chance.choice(["", " max", " THD", " old"]), chance.uniform(0.5, 3)) for _ in "12"
    ]
    added = []

    def changed(cell, suffix, factor):
        try:
            return cells([float(cell.replace(",", ".")) * factor], "," if "," in cell else ".")[0]
        except ValueError:
            added.append(cell)
            return cell and cell + suffix

    def save_with_more(path, rows, *arguments, **options):
        width = len(rows[len(rows) // 2])
        for place, suffix, factor in changes:
            index = width - 1 - int(place * min(width - 2, 6))
            rows = [[*row, changed(row[index], suffix, factor)] if len(row) >= width else row for row in rows]
        save(path, rows, *arguments, **options)

    for module in (layouts, series_layouts):
        monkeypatch.setattr(module, "save", save_with_more)
    write_layout, settings = LAYOUTS[name]
    write_layout(new_site(tmp_path, settings) / "readings", meters)
    assert_clean_or_named(tmp_path, wanted, set(added) - {""})
