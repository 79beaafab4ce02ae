"""Unknown columns that may be the P or Q which the known ones lack."""

import re

from ..layout.columns import Column, Layout
from ..names.channels import Channel
from ..names.recognising import names_something_else, unit_in
from ..names.vocabulary import UNITS
from ..tabular.words import folded
from .by_phase import grouped

_PHASE = r"(?<=l)[123](?!\d)|(?<![a-z\d])[abc](?=n?(?![a-z]))|(?<![\d.])[123](?![\d.])"
_OF_UNIT = {"power": "p", "reactive": "q"}


def suspects(layout: Layout) -> list[list[Column]]:
    """Names that differ only in their phase, with the unit of what is missing or with none."""
    phased, _ = grouped(layout.columns)
    missing = [quantity for quantity in "pq" if not phased.keys() & {quantity, "e" + quantity}]
    phases = {column.channel.phase for column in phased.get("v", phased.get("vll", []))}
    families: dict[str, list[Column]] = {}
    for index, name in layout.unknown.items() if missing else ():
        text = folded(name)
        kind, scale = UNITS.get(unit_in(name) or "", (None, None))
        quantity = _OF_UNIT.get(kind) if kind else None if re.search(r"[\[(]", text) else "q"
        if quantity not in missing or names_something_else(text):
            continue
        marks = list(re.finditer(_PHASE, text)) if phases != {None} else []
        mark = next((one for one in marks if text[one.start() - 1] == "l"), marks[-1] if marks else None)
        phase = "123abc".index(mark[0]) % 3 if mark else None
        family = text[: mark.start()] + text[mark.end() :] if mark else text
        families.setdefault(family, []).append(
            Column(index, name, Channel(str(quantity), phase, scale=scale))
        )
    return [
        some
        for some in families.values()
        if len(some) == len(phases) and {one.channel.phase for one in some} == phases
    ]
