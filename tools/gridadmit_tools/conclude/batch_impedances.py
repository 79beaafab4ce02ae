"""The batch fit as the result's sections and lines."""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from gridadmit_lite.results.impedances import COLD, HOT, interval, is_decided

from ..common.phrases import Entry
from ..estimation.batch.circuit import Joint
from ..estimation.batch.feeder import UNSEEN
from ..estimation.batch.paths import CONDUCTOR_TERMS, R_N, X_1, X_M, Paths, Run, Value
from ..estimation.batch.scope import LEAST_STEPS
from ..estimation.batch.study import Study
from ..estimation.batch.wires import NEUTRAL
from ..read.site.elements import TWO_WIRE
from .result import BadJoint, Conductor, Line, Section
from .result.cables import BATCH_FIT, OTHER_SYSTEM, ConductorName

_SPLIT_DECIDED = 0.25  # of the variance of a loop's split, that the readings may leave
_CHANGE_SHARE = 0.1  # of the earlier value: 25 K of cable temperature give as much
_CHANGE_Z = 4  # standard errors, as hundreds of sections and conductors are tested


class Impedances:
    """`unfit` are the meters whose readings are at odds with the site, by their index."""

    def __init__(self, study: Study, unfit: set[int]) -> None:
        self._study, self._paths, self._feeder = study, study.paths, study.feeder
        self._site, self._wires, self._unfit = study.feeder.site, study.feeder.wires, unfit
        self._phase_mean = CONDUCTOR_TERMS[: self._wires.phases].mean(axis=0)
        self._x_loop = X_1 + (X_M if self._wires.has_neutral else X_1)
        self._has_split = self._wires.has_neutral and self._site.system != TWO_WIRE  # of a loop, to be found
        self._has_q = bool(self._feeder.panel.has_q[self._feeder.loads].any())
        self._high = {joint.stretch for joint in self._paths.joints}
        self._maybe_high = {one.stretch for places in self._paths.places.values() for one in places}

    def sections(self) -> list[Section]:
        return [self._section(meter, nodes) for meter, nodes in self._runs.items()]

    def line(self, node: int, recorded: Line) -> Line:
        """The line that feeds `node`. One that no meter lies behind stays as it is `recorded`."""
        stretch = self._feeder.stretch[node]
        if stretch == UNSEEN:
            return recorded
        chain, loop = self._feeder.nodes_of[stretch], self._loop_weights(self._feeder.carries[stretch])
        own = self._decided_in_stretches[stretch]
        shared = own | self._decided_in_sections.get(node, set())
        entry = self._described([node], loop, own if len(chain) == 1 else set(), shared)
        entry["flags"] += ["high_resistance"] * (stretch in self._maybe_high)
        if len(chain) == 1:
            entry |= self._changes(entry, [node], loop)
        return replace(recorded, **entry)

    def bad_joints(self) -> list[BadJoint]:
        return sorted(map(self._joint, self._paths.joints), key=lambda joint: -joint.excess_ohm)

    def loop_of_moved(self, meter: int) -> Value:
        """From the root, by the way that the readings show."""
        nodes = [self._feeder.meter_node[meter]]
        while self._feeder.parent[nodes[-1]]:
            nodes.append(self._feeder.parent[nodes[-1]])
        return self._paths.run(nodes).value(self._meter_loop(meter))

    @cached_property
    def _runs(self) -> dict[int, list[int]]:
        """Each section's lines from the top down, by the meter at its foot."""
        feet: dict[int, int] = {}
        for meter in sorted(range(len(self._site.meters)), key=lambda meter: not self._is_fitted(meter)):
            feet.setdefault(self._feeder.node_index[self._site.meters[meter].node], meter)
        runs = {}
        for node in sorted(feet.keys() - {0}):
            nodes = [node]
            while (above := self._feeder.parent[nodes[-1]]) and above not in feet:
                nodes.append(above)
            runs[feet[node]] = nodes[::-1]
        return runs

    @cached_property
    def _decided_in_stretches(self) -> list[set[str]]:
        return [
            self._decided(self._paths.run(chain), self._loop_weights(carries))
            for chain, carries in zip(self._feeder.nodes_of, self._feeder.carries)
        ]

    @cached_property
    def _decided_in_sections(self) -> dict[int, set[str]]:
        found: dict[int, set[str]] = {}
        for meter, nodes in self._runs.items():
            decided = (
                self._decided(self._paths.run(nodes), self._meter_loop(meter))
                if self._is_fitted(meter)
                else set()
            )
            for node in nodes:
                found.setdefault(node, set()).update(decided)
        return found

    def _is_fitted(self, meter: int) -> bool:
        return meter not in self._unfit and self._study.steps_used[meter] >= LEAST_STEPS

    def _section(self, meter: int, nodes: list[int]) -> Section:
        lines, loop = [self._site.lines[node - 1] for node in nodes], self._meter_loop(meter)
        fitted = self._is_fitted(meter)
        decided = self._decided(self._paths.run(nodes), loop) if fitted else set()
        lacking = "consistent_readings" if meter in self._unfit else "load" if fitted else "readings"
        entry = self._described(nodes, loop, decided, decided, lacking)
        if meter in self._feeder.amendments.places:  # the recorded way is not this home's loop
            entry |= {"r_loop_ohm": None, "r_loop_ci": None, "r_loop_basis": "unknown", "x_loop_ohm": None}
        if fitted:
            foot = self._feeder.stretch[nodes[-1]]
            entry["flags"] += ["high_resistance"] * bool(foot in self._high and self._feeder.is_service[foot])
            entry |= self._changes(entry, nodes, loop)
        return Section(
            from_node=lines[0].parent,
            to_node=lines[-1].child,
            meter=self._site.meters[meter].name,
            lines=[line.name for line in lines],
            windows=int(self._study.steps_used[meter]),
            method=BATCH_FIT,
            conductors=self._conductors(nodes, decided),
            **entry,
        )

    def _meter_loop(self, meter: int) -> np.ndarray:
        return self._loop_weights(np.isin(range(3), self._feeder.phase[self._feeder.panel.meter == meter]))

    def _loop_weights(self, phases: np.ndarray) -> np.ndarray:
        """The mean of these phases' loops."""
        loops = abs(self._wires.ways) @ CONDUCTOR_TERMS
        return loops[phases if phases.any() else slice(self._wires.phases)].mean(axis=0)

    def _decided(self, run: Run, loop: np.ndarray) -> set[str]:
        kinds = [("r", self._phase_mean, loop), ("x", X_1, self._x_loop)][: 1 + self._has_q]
        decided = set()
        for (name, *weights), split_variance in zip(kinds, run.split_variances):
            phase, whole = map(run.value, weights)
            # One phase shows only the loop, and balanced load only the phases. The worse known of the two may
            # merely follow from the other, by the prior that a neutral is like a phase.
            for key, value, other, times in ((name, phase, whole, 1), (f"{name}_loop", whole, phase, 4)):
                leads = value.variance * other.ohm**2 < other.variance * value.ohm**2
                is_split = value.variance <= _SPLIT_DECIDED * times * split_variance
                if is_decided(*value) and (leads or is_split or not self._wires.has_neutral):
                    decided.add(key)
        return decided

    def _described(
        self, nodes: list[int], loop: np.ndarray, own: set[str], shared: set[str], lacking: str = "load"
    ) -> Entry:
        """A cable's fields. The readings decide `own` for these lines, and `shared` for a run with them."""
        run, lines = self._paths.run(nodes), [self._site.lines[node - 1] for node in nodes]
        records = {part: _total([getattr(line, f"{part}_ohm") for line in lines]) for part in ("r", "x")}
        sized = all(line.r_ohm is not None or line.length_m is not None for line in lines)

        def basis(name: str, sources: set[str], recorded: bool) -> str:
            fallback = "records" if recorded else "unknown"
            return "measured" if name in own else "apportioned" if sources & shared else fallback

        r, x = run.value(self._phase_mean), run.value(X_1)
        entry = _fields("r", r, basis("r", {"r", "r_loop"}, records["r"] is not None))
        entry |= _fields("x", x, basis("x", {"x", "x_loop"}, records["x"] is not None))
        entry |= _fields("r_loop", run.value(loop), basis("r_loop", {"r_loop"}, sized))
        has_r, has_x = entry["r_ohm"] is not None, entry["x_ohm"] is not None
        differs = records["r"] and not (entry["r_ci"][1] / COLD >= records["r"] >= entry["r_ci"][0] / HOT)
        missing = []
        if self._feeder.amendments.other_system:
            missing.append(OTHER_SYSTEM)
        elif not shared & {"r", "r_loop"}:
            missing.append(lacking)
        elif not shared >= {"r", "r_loop"} and self._has_split:
            missing.append("unbalance")
        elif not shared & {"x", "x_loop"}:
            missing.append("q_movement")
        return entry | {
            "r_records_ohm": records["r"],
            "x_records_ohm": records["x"],
            "r0_ohm": run.value(self._phase_mean + 3 * R_N).ohm
            if has_r and self._wires.has_neutral
            else None,
            "x0_ohm": run.value(X_1 + 3 * X_M).ohm if has_x and self._wires.has_neutral else None,
            "x_loop_ohm": run.value(self._x_loop).ohm if has_x else None,
            "flags": ["differs_from_records"] * bool(differs),
            "missing": missing + ["records"] * (not (has_r and has_x)),
        }

    def _conductors(self, nodes: list[int], decided: set[str]) -> dict[str, Conductor | None]:
        """The phases are taken as equal, but for the joints that were found."""
        stretches = set(self._feeder.stretch[nodes].tolist())
        high = {joint.conductor for joint in self._paths.joints if joint.stretch in stretches}
        carried = self._wires.carrying(self._feeder.carries[self._feeder.stretch[nodes[-1]]])
        conductors: dict[str, Conductor | None] = dict.fromkeys(self._wires.names)
        for conductor, weights in zip(carried, CONDUCTOR_TERMS[carried]):
            shown = decided >= ({"r", "r_loop"} if conductor == NEUTRAL else {"r"})
            if shown and is_decided(*(value := self._paths.run(nodes).value(weights))):
                flags = ["high"] * (conductor in high) + ["changed"] * bool(self._change(nodes, weights))
                bounds = interval(value.ohm, value.variance)
                conductors[self._wires.names[conductor]] = Conductor(
                    r_ohm=value.ohm, r_ci=bounds, flags=flags
                )
        return conductors

    def _change(self, nodes: list[int], weights: np.ndarray) -> tuple[int, Paths] | None:
        """The latest time before which the value was another."""
        for time, earlier in self._study.earlier:
            now, before = self._paths.run(nodes).value(weights), earlier.run(nodes).value(weights)
            noise = _CHANGE_Z * np.sqrt(now.variance + before.variance)
            if abs(now.ohm - before.ohm) > max(_CHANGE_SHARE * before.ohm, noise):
                return time, earlier
        return None

    def _changes(self, entry: Entry, nodes: list[int], loop: np.ndarray) -> Entry:
        if "measured" not in (entry["r_basis"], entry["r_loop_basis"]) or not (
            change := self._change(nodes, loop)
        ):
            return {}
        (time, earlier), grid = change, self._feeder.panel.grid
        return {
            "flags": [*entry["flags"], "changed"],
            "r_before_ohm": earlier.run(nodes).value(self._phase_mean).ohm,
            "r_loop_before_ohm": earlier.run(nodes).value(loop).ohm,
            "changed_age_s": grid.end_of(grid.steps - 1) - time,
        }

    def _joint(self, joint: Joint) -> BadJoint:
        feeder, (ohm, variance) = self._feeder, self._paths.excess(joint)
        lines = [self._site.lines[node - 1] for node in feeder.nodes_of[joint.stretch]]
        stretches, conductors = map(set, zip(*self._paths.places[joint]))
        possible = sorted(node for stretch in stretches for node in feeder.nodes_of[stretch])
        passes = feeder.behind[:, joint.stretch] * self._wires.ways[feeder.phase, joint.conductor] != 0
        return BadJoint(
            where="home" if feeder.is_service[joint.stretch] else "stretch",
            from_node=lines[0].parent,
            to_node=lines[-1].child,
            lines=[self._site.lines[node - 1].name for node in possible],
            meters=[self._site.meters[meter].name for meter in np.unique(feeder.panel.meter[passes])],
            conductor=cast(ConductorName, self._wires.names[joint.conductor])
            if len(conductors) == 1
            else None,
            excess_ohm=ohm,
            excess_ci=interval(ohm, variance),
        )


def _fields(name: str, value: Value, basis: str) -> Entry:
    known = basis != "unknown"
    return {
        f"{name}_ohm": value.ohm if known else None,
        f"{name}_ci": interval(value.ohm, value.variance) if known else None,
        f"{name}_basis": basis,
    }


def _total(records: list[float | None]) -> float | None:
    return None if None in records else sum(filter(None, records), 0.0)
