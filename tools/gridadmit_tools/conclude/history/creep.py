"""Findings on resistances that have risen too slowly for any one period to show."""

from collections.abc import Iterator, Mapping, Sequence

from ...common.phrases import count
from ..findings.wording import inspect, step
from ..result import Finding, Result
from ..result.finding import finding
from .matching import is_of_resistance
from .resistances import Resistance

_CAUSES = "A failing joint does this, and so does a change of switching."


def creep_findings(
    result: Result, measured: Mapping[str, Resistance], explained: Sequence[Finding]
) -> Iterator[Finding]:
    """One for each place, however many homes lie behind it. `explained` may have named the cause."""
    told = list(filter(is_of_resistance, explained))
    told_lines = {name for one in told for name in one.lines}
    told_supplies = {name for one in told if not one.lines for name in one.meters}
    by_top_line: dict[str, dict[str, Resistance]] = {}
    for one in measured.values():
        if not one.has_crept:
            continue
        if not one.section and one.meter not in told_supplies:
            yield _of_supply(one)
        elif one.section and told_lines.isdisjoint(one.lines):
            by_top_line.setdefault(_suspects(one, measured)[0], {}).setdefault(one.meter, one)
    for top, by_meter in by_top_line.items():
        yield _of_lines(result, top, list(by_meter.values()))


def _suspects(crept: Resistance, measured: Mapping[str, Resistance]) -> list[str]:
    """Its lines, but for those of other homes' loops that have surely not risen by half as much."""
    steady = {
        name
        for other in measured.values()
        if other.baseline and other.part == crept.part and sum(other.shift) < crept.shift[0] / 2
        for name in other.lines
    }
    return [name for name in crept.lines if name not in steady] or crept.lines


def _of_lines(result: Result, top: str, crept: list[Resistance]) -> Finding:
    worst = max(crept, key=lambda one: one.shift[0])
    assert worst.section
    shared = [name for name in worst.lines if all(name in one.lines for one in crept)]
    by_name = {line.name: line for line in result.lines}
    lines = [by_name[name] for name in shared[shared.index(top) :]]
    others = f" It has risen for {count(len(crept) - 1, 'more meter')} too." * (len(crept) > 1)
    return finding(
        "act",
        "changed",
        lines[-1].to_node,
        f"{worst.part} of {worst.section.ends} has crept up",
        f"{_rise(worst)}{others} {_CAUSES}",
        inspect(lines),
        meters=[one.meter for one in crept],
        lines=[line.name for line in lines],
        section=worst.section,
    )


def _of_supply(crept: Resistance) -> Finding:
    return finding(
        "act",
        "changed",
        f"supply:{crept.meter}",
        f"The loop of the supply to meter {crept.meter} has crept up",
        f"{_rise(crept)} {_CAUSES}",
        "Call the grid operator, at once if lights flicker or brighten. It lies before the meter.",
        meters=[crept.meter],
        subject=crept.meter,
    )


def _rise(crept: Resistance) -> str:
    assert crept.baseline
    return f"{step(crept.baseline.r_ohm, crept.ohm).removesuffix('.')}, more than the seasons explain."
