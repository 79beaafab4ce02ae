"""How often a fault of a meter or of the tree is named, and how often one is invented, on random feeders."""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridadmit_tools.diagnose import Diagnosis, diagnose
from gridadmit_tools.simulation import Fault, Metering, Scenario, Simulation

from ..diagnosis import trials
from ..diagnosis.meshes import Switching, solve_mesh
from ..diagnosis.trials import Trial
from .tables import print_table

METERINGS = {
    "150 s means": Metering(spike_share=0.002),
    "150 s snapshots": Metering(spike_share=0.002, snapshots=True),
    "15 min means": Metering(spike_share=0.002, interval_s=900),
}
UNDONE = ("reversed_ct", "phase_rotation", "clock_offset", "clock_drift", "power_scale")
FAULTS_AT_ONCE = 3
READS = (1 / 40, 0.5, 2 / 3, 0.75, 1.5, 2)  # of the true power, with a wrong CT ratio
LEAST_EXPORT = 0.05  # of the time, for P to have a sign to lose; an idle phase's rounding is none
ROWS = {
    **{kind: f"`{kind}` named and undone" for kind in UNDONE},
    "ct_ratio": "`ct_ratio` named",
    "ct_ratio undone": "and undone, to within 10 %",
    "reversed_q": "`reversed_q` named",
    "every q": "`reversed_q` on every meter of a site, all undone",
    "unsigned_p": "`unsigned_p` named",
    "apparent_q": "`apparent_q` named",
    "frozen volts": "voltages that freeze in mid-period, named",
    "frozen power": "P and Q that freeze in mid-period, named",
    "new ratio": "a CT ratio that changes in mid-period, named",
    "swapped": "two swapped meters named",
    "swapped undone": "and put back",
    "elsewhere": "a meter or cable fed from elsewhere, named",
    "ring": "a closed ring named",
    "ring placed": "with a meter at one of its ends",
    "infeed": "a second infeed named",
    "infeed placed": "with the meter at its end",
    "switched": "a switching in mid-period named",
}


def scenario(seed: int, days: float) -> Scenario:
    """Every other site has smart meters, voltage meters and single-phase meters, and much solar power."""
    mixed = Scenario(inflow_meters=6, load_meters=5, voltage_meters=2, single_phase_meters=3, pv_share=0.5)
    base = mixed if seed % 2 else Scenario(inflow_meters=10, load_meters=3)
    return replace(base, seed=seed, days=days, step_s=30, root_meter=seed % 5 > 0, load_exponent=1)


def random_faults(simulation: Simulation, rng: np.random.Generator) -> Iterator[Fault]:
    """Only faults that change the readings: a CT on an idle phase has no direction."""
    meters = simulation.feeder.meters
    for index in rng.choice(len(meters), FAULTS_AT_ONCE, replace=False):
        meter = meters[index]
        power = np.abs(simulation.at_meters[:, index, 3:6]).mean(axis=0)
        loaded = [phase for phase in meter.phases if power["abc".index(phase)] > 50]
        kind = rng.choice(UNDONE if loaded and meter.measures != "voltage" else UNDONE[1:4])
        yield Fault(
            meter.name,
            str(kind),
            phases="".join(loaded) if rng.random() < 0.5 or not loaded else rng.choice(loaded),
            wiring=rng.choice(("bca", "cab", "acb", "bac", "cba")[: 5 if len(meter.phases) == 3 else 2]),
            offset_s=int(rng.choice((-1, 1)) * rng.choice((1200, 3600, 7200, 43_200))),
            drift_ppm=rng.choice((-1, 1)) * rng.uniform(1000, 1500) / (simulation.scenario.days * 0.0864),
        )


def undone(fault: Fault, diagnosis: Diagnosis, seen: str, clock_miss_s: float) -> bool:
    correction = diagnosis.correction
    if fault.kind == "reversed_ct":
        return correction.power_scale == tuple(-1 if phase in fault.phases else 1 for phase in "abc")
    if fault.kind == "phase_rotation":
        return all(
            "abc"[correction.order.index("abc".index(c))] == fault.wiring["abc".index(c)] for c in seen
        )
    if fault.kind == "power_scale":
        return correction.power_scale == (1000, 1000, 1000)
    drift_ppm = fault.drift_ppm if fault.kind == "clock_drift" else 0
    return clock_miss_s < 120 and abs(correction.clock_drift_ppm - drift_ppm) <= 0.15 * abs(drift_ppm)


class Tally:
    """The trials of one way of metering."""

    def __init__(self, metering: Metering, verbose: bool) -> None:
        self.metering, self.verbose, self.seed = metering, verbose, 0
        self.tried, self.passed, self.clock_errors = Counter(), Counter(), []

    def count(self, row: str, passed: object, what: object = "") -> None:
        self.tried[row] += 1
        self.passed[row] += bool(passed)
        if self.verbose and not passed:
            print(self.seed, self.metering.interval_s, self.metering.snapshots, row, what, flush=True)

    def run(self, trial: Trial, planted: dict[str, str], row: str = "") -> dict[str, Diagnosis]:
        """A meter that is named as taking part in a wrong tree is not counted as healthy or as faulty."""
        found = diagnose(trial)
        for name, diagnosis in found.items():
            named = set(diagnosis.flags) | ({"tree"} if diagnosis.difference else set())
            false = named - {planted.get(name)} - ({"tree", "misplaced"} if row else set())
            self.count("sound", not false, (name, false, set(planted.values()), row))
        return found

    def wiring(self, simulation: Simulation, faults: tuple[Fault, ...]) -> None:
        trial = Trial.of(simulation, replace(self.metering, faults=faults))
        seen = {meter.name: meter.phases for meter in simulation.feeder.meters}
        flags = {
            fault.meter: "wrong_phase"
            if fault.kind == "phase_rotation" and len(seen[fault.meter]) == 1
            else fault.kind
            for fault in faults
        }
        found = self.run(trial, flags)
        left = np.array(
            [found[name].correction.clock_offset_s - log.clock_error_s for name, log in trial.logs.items()]
        )
        left = dict(zip(trial.logs, np.abs(left - np.median(left))))
        self.clock_errors += [] if faults else left.values()
        for fault in faults:
            diagnosis = found[fault.meter]
            right = diagnosis.flags == [flags[fault.meter]] and diagnosis.usable
            right = right and undone(fault, diagnosis, seen[fault.meter], left[fault.meter])
            self.count(fault.kind, right, (fault, diagnosis.notes))

    def quantities(self, simulation: Simulation, rng: np.random.Generator) -> None:
        """Two faults at once, each on a meter of its own."""
        reads, trial = rng.choice(READS), Trial.of(simulation, self.metering)
        exports = dict(zip(trial.logs, (simulation.at_meters[:, :, 3:6] < -1).mean(axis=0).max(axis=1)))
        free = [meter.name for meter in rng.permutation(trials.power_meters(simulation))]
        edits = {
            "ct_ratio": trials.scale_power(reads),
            "unsigned_p": trials.drop_sign_of_p,
            "reversed_q": trials.invert_q,
            "apparent_q": trials.give_apparent_as_q,
        }
        planted = {}
        for kind in map(str, rng.permutation(list(edits))[:2]):
            fit = (
                name
                for name in free
                if name not in planted and (kind != "unsigned_p" or exports[name] > LEAST_EXPORT)
            )
            if name := next(fit, None):
                edits[kind](trial.logs[name].times, trial.logs[name].values)
                planted[name] = kind
        found = self.run(trial, planted)
        for name, kind in planted.items():
            self.count(kind, kind in found[name].flags, (name, planted, reads, found[name].notes))
            if kind == "ct_ratio":
                left = found[name].correction.power_scale[0] * reads
                self.count("ct_ratio undone", abs(left - 1) < 0.1, (name, reads, found[name].notes))

    def registers(self, simulation: Simulation, rng: np.random.Generator) -> None:
        """Three meters at once, each from a time of its own."""
        trial, after = Trial.of(simulation, self.metering), rng.uniform(0.25, 0.75, 3)
        edits = {
            "frozen volts": ("stuck", trials.freeze(trials.V, after[0])),
            "frozen power": ("stuck", trials.freeze(trials.PQ, after[1])),
            "new ratio": ("ct_ratio", trials.scale_power(rng.choice(READS), after[2])),
        }
        rows = {
            meter.name: row for meter, row in zip(rng.permutation(trials.power_meters(simulation)), edits)
        }
        for name, row in rows.items():
            edits[row][1](trial.logs[name].times, trial.logs[name].values)
        found = self.run(trial, {name: edits[row][0] for name, row in rows.items()})
        for name, row in rows.items():
            named = found[name].flags == [edits[row][0]] and found[name].meter.spoilt
            self.count(row, named, (name, found[name].notes))

    def every_q(self, simulation: Simulation) -> None:
        trial = Trial.of(simulation, self.metering)
        for log in trial.logs.values():
            trials.invert_q(log.times, log.values)
        found = self.run(trial, dict.fromkeys(trial.logs, "reversed_q"))
        missed = [m.name for m in trials.power_meters(simulation) if found[m.name].correction.q_sign > 0]
        self.count("every q", not missed, missed)

    def swap(self, simulation: Simulation, one, other) -> None:
        trial = Trial.of(simulation, self.metering)
        true = trial.site.meters
        trial.list_at(**{one.name: other.node, other.name: one.node})
        found = self.run(trial, {}, "swapped")
        named = {name for name, diagnosis in found.items() if "misplaced" in diagnosis.flags}
        what = one.name, other.name, {d.difference["note"] for d in found.values() if d.difference}
        self.count("swapped", named == {one.name, other.name}, what)
        self.count("swapped undone", all(found[meter.name].meter.node == meter.node for meter in true), what)

    def tree(
        self,
        row: str,
        simulation: Simulation,
        kinds: tuple[str, ...],
        meter: str | None,
        ends: tuple[int, ...],
    ) -> None:
        found = self.run(Trial.of(simulation, self.metering), {}, row)
        named = [d.difference for name, d in found.items() if d.difference and meter in (None, name)]
        what = meter, {(d.difference["kind"], d.difference["note"]) for d in found.values() if d.difference}
        self.count(row, named and all(difference["kind"] in kinds for difference in named), what)
        if ends:
            at_ends = (meter.name for meter in simulation.feeder.meters if meter.node in ends)
            self.count(f"{row} placed", any(found[name].difference for name in at_ends), what)


def try_feeder(base: Scenario, tallies: list[Tally], groups: list[str]) -> None:
    def pick(options: list):
        return options[rng.integers(len(options))] if options else None

    plain, awkward = solve_mesh(base), solve_mesh(base, awkward=True)
    rng = np.random.default_rng(base.seed)
    pair, refeed, ring = (
        pick(trials.swappable(awkward)),
        pick(trials.refeeds(awkward)),
        pick(trials.rings(plain)),
    )
    infeed = pick([meter.node for meter in plain.feeder.meters if meter.measures == "inflow" and meter.node])
    meshes = [("infeed", Switching(infeed=infeed), ("ring",), None)]
    if ring:
        meshes.append(("ring", ring, ("ring",), None))
    if refeed:
        meter, switching = refeed
        meshes.append(("elsewhere", switching, ("fed_from_elsewhere", "misplaced"), meter.name))
        later = replace(switching, from_day=base.days * rng.uniform(0.25, 0.75))
        meshes.append(("switched", later, ("switched",), meter.name))
    for row, switching, kinds, meter in meshes if "tree" in groups else ():
        simulation = solve_mesh(base, switching, awkward=True)
        ends = () if meter else switching.tie or (switching.infeed,)
        for tally in tallies:
            tally.tree(row, simulation, kinds, meter, ends)
    for tally in tallies:
        rng = np.random.default_rng((base.seed, 1))
        if "healthy" in groups:
            tally.wiring(plain, ())
            tally.wiring(awkward, ())
        for _ in range(2 * ("wiring" in groups)):
            tally.wiring(plain, tuple(random_faults(plain, rng)))
        for _ in range(3 * ("quantities" in groups)):
            tally.quantities(awkward, rng)
        if "quantities" in groups:
            tally.every_q(awkward)
        if pair and "tree" in groups:
            tally.swap(awkward, *pair)
        if "registers" in groups:
            tally.registers(awkward, np.random.default_rng((base.seed, 2)))


def main() -> None:
    groups = ["healthy", "wiring", "quantities", "tree", "registers"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=100)
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--first-seed", type=int, default=40_000)
    parser.add_argument("--only", nargs="+", choices=groups, default=groups)
    parser.add_argument("--meterings", nargs="+", choices=METERINGS, default=list(METERINGS))
    parser.add_argument("--misses", action="store_true", help="print each miss and each false flag")
    args = parser.parse_args()
    tallies = [Tally(METERINGS[name], args.misses) for name in args.meterings]
    for seed in range(args.first_seed, args.first_seed + args.feeders):
        for tally in tallies:
            tally.seed = seed
        try_feeder(scenario(seed, args.days), tallies, args.only)
    rows = [[title, *(f"{t.passed[row]} of {t.tried[row]}" for t in tallies)] for row, title in ROWS.items()]
    false = (f"{t.tried['sound'] - t.passed['sound']} of {t.tried['sound']:,}" for t in tallies)
    rows.append(["meters with a false flag", *false])
    spreads = (np.percentile(tally.clock_errors or [0], (50, 95)) for tally in tallies)
    rows.append(["clock error left, median / 95th percentile", *(f"{a:.1f} / {b:.1f} s" for a, b in spreads)])
    print_table([f"{args.feeders} feeders, {args.days:g} days", *args.meterings], rows)


if __name__ == "__main__":
    main()
