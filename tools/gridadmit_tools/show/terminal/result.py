"""The result, as findings and tables."""

from collections.abc import Iterator

from ...common.phrases import Entry, count, natural
from ...conclude.opening import open_result
from ...conclude.result import Finding, Result
from ...conclude.result.cables import worst_first
from ..headline import coverage, in_short, is_supply_only, verdict, whereabouts
from ..tables.readable import (
    MOST_ROWS,
    NO_LOOP_TEST,
    WORST_ROWS,
    fault_level_table,
    has_loop,
    impedance_table,
    loop_table,
    supply_table,
    worst_supplies_first,
)
from .layout import fitted_table, format_paragraph

_WEAKEST = 5  # supplies and nodes: enough to see whether one stands out
_SCREEN_ROWS = 24  # of the smallest usual terminal
_LABEL_WIDTH = len("SAFETY ")


def format_result(result: Result | Entry, all_lines: bool = False, *more: str) -> str:
    """The findings, then the tables and any `more`. `result` may also be a board's JSON."""
    if not isinstance(result, Result):
        result = open_result(result)
    blocks = [
        format_paragraph(f"{verdict(result)} {coverage(result)}"),
        format_findings(result.findings, all_lines),
        *_sections(result, all_lines),
        *_lines(result, all_lines),
        *_supply(result, all_lines),
        *more,
    ]
    text = "\n\n".join(filter(None, blocks))
    # The tables may have pushed a danger out of sight.
    unsafe = sum(finding.level == "safety" for finding in result.findings)
    if unsafe and text.count("\n") >= _SCREEN_ROWS:
        text += f"\n\n! Read the top first: {count(unsafe, 'finding')} on safety."
    return text


def format_findings(findings: list[Finding], every: bool = False) -> str:
    return "\n\n".join(_format_finding(one, every) for one in (findings if every else in_short(findings)))


def _format_finding(finding: Finding, every: bool) -> str:
    indent = " " * _LABEL_WIDTH
    status = f"[{finding.status}] " if finding.status else ""
    text = format_paragraph(status + finding.text, finding.level.upper().ljust(_LABEL_WIDTH), indent)
    if where := whereabouts(finding, every):
        text += "\n" + format_paragraph(f"Where: {where}", indent, indent)
    if finding.action:
        text += "\n" + format_paragraph(f"Next: {finding.action}", indent, indent)
    return text


def _sections(result: Result, every: bool) -> Iterator[str]:
    listed = sections = result.sections
    if len(sections) > MOST_ROWS and not every:
        listed = worst_first(sections)[:WORST_ROWS]
    # The batch fit's sections are homes, whose loops are what matters.
    if plain := [section for section in listed if not (section.is_loop_only or section.is_from_batch_fit)]:
        yield fitted_table(impedance_table(plain))
    if loops := list(filter(has_loop, listed)):
        yield fitted_table(loop_table(loops, result.meters))
    if rest := len(sections) - len(listed):
        yield f"The worst come first. {count(rest, 'section')} not listed; --all-lines lists them."


def _lines(result: Result, every: bool) -> Iterator[str]:
    if is_supply_only(result) and not every:
        return
    whole = {section.lines[0] for section in result.sections if len(section.lines) == 1}
    lines = [line for line in result.lines if every or line.name not in whole]
    if len(lines) > MOST_ROWS and not every:
        yield f"{count(len(lines), 'line')} not listed; --all-lines lists them."
        return
    lines.sort(key=lambda line: natural(line.name))
    if plain := [line for line in lines if not line.is_loop_only]:
        yield fitted_table(impedance_table(plain))
    if loops := [line for line in lines if line.is_loop_only]:
        yield fitted_table(loop_table(loops, result.meters))


def _supply(result: Result, every: bool) -> Iterator[str]:
    supplies = worst_supplies_first(result.measured_supplies)
    if listed := supplies if every else supplies[:_WEAKEST]:
        yield fitted_table(supply_table(listed))
    if rest := len(supplies) - len(listed):
        yield f"The supply to {count(rest, 'more meter')} is not listed; --all-lines lists it."
    if levels := result.fault_levels:
        most = len(levels) if every else _WEAKEST + 1
        yield fitted_table(fault_level_table(levels, most))
        which = f"The weakest and the strongest of {len(levels):,} nodes. " * (most < len(levels))
        yield format_paragraph(f"{which}Short circuit and V per kW are {result.loop_ends}. {NO_LOOP_TEST}")
