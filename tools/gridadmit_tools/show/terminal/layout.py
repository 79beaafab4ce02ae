"""Tables and paragraphs that fit a terminal and its encoding."""

import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from ...common.printable import printable
from ..tables import Column, Table

_TEXT_WIDTH = 100  # columns; longer lines of prose are hard to follow
_TABLE_WIDTH = 130  # columns, where the output is no terminal
_ASCII = str.maketrans({"Ω": "Ohm", "→": "->", "–": "-", "…": "...", "±": "+/-", "°": " deg"})


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> str:
    """Columns of any text, made printable. `align` has a "<" or a ">" for each column."""
    cells = [[shown(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(columns_of, column)) for column in zip(*cells)]

    def padded(cell: str, width: int, side: str) -> str:
        gap = " " * (width - columns_of(cell))
        return cell + gap if side == "<" else gap + cell

    return "\n".join("  ".join(map(padded, row, widths, align)).rstrip() for row in cells)


def fitted_table(table: Table) -> str:
    """Wrapped rows cannot be read. Where room is short, spare columns go, then the names stand above."""
    room = shutil.get_terminal_size((_TABLE_WIDTH, 0)).columns if sys.stdout.isatty() else _TABLE_WIDTH
    for gone in sorted({0, *(column.spare for column in table.columns)}):
        text = _laid_out([column for column in table.columns if not 0 < column.spare <= gone])
        if max(map(columns_of, text.splitlines())) <= room:
            return text
    first, second, *rest = table.columns
    names = [first.title, *first.cells]
    if second.spare:
        names = [f"{name}  [{other}]" for name, other in zip(names, [second.title, *second.cells])]
    figures = _laid_out(rest if second.spare else [second, *rest]).split("\n")
    return "\n".join(f"{shown(name)}\n  {row}" for name, row in zip(names, figures))


def _laid_out(columns: Sequence[Column]) -> str:
    def marked(word: str) -> str:
        return word if word in ("", "differs") else f"! {word}"

    rows = zip(*(map(marked, one.cells) if one.style == "warning" else one.cells for one in columns))
    return format_table([one.title for one in columns], rows, "".join("<>"[one.is_number] for one in columns))


def format_paragraph(text: str, first: str = "", indent: str = "") -> str:
    width = max(40, min(_TEXT_WIDTH, shutil.get_terminal_size((_TEXT_WIDTH + 1, 0)).columns - 1))
    # No-break spaces keep a number with its unit and a section's two ends together.
    glued = shown(text.replace(" → ", "\xa0→\xa0").replace(" %", "\xa0%").replace(" mΩ", "\xa0mΩ"))
    wrapped = textwrap.fill(
        glued,
        width,
        initial_indent=first,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return wrapped.replace("\xa0", " ")


def shown(text: str) -> str:
    text = printable(text)
    if not text.isascii():
        try:
            "Ω→".encode(getattr(sys.stdout, "encoding", None) or "utf-8")
        except UnicodeEncodeError:  # a legacy code page, as in a redirection on Windows
            return text.replace("\xa0", " ").translate(_ASCII)
    return text


def columns_of(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(unicodedata.category(char) in ("Mn", "Me", "Cf") for char in text)
