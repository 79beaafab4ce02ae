"""Reads a file of settings, however it was saved."""

import re
from pathlib import Path
from typing import Any

from ...errors import InputError, Problem
from ..tabular.encoding import STRAY_BYTES, find_encoding
from ..tabular.sheets import read_head

_MAX_BYTES = 1 << 20  # room for a [files] table for each of the most meters
_MAX_KEY_PARTS = 16  # ours have up to four, and the parser's memory grows with the square of their number
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
# A key starts a row or a heading, or follows a brace or a comma in an inline table.
_LONG_KEY = re.compile(rf"(?m)(?:^|[\[{{,])(?:{_KEY_PART}\.){{{_MAX_KEY_PARTS}}}")


def read_toml(path: Path, label: str) -> tuple[dict[str, Any], str]:
    """What it states, and its text. Raises InputError if it is not TOML."""
    import tomllib

    data = read_head(path, label, _MAX_BYTES, _MAX_BYTES)
    text = _as_toml(data.decode(find_encoding(data, None), STRAY_BYTES))
    if long_key := _LONG_KEY.search(text):
        cause = f"a name has more than the limit of {_MAX_KEY_PARTS} parts between dots"
        raise InputError(Problem(cause, label, text.count("\n", 0, long_key.end()) + 1))
    try:
        return tomllib.loads(text), text
    except (ValueError, RecursionError) as error:
        # The parser's message is left out: it can quote a password.
        row = re.search(r"at line (\d+)", str(error))
        cause = "is set twice" if re.search("overwrite|twice", str(error)) else "is not valid TOML"
        hint = 'Write name = value, with text in straight quotation marks, as in timezone = "Europe/Vienna"'
        raise InputError(Problem(f"this {cause}. {hint}", label, int(row[1]) if row else None)) from None


def _as_toml(text: str) -> str:
    """Undoes what editors and web pages do to it: line ends, and no-break spaces around a name."""
    text = re.sub(r"\r\n?", "\n", text)
    return re.sub(r"(?m)^[\w \t\xa0]*=[ \xa0]*", lambda name: name[0].replace("\xa0", " "), text)
