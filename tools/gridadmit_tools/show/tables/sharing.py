"""A result gives conductors and loops by section. Models and flat tables want them line by line."""

from dataclasses import dataclass, field, replace
from statistics import fmean

from ...conclude.result import Conductor, Line, Result, Section
from ...conclude.result.cables import FROM_READINGS

_LEAST_SHARE = 0.1  # of a line's expected R, so that a long section's error cannot wipe out a short line


@dataclass
class SharedLine:
    """A line with its share of the sections that it lies in."""

    line: Line  # with its share of a loop
    conductors: dict[str, Conductor] = field(default_factory=dict)
    high: set[str] = field(default_factory=set)  # the conductors in which the batch fit placed a joint
    section: Section | None = None  # the one that it ends

    def flags_of(self, conductor: str) -> list[str]:
        flags = self.conductors[conductor].flags if conductor in self.conductors else []
        return sorted({*flags, "high"}) if conductor in self.high else flags

    @property
    def has_loop(self) -> bool:
        """Whether readings have shown it."""
        return bool(self.line.r_loop_ohm) and self.line.r_loop_basis in FROM_READINGS


def shared_out(result: Result) -> list[SharedLine]:
    lines = {line.name: SharedLine(line) for line in result.lines}
    # A line that several sections share belongs to the soundest: a joint in it would show in them all.
    for section in sorted(result.sections, key=_unevenness):
        path = [lines[name] for name in section.lines]
        path[-1].section = section
        for name, conductor in section.shown_conductors.items():
            _share_conductor(name, conductor, path)
        _share_loop(section, path)
    for joint in result.high_resistance or ():
        for name in joint.lines:
            lines[name].high.update(filter(None, [joint.conductor]))
    return list(lines.values())


def _expected(path: list[SharedLine], name: str) -> list[float]:
    """A conductor's R by the lines' own values, which already hold where along the path it lies."""
    phases = [one.line.r_ohm or 0.0 for one in path]
    if not all(phases):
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
