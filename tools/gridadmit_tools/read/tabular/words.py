"""Users' text: tidied for comparing, and quoted for messages."""

import re
import unicodedata
from collections.abc import Iterable

from ...common import phrases

_LONGEST = 60  # characters of a user's text in a message
_SPELLED_OUT = str.maketrans({"φ": " phi ", "ω": "ohm", "°": " deg ", "−": "-", "–": "-"})


def tidy(cell: str) -> str:
    """Without what a reader cannot see: outer spaces, kinds of space, and how accents are composed."""
    if cell.isascii() and "\0" not in cell:
        return cell.strip()
    return unicodedata.normalize("NFC", re.sub("[\0\u200b\ufeff]", "", cell).replace("\xa0", " ")).strip()


def folded(text: str) -> str:
    """Lower case and without accents, to look up a column name or a unit."""
    if text.isascii():
        return text.strip().lower()
    letters = unicodedata.normalize("NFKD", tidy(text)).casefold().translate(_SPELLED_OUT)
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


def quoted(text: object) -> str:
    """Short, and with control characters spelled out so that a terminal does not obey them."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "...")


def listing(names: Iterable[object], noun: str = "", limit: int = 8) -> str:
    """Quoted, as in: lines 'L1', 'L2' and 'L3'."""
    shown = [quoted(name) for name in names]
    text = phrases.listing(shown, limit)
    return f"{noun}{'s' * (len(shown) != 1)} {text}" if noun else text
