"""Keeps a name text when a spreadsheet opens the file, and gives it back unchanged."""

from .words import tidy

# What starts a formula, and what starts a row that our own reader skips.
_SPECIAL = tuple("=+-@#`")


def guarded(text: str) -> str:
    return f"'{text}" if _needs_guard(text) else text


def unguarded(cell: str) -> str:
    """Other programs guard a number's leading zeros as ="0042"."""
    if cell[:2] == '="' and cell[-1] == '"' and cell.count('"') == 2:
        return tidy(cell[2:-1])
    return cell[1:] if cell[:1] == "'" and _needs_guard(cell[1:]) else tidy(cell)


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_SPECIAL) or tidy(bare) != bare
