"""The marks by which a meter-data system says that nobody measured a value, or that it is wrong."""

import re
from functools import lru_cache

from ..tabular.words import folded

# Headings, as patterns.
_QUALITY = r"quali[td]|kwaliteit|calidad"
_STATUS = r"status|flag|estado|statut|stato|validity|obtencion|^(data|value|read)[ _]?(type|source)$"
_SAYS_BAD = r"(is[ _]?)?(estimated?|substituted?|interpolated|imputed|invalid)([ _]?(flag|indicator))?\??"
_SAYS_GOOD = r"(is[ _]?)?(valid|actual|measured)([ _]?flag)?\??"

# Cells. The words are stems, in English, German, Dutch, French, Spanish, Portuguese, Italian and Nordic.
_BAD_WORDS = (
    r"estim|substit|interpol|extrapol|imput|invalid|not[ _]?valid|suspect|projected|^est$|^bad$"
    r"|^(known[ _]?)?missing([ _]?(data|read|value)|$)|ersatz|gescha|ungultig|gestort|^fehlend"
    r"|ongeldig|reconstitu|stimat|skattad|beraknad"
)
_GOOD_WORDS = r"actual|measured|valid(ated)?|good|real|reel(le)?|gemessen|wahr(er)? ?(wert)?|gemeten"
_TRUE, _FALSE = ("1", "true", "yes", "y", "x"), ("0", "false", "no", "n")
# Estimate, substitute and final substitute, perhaps with the method's number, as in NEM12; then ENTSO-E's
# "not available" and "estimated".
_BAD_CODES = r"[esf](\d\d)?|a0[23]"
# CIM's system.category.index: unreasonable, invalid, edited, estimated, questionable or projected.
_BAD_CIM_CODE = r"\d\.([5678]|10|12)\.\d+"


def tells_quality(name: str, cells: list[str]) -> bool:
    """Whether the column holds such marks, going by its name or by its first cells."""
    heading, marks = folded(name), set(map(folded, cells)) - {""}
    if re.search(f"{_QUALITY}|{_STATUS}", heading) or re.fullmatch(f"{_SAYS_BAD}|{_SAYS_GOOD}", heading):
        return True
    return bool(marks) and all(re.fullmatch(rf"{_GOOD_WORDS}|({_BAD_WORDS})[a-z]*", mark) for mark in marks)


@lru_cache(maxsize=4096)
def is_unmeasured(name: str, cell: str) -> bool:
    """A mark that is not known leaves its value in."""
    heading, mark = folded(name), folded(cell)
    if re.fullmatch(_SAYS_BAD, heading) and mark in _TRUE:
        return True
    if re.fullmatch(_SAYS_GOOD, heading) and mark in _FALSE:
        return True
    if re.search(_QUALITY, heading) and re.fullmatch(_BAD_CODES, mark):
        return True
    is_denied = re.match(r"(not|non|no|nicht)[ _-]?(?!valid)", mark)
    return mark == "e" or bool(re.search(rf"{_BAD_WORDS}|(?<![\d.]){_BAD_CIM_CODE}", mark) and not is_denied)
