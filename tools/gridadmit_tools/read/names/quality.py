"""The marks by which a meter-data system says that nobody measured a value, or that it is wrong."""

import re
from collections.abc import Set
from functools import lru_cache

from ..tabular.words import folded
from .recognising import recognise

# Headings, as patterns. A status may also be a device's, whose "error" spoils no reading.
_QUALITY = r"quali[td]|kwaliteit|calidad|validation|\bvee\b|^(real|actual|a|r) ?/ ?e(stim[a-z]*)?$"
_STATUS = r"status|flag|estado|statut|stato|validity|obtencion|^(data|value|read(ing)?)[ _]?(type|source)$"
_REMARK = r"remarks?|comments?|notes?|bemerkung|opmerking"
_SAYS_BAD = (
    r"(is[ _]?)?(est|estim(ated?|e|ad[oa])|substituted?|interpolated|imputed|invalid|geschatzt|geschat"
    r"|ersatzwert|stimat[oa])([ _]?(flag|indicator|read(ing)?|value))?\??"
)
_SAYS_GOOD = r"(is[ _]?)?(valid|actual|measured|gultig|gemessen)([ _]?flag)?\??"

# Cells. The words are stems, in English, German, Dutch, French, Spanish, Portuguese, Italian and Nordic.
_BAD_WORDS = (
    r"estim|substit|interpol|extrapol|imput|invalid|not[ _]?(valid|measured)|suspect|projected|^est$|^bad$"
    r"|^(known[ _]?)?missing([ _]?(data|read|value)|$)|ersatz|gescha|ungultig|gestort|^fehlend"
    r"|ongeldig|reconstitu|stimat|skattad|beraknad|synthe|^(gap[ _-]?)?filled|^edited|^questionable"
)
_GOOD_WORDS = (
    r"actual|measured|meter(ed)?|valid(ated)?|good|real|reel(le)?|gemessen|wahr(er)? ?(wert)?|gemeten"
)
_TRUE, _FALSE = (
    ("1", "true", "yes", "y", "x", "ja", "j", "si", "oui"),
    ("0", "false", "no", "n", "nein", "nee"),
)
# Under a heading of quality only. Estimate, substitute and final substitute, perhaps with the method's
# number, as in NEM12; then ENTSO-E's "not available" and "estimated".
_BAD_QUALITIES = r"[esf](\d\d)?|a0[23]|(bad|uncertain|fail|error|reject|manual|calculated|derived|nok).*"
# CIM's system.category.index: unreasonable, invalid, edited, estimated, questionable or projected.
_BAD_CIM_CODE = r"\d\.([5678]|10|12)\.\d+"
# Short codes mean something only within their scheme, which the mark of a measured value shows.
_BAD_BESIDE = {
    "a": r"[esfni](\d\d)?",  # NEM12 and its like, with N for null and I for invalid
    "w": r"[vgf]",  # Germany: provisional, disturbed, missing
    "220": r"67|201|20|187",  # MSCONS: substitute, proposed, unusable, forecast
    "127": r"56|99|21|46",  # ebIX: estimated twice, temporary, missing
    "192": r"\d\d?",  # OPC: bad and uncertain
}


def tells_quality(name: str, cells: list[str]) -> bool:
    """Whether the column holds such marks, going by its name or by its first cells."""
    heading, marks = folded(name), set(map(folded, cells)) - {""}
    if heading.endswith("type") and any(len(mark) > 2 and recognise(mark) for mark in marks):
        return False  # it says what the reading is of
    if re.search(f"{_QUALITY}|{_STATUS}", heading) or re.fullmatch(
        f"{_SAYS_BAD}|{_SAYS_GOOD}|{_REMARK}", heading
    ):
        return True
    return bool(marks) and all(re.fullmatch(rf"{_GOOD_WORDS}|({_BAD_WORDS})[a-z]*", mark) for mark in marks)


def unmeasured_marks(name: str, cells: Set[str]) -> set[str]:
    """Among all the different cells of a column. A mark that is not known leaves its value in."""
    schemes = [_BAD_BESIDE[mark] for mark in map(folded, cells) if mark in _BAD_BESIDE]
    return {
        cell
        for cell in cells
        if _is_unmeasured(name, cell) or any(re.fullmatch(codes, folded(cell)) for codes in schemes)
    }


def unknown_marks(name: str, kept: Set[str]) -> set[str]:
    """Where a column of quality has several marks that were kept, those that do not say "measured"."""
    marks = {cell for cell in kept if cell.strip()}
    if len(marks) < 2 or not re.search(_QUALITY, folded(name)):
        return set()
    good = rf"{_GOOD_WORDS}|ok|{'|'.join(_BAD_BESIDE)}|\d\.[01]\.\d+"
    return {cell for cell in marks if not re.fullmatch(good, folded(cell))}


@lru_cache(maxsize=4096)
def _is_unmeasured(name: str, cell: str) -> bool:
    heading, mark = folded(name), folded(cell)
    if re.fullmatch(_SAYS_BAD, heading) and mark in _TRUE:
        return True
    if re.fullmatch(_SAYS_GOOD, heading) and mark in _FALSE:
        return True
    if re.search(_QUALITY, heading) and re.fullmatch(_BAD_QUALITIES, mark):
        return True
    is_denied = re.match(r"(not|non|no|nicht)(?!t?[ _-]?(valid|measured))", mark)
    return mark == "e" or bool(re.search(rf"{_BAD_WORDS}|(?<![\d.]){_BAD_CIM_CODE}", mark) and not is_denied)
