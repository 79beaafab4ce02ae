"""A result gives conductors and loops by section. Models and flat tables want them line by line."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

from ...conclude.result import BadJoint, Conductor, Line, Result, Section
from ...conclude.result.cables import FROM_READINGS

_LEAST_SHARE = 0.1  # of a line's expected R, so that a long section's error cannot wipe out a short line


@dataclass
class SharedLine:
    """A line with its share of the sections that it lies in."""

    line: Line  # with its share of a loop
    conductors: dict[str, Conductor] = field(default_factory=dict)
    high: set[str] = field(default_factory=set)  # the conductors in which the batch fit placed a joint
    section: Section | None = None  # the one that it ends
    joint_ohms: dict[str, float] = field(default_factory=dict)  # by phase: what its R has as their mean
    is_from_batch_fit: bool = False  # whose sections' flags do not say which line has the joint
    shares_a_joint: bool = False  # with other lines, as nothing tells which of them has it

    def flags_of(self, conductor: str) -> list[str]:
        flags = self.conductors[conductor].flags if conductor in self.conductors else []
        return sorted({*flags, "high"}) if conductor in self.high else flags

    @property
    def has_loop(self) -> bool:
        """Whether readings have shown it."""
        return bool(self.line.r_loop_ohm) and self.line.r_loop_basis in FROM_READINGS

    def with_return_path(self) -> "SharedLine":
        """Where only the loop was seen, a model has to hold it in R0 and X0."""
        line = self.line

        def zero(loop: float | None, positive: float | None, given: float | None) -> float | None:
            is_unseen = self.has_loop and (given is None or "unbalance" in line.missing)
            if is_unseen and loop and positive and 3 * loop > 2 * positive:
                return 3 * loop - 2 * positive
            return given

        r0 = zero(line.r_loop_ohm, line.r_ohm, line.r0_ohm)
        return replace(
            self, line=replace(line, r0_ohm=r0, x0_ohm=zero(line.x_loop_ohm, line.x_ohm, line.x0_ohm))
        )

    def unequal_phases(self, names: Sequence[str]) -> list[float] | None:
        """Each phase's R, if one of them has a joint."""
        mean = self.line.r_ohm
        if not mean or len(names) == 1:
            return None
        if self.joint_ohms:
            sound = max(mean - sum(self.joint_ohms.values()) / len(names), _LEAST_SHARE * mean)
            return [sound + self.joint_ohms.get(name, 0.0) for name in names]
        shown = {name: self.conductors[name] for name in names if name in self.conductors}
        if self.is_from_batch_fit or not any(one.flags for one in shown.values()):
            return None
        # One that carried too little current to be seen is like the best of the others.
        sound = min([one.r_ohm for one in shown.values() if not one.flags] or [mean])
        return [shown[name].r_ohm if name in shown else sound for name in names]


def shared_out(result: Result) -> list[SharedLine]:
    lines = {line.name: SharedLine(line) for line in result.lines}
    # A line that several sections share belongs to the soundest: a joint in it would show in them all.
    for section in sorted(result.sections, key=_unevenness):
        path = [lines[name] for name in section.lines]
        path[-1].section = section
        for name, conductor in section.shown_conductors.items():
            _share_conductor(name, conductor, path)
        _share_loop(section, path)
        for one in path:
            one.is_from_batch_fit = section.is_from_batch_fit
            one.shares_a_joint |= bool(section.bad_conductors) and len(path) > 1 and not one.is_from_batch_fit
    for joint in result.high_resistance or ():
        for name in joint.lines:
            lines[name].high.update(filter(None, [joint.conductor]))
        _share_joint(joint, result, lines)
    return list(lines.values())


def _share_joint(joint: BadJoint, result: Result, lines: dict[str, SharedLine]) -> None:
    """Over its likeliest lines, as their R already has it."""
    feeding = {lines[name].line.to_node: lines[name] for name in joint.lines}
    path, node = [], joint.to_node
    while node != joint.from_node and node in feeding:
        path.append(feeding.pop(node))
        node = path[-1].line.from_node
    behind = {one.meter for one in result.sections if path and path[0].line.name in one.lines}
    phases = {phase for meter in result.meters if meter.meter in behind for phase in meter.phases or "abc"}
    weights = _expected(path, "a")
    for one, weight in zip(path, weights):
        one.shares_a_joint = len(path) > 1
        # Where one phase alone is metered, R is that phase's own.
        if joint.conductor and joint.conductor != "n" and len(phases) > 1:
            one.joint_ohms[joint.conductor] = joint.excess_ohm * weight / sum(weights)


def _expected(path: list[SharedLine], name: str) -> list[float]:
    """A conductor's R by the lines' own values, which already hold where along the path it lies."""
    phases = [one.line.r_ohm or 0.0 for one in path]
    if not path or not all(phases):
        return [1.0] * len(path)
    neutrals = [((one.line.r0_ohm or 0.0) - r) / 3 for one, r in zip(path, phases)]
    return neutrals if name == "n" and min(neutrals) > 0 else phases


def _unevenness(section: Section) -> tuple[bool, float]:
    shown = section.shown_conductors
    phases = [one.r_ohm for name, one in shown.items() if name != "n"] or [0]
    return any(one.flags for one in shown.values()), max(phases) - fmean(phases)


def _shares(total: float, settled: list[float | None], expected: list[float]) -> dict[int, float]:
    """What the settled lines leave of the total, for each of the others by its place on the path."""
    free = {place: expected[place] for place, ohms in enumerate(settled) if ohms is None}
    left = max(total - sum(filter(None, settled)), _LEAST_SHARE * total * sum(free.values()) / sum(expected))
    return {place: left * weight / sum(free.values()) for place, weight in free.items()}


def _share_conductor(name: str, whole: Conductor, path: list[SharedLine]) -> None:
    settled = [one.conductors[name].r_ohm if name in one.conductors else None for one in path]
    for place, ohms in _shares(whole.r_ohm, settled, _expected(path, name)).items():
        path[place].conductors[name] = replace(whole, r_ohm=ohms, r_ci=whole.r_ci if len(path) == 1 else None)


def _share_loop(section: Section, path: list[SharedLine]) -> None:
    if not section.r_loop_ohm:
        return
    basis, interval = section.r_loop_basis, section.r_loop_ci
    if len(path) > 1:
        basis, interval = "apportioned" if basis == "measured" else basis, None
    expected = [phase + neutral for phase, neutral in zip(_expected(path, "a"), _expected(path, "n"))]
    for place, ohms in _shares(section.r_loop_ohm, [one.line.r_loop_ohm for one in path], expected).items():
        path[place].line = replace(path[place].line, r_loop_ohm=ohms, r_loop_ci=interval, r_loop_basis=basis)
