"""What a cable's designation says of it, as in NAYY-J 4x150 SE or 3x95+50 Al."""

import re
from functools import lru_cache
from typing import NamedTuple

from ..tabular.words import folded

# VDE's letters: an A after the N is aluminium, and without it the conductor is copper.
_FAMILY = r"(?:e-a?|na?|nfa)(?:y|2x|k)(?:2[xy]|[a-z])*?"
_METALS = {"al": r"al|alu|alumin(i)?um", "cu": r"cu|copper|kupfer"}
_SIZE = r"\d{1,3}(?:[.,]5)?"
_SHAPE = r"(?: ?(?:mm2|mm|[rs][em]))*"
_DESIGNATION = re.compile(
    rf"(?:(?P<family>{_FAMILY})(?:-?[jo])?|(?P<before>[a-z]+))? ?"
    rf"(?:[1-5] ?[xg ] ?(?:1 ?x ?)?)?(?P<size>{_SIZE}){_SHAPE}"
    rf"(?: ?[+/] ?(?:1 ?x ?)?(?P<neutral>{_SIZE}){_SHAPE})?(?: ?(?P<after>[a-z]+))?"
)


class Designation(NamedTuple):
    family: str  # in capitals; empty where only the metal is named
    is_aluminium: bool
    mm2: float
    neutral_mm2: float | None  # where it is stated apart


@lru_cache(maxsize=4096)
def parse_designation(text: str) -> Designation | None:
    """None unless all of it is understood: "2x NAYY 4x150" is not one cable."""
    text = re.sub(r"[\s_]+", " ", re.sub("[×*]", "x", folded(text[:100])))
    match = _DESIGNATION.fullmatch(re.sub(r" ?(0[.,]6/)?1 ?kv$", "", text))
    if not match:
        return None
    family, said = match["family"] or "", [word for word in (match["before"], match["after"]) if word]
    metals = {next((m for m in _METALS if re.fullmatch(_METALS[m], word)), None) for word in said}
    if family:
        metals.add("al" if re.match(r"(e-|nf?)a", family) else "cu")
    if metals not in ({"al"}, {"cu"}):
        return None
    size, neutral = (
        float(text.replace(",", ".")) if text else None for text in match.group("size", "neutral")
    )
    return Designation(family.upper(), metals == {"al"}, size, neutral) if size else None
