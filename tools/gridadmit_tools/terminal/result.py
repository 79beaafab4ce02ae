"""The result, as tables and findings."""

import shutil
import sys
from collections.abc import Sequence

from ..common.phrases import (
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
from ..findings import Finding, findings, summary, warning
from .layout import MOST_ROWS, columns_of, format_paragraph, format_table, shown

_TABLE_WIDTH = 130
_WARNINGS = {"changed": "! changed", "inspect": "! inspect", "differs": "differs", "": ""}


def format_result(result: Entry, all_lines: bool = False) -> str:
    """The sections, the other lines, then the findings, which so end up next to the prompt."""
    sections = result["sections"]
    blocks = []
    if sections:
        rows = [(section_name(s), section_lines(s), *_impedance_cells(s)) for s in sections]
        blocks.append(_impedance_table(("Section", "Lines"), rows))
    whole = {section["lines"][0] for section in sections if len(section["lines"]) == 1}
    lines = [line for line in result["lines"] if all_lines or line["line"] not in whole]
    lines.sort(key=lambda line: natural(line["line"]))
    if len(lines) > MOST_ROWS and not all_lines:
        blocks.append(f"{count(len(lines), 'line')} not listed; --all-lines lists them.")
    elif lines:
        rows = [(line["line"], section_name(line), *_impedance_cells(line)) for line in lines]
        blocks.append(_impedance_table(("Line", "Between"), rows))
    blocks.append(format_paragraph(summary(result)))
    blocks.extend(map(_format_finding, findings(result)))
    return "\n\n".join(blocks)


def _impedance_table(names: tuple[str, str], rows: Sequence[Sequence[str]]) -> str:
    header = (*names, "R mΩ", "95 %", "basis", "vs records", "X mΩ", "95 %", "basis", "")
    align = "<<>><>>><<"
    room = shutil.get_terminal_size((_TABLE_WIDTH, 0)).columns if sys.stdout.isatty() else _TABLE_WIDTH

    def without(*omitted: int) -> str:
        sides, titles, *cells = (
            [c for k, c in enumerate(row) if k not in omitted] for row in (align, header, *rows)
        )
        return format_table(titles, cells, "".join(sides))

    # Wrapped rows cannot be read. Where room is short, X's interval goes, then the second name.
    for omitted in ((), (7,), (1, 7)):
        text = without(*omitted)
        if max(map(columns_of, text.splitlines())) <= room:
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
        _WARNINGS[warning(entry)],
    )


def _format_finding(finding: Finding) -> str:
    indent = " " * 7
    title = finding.title if finding.title.endswith(".") else f"{finding.title}."
    text = format_paragraph(f"{title} {finding.detail}", finding.level.upper().ljust(7), indent)
    if finding.action:
        text += "\n" + format_paragraph(f"Next: {finding.action}", indent, indent)
    return text
