"""Users' text, made safe to show."""

import unicodedata

# Controls, line separators, lone surrogates, and the marks that reverse the direction of text.
_UNSAFE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_DIRECTION_MARKS = frozenset("\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """`text` with whatever could steer a terminal spelt out, as in `\\x1b`."""
    if text.isprintable():
        return text
    return "".join(
        char.encode("unicode_escape").decode()
        if char in _DIRECTION_MARKS or unicodedata.category(char) in _UNSAFE_CATEGORIES
        else char
        for char in text
    )
