"""The result, as tables and findings."""

import shutil
import sys
from collections.abc import Iterator, Sequence

from ...common.phrases import (
    Entry,
    count,
    difference,
    interval,
    milliohms,
    natural,
    percent,
    section_lines,
    section_name,
)
from ...conclude.findings import Finding, findings, summary, verdict, warning
from ...conclude.findings.entries import is_joint, is_loop_only, worst_first
from ...conclude.findings.supply import has_supply
from .layout import MOST_ROWS, columns_of, format_paragraph, format_table, shown
from .tables import (
    NO_LOOP_TEST,
    WARNING,
    Column,
    fault_columns,
    has_loop,
    loop_columns,
    supply_columns,
    weakest_and_strongest,
)

_TABLE_WIDTH = 130
_WORST_SECTIONS, _WEAKEST = 15, 5


def format_result(result: Entry, all_lines: bool = False) -> str:
    """The sections, the other lines, the supply, then the findings, which so end up next to the prompt."""
    blocks = [*_sections(result, all_lines), *_lines(result, all_lines), *_supply(result, all_lines)]
    blocks.append(format_paragraph(verdict(result) if _is_supply_only(result) else summary(result)))
    blocks.extend(map(_format_finding, findings(result, every=all_lines)))
    return "\n\n".join(filter(None, blocks))


def _is_supply_only(result: Entry) -> bool:
    is_known = any(line["r_ohm"] is not None for line in result["lines"])
    return has_supply(result) and not (result["sections"] or is_known)


def _sections(result: Entry, every: bool) -> Iterator[str]:
    listed = sections = result["sections"]
    if len(sections) > MOST_ROWS and not every:
        listed = worst_first(sections)[:_WORST_SECTIONS]
    # The joint fit's sections are homes, whose loops are what matters.
    if plain := [s for s in listed if not is_loop_only(s) and not is_joint(s)]:
        rows = [(section_name(s), section_lines(s), *_impedance_cells(s)) for s in plain]
        yield _impedance_table(("Section", "Lines"), rows)
    if loops := list(filter(has_loop, listed)):
        yield _columns(loop_columns(loops, result))
    if rest := len(sections) - len(listed):
        yield f"The worst come first. {count(rest, 'section')} not listed; --all-lines lists them."


def _lines(result: Entry, every: bool) -> Iterator[str]:
    if _is_supply_only(result) and not every:
        return
    whole = {section["lines"][0] for section in result["sections"] if len(section["lines"]) == 1}
    lines = [line for line in result["lines"] if every or line["line"] not in whole]
    lines.sort(key=lambda line: natural(line["line"]))
    if len(lines) > MOST_ROWS and not every:
        yield f"{count(len(lines), 'line')} not listed; --all-lines lists them."
        return
    if plain := [line for line in lines if not is_loop_only(line)]:
        rows = [(line["line"], section_name(line), *_impedance_cells(line)) for line in plain]
        yield _impedance_table(("Line", "Between"), rows)
    if loops := list(filter(is_loop_only, lines)):
        yield _columns(loop_columns(loops, result, of_lines=True))


def _supply(result: Entry, every: bool) -> Iterator[str]:
    supplies = [supply for supply in result.get("supply", ()) if supply["r_loop_ohm"]]
    supplies.sort(key=lambda supply: (not supply["flags"], -supply["r_loop_ohm"]))
    listed = supplies if every else supplies[:_WEAKEST]
    if listed:
        yield _columns(supply_columns(listed))
    if rest := len(supplies) - len(listed):
        yield f"The supply to {count(rest, 'more meter')} is not listed; --all-lines lists it."
    if levels := result.get("fault_levels"):
        listed = weakest_and_strongest(levels, len(levels) if every else _WEAKEST + 1)
        yield _columns(fault_columns(listed))
        which = f"The weakest and the strongest of {len(levels):,} nodes. " * (len(listed) < len(levels))
        yield format_paragraph(f"{which}Short circuit and V per kW are phase to neutral. {NO_LOOP_TEST}")


def _columns(columns: list[Column]) -> str:
    """Where room is short, the first column stands above the others."""
    names = columns[0]
    rows = zip(*(map(_marked, one.cells) if one.title == WARNING else one.cells for one in columns))
    header, align = [one.title for one in columns], "".join("<>"[one.is_number] for one in columns)
    cells = list(rows)
    if _fits(text := format_table(header, cells, align)):
        return text
    titles, *figures = format_table(header[1:], (row[1:] for row in cells), align[1:]).split("\n")
    return "\n".join(
        f"{shown(name)}\n  {row}" for name, row in zip([names.title, *names.cells], [titles, *figures])
    )


def _fits(text: str) -> bool:
    room = shutil.get_terminal_size((_TABLE_WIDTH, 0)).columns if sys.stdout.isatty() else _TABLE_WIDTH
    return max(map(columns_of, text.splitlines())) <= room


def _marked(word: str) -> str:
    return word if word in ("", "differs") else f"! {word}"


def _impedance_table(names: tuple[str, str], rows: Sequence[Sequence[str]]) -> str:
    header = (*names, "R mΩ", "95 %", "basis", "vs records", "X mΩ", "95 %", "basis", "")
    align = "<<>><>>><<"

    def without(*omitted: int) -> str:
        sides, titles, *cells = (
            [c for k, c in enumerate(row) if k not in omitted] for row in (align, header, *rows)
        )
        return format_table(titles, cells, "".join(sides))

    # Wrapped rows cannot be read. Where room is short, X's interval goes, then the second name.
    for omitted in ((), (7,), (1, 7)):
        if _fits(text := without(*omitted)):
            return text
    titles, *figures = without(0, 1).split("\n")
    stacked = (f"{shown(row[0])}  [{shown(row[1])}]\n  {cells}" for row, cells in zip(rows, figures))
    return "\n".join([f"{names[0]}  [{names[1]}]\n  {titles}", *stacked])


def _impedance_cells(entry: Entry) -> tuple[str, ...]:
    return (
        milliohms(entry["r_ohm"]),
        interval(entry, "r"),
        entry["r_basis"],
        percent(difference(entry)),
        milliohms(entry["x_ohm"]),
        interval(entry, "x"),
        entry["x_basis"],
        _marked(warning(entry)),
    )


def _format_finding(finding: Finding) -> str:
    indent, label = " " * 7, "SAFETY" if finding.safety else finding.level.upper()
    title = finding.title if finding.title.endswith(".") else f"{finding.title}."
    text = format_paragraph(f"{title} {finding.detail}", label.ljust(7), indent)
    if finding.action:
        text += "\n" + format_paragraph(f"Next: {finding.action}", indent, indent)
    return text
