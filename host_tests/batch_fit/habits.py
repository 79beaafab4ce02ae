"""What utilities' meters keep of a street that was solved in fine steps."""

from dataclasses import dataclass

import numpy as np

from .street import START


@dataclass(frozen=True)
class Habit:
    power_s: int = 900
    volts_s: int = 900
    instants: str = ""  # v, p or both
    stated: bool = False  # meters.csv says so
    clock_s: int = 0  # each clock is off by up to this
    own_start: str = ""  # v, or vp: each meter starts these intervals when it likes
    volts_late_s: int = 0  # the voltage with a stamp is that of so much later
    volt_step: float = 0.1
    q: bool = True
    totals: bool = False
    head: bool = True


HABITS = {
    "15 min means": Habit(),
    "V an instant, P a mean": Habit(instants="v"),
    "V every 10 min, P every 15": Habit(volts_s=600),
    "whole volts every 10 min, P every 30, no Q": Habit(1800, 600, volt_step=1, q=False, head=False),
    "30 min, V from a minute of its own": Habit(1800, 1800, own_start="v", head=False),
    "hourly": Habit(3600, 3600),
    "clocks up to 1 min off": Habit(clock_s=60),
    "each meter on its own beat": Habit(own_start="vp"),
    "instants every 5 min, clocks up to 20 s off": Habit(300, 300, "vp", True, 20, head=False),
    "one power for three phases": Habit(totals=True),
}


def record(street, folder, habit):
    """Writes the site, with gain errors, noise, lost readings and one outage for each meter."""
    street.write(folder, head=habit.head, steps=1)
    rng = np.random.default_rng(street.seed + 2)
    meters = {"head": (0, "abc")} if habit.head else {}
    meters |= {f"M{k}": (1 + k, on) for k, on in enumerate(street.phases) if k not in street.unmetered}
    for name, (column, on) in meters.items():
        columns = _columns(street, column, on, habit, rng)
        stamps = sorted({stamp for values in columns.values() for stamp in values})
        outage = rng.integers(len(stamps) * 15 // 16)
        del stamps[outage : outage + len(stamps) // 25]
        rows = [
            ",".join([str(stamp), *(f"{one[stamp]:g}" if stamp in one else "" for one in columns.values())])
            for stamp in stamps
            if rng.random() > 0.01
        ]
        (folder / "readings" / f"{name}.csv").write_text("\n".join([",".join(["time", *columns]), *rows]))
    if habit.stated:
        header, *rows = (folder / "meters.csv").read_text().split()
        power, volts = ("snapshot" if letter in habit.instants else "average" for letter in "pv")
        lines = [f"{header},sampling,volts_sampling", *(f"{row},{power},{volts}" for row in rows)]
        (folder / "meters.csv").write_text("\n".join(lines))
    return folder


def _columns(street, column, on, habit, rng):
    """By its name, each column's values by their stamp."""
    phases, step_s = ["abc".index(phase) for phase in on], street.step_s
    late = rng.integers(-(habit.clock_s // step_s), habit.clock_s // step_s + 1)
    start = rng.integers(habit.volts_s // step_s)

    def sampled(true, letter, interval_s, late):
        width, margin = interval_s // step_s, 2 * habit.power_s // step_s
        ends = np.arange(margin + start * (letter in habit.own_start), len(true) - margin, width)
        running, at = np.cumsum(true[:, column, phases], axis=0), ends + late - 1
        width = 1 if letter in habit.instants else width
        return (START + step_s * ends).tolist(), (running[at] - running[at - width]) / width

    volts_stamps, volts = sampled(street.volts, "v", habit.volts_s, late + habit.volts_late_s // step_s)
    stamps, power = sampled(street.power, "p", habit.power_s, late)
    volts = volts * rng.uniform(0.995, 1.005, len(on)) + rng.normal(0, 0.03, volts.shape)
    volts = (volts / habit.volt_step).round() * habit.volt_step
    power = (power * rng.uniform(0.99, 1.01, len(on))).round()
    ends = [f"_{phase}" for phase in on] if len(on) > 1 else [""]
    columns = {f"v{end}": dict(zip(volts_stamps, values)) for end, values in zip(ends, volts.T.tolist())}
    if habit.totals and column and len(on) > 1:
        ends, power = ["_total"], power.sum(axis=1, keepdims=True)
    for letter, parts in (("p", power.real), ("q", power.imag))[: 1 + habit.q]:
        columns |= {letter + end: dict(zip(stamps, values)) for end, values in zip(ends, parts.T.tolist())}
    return columns
