"""What operators call their assets and their states, in six languages of Europe and America."""

import re
from functools import lru_cache

from ..tabular.words import folded

CABLE, TRANSFORMER, SWITCH, CUSTOMER = ROLES = ("cable", "transformer", "switch", "customer")
IGNORE = "ignore"

_SWITCH = r"switch|fuse|breaker|disconnect|schalter|sicherung|trennstelle|schakelaar|interrupt|seccion|chave"
# The first that fits holds: a "cable cabinet" is no cable, and a "meter box" no link box.
_POINTS = (
    (SWITCH, r"joint|muffe|\bmof"),
    (
        CUSTOMER,
        r"customer|consumer|meter|premise|house|home|\bloads?\b"
        r"|(service|supply|connection|usage) ?point"
        r"|kunde|zae?hler|anschlu|\bhak?\b|aansluit|klant|client|compteur|contador|medidor|consumidor|\bucbt\b",
    ),
    (IGNORE, r"charg(er|ing)|lade|laad|light|lamp|leucht|\bpv\b|solar|generat|erzeug"),
    (
        SWITCH,
        rf"{_SWITCH}|link|box|cabinet|pillar|junction|verteiler|\bkvs?\b|schrank|kast"
        r"|armoire|coffret|armario",
    ),
    (TRANSFORMER, r"transfo|trafo|station|\bons\b|\bmsr\b|\buntr(mt|d)\b"),
)
_LINES = (
    (
        IGNORE,
        r"\b([mh][vst]|[ms]sp)\b|(medium|high) ?voltage|(mittel|hoch|midden|hoog)spann"
        r"|\b([3-9]|\d\d+) ?kv"
        r"|\bducts?\b|trench|road|street|light|beleucht|rohr|boundar|\bgas|water|wasser|fib(re|er)|telecom",
    ),
    (
        CABLE,
        r"cable|\blines?\b|conductor|wire|span|service|\bmains?\b|feeder|overhead|busbar|\b(lv|ns|ls|bt)\b"
        r"|kabel|leitung|anschlu|leiding|aansluit|ligne|branchement|linea"
        rf"|tramo|acometida|cabo|ramal|ssdbt|{_SWITCH}",
    ),
)
_ON = (
    r"on|closed?|normally closed|nc|in (service|use|operation)|active|live|energi[sz]ed|existing|connected"
    r"|operational|operating|commissioned|installed|as built|ein|zu|geschlossen|(in )?betrieb|aktiv|bestand"
    r"|dicht|gesloten|in bedrijf|ferme|en service|cerrad[oa]|en servicio|fechad[oa]|a[c]?tiv[oa]"
)
_OFF = (
    r"off|open(ed)?|normally open|nop|(out of|not in) (service|use|operation)|inactive|dead|de ?energi[sz]ed"
    r"|abandoned|disconnected|decommissioned|disused|retired|removed|planned|proposed|aus|auf|offen|geoe?ffnet"
    r"|stillgelegt|ausser betrieb|inaktiv|geplant|(in )?planung|(ab|ruck)gebaut|geopend|(buiten|uit) bedrijf"
    r"|verlaten|ouvert|hors service|abandonne|abiert[oa]|fuera de servicio|abert[oa]|desativad[oa]"
)
_YES, _NO = r"1|true|t|yes|y|ja|j|oui|si|sim", r"0|false|f|no|n|nein|nee|non|nao"


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """ "LinkBox_2" is "link box 2"."""
    return " ".join(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200]))))


@lru_cache(maxsize=4096)
def role_named(name: str, is_line: bool) -> str | None:
    roles = _LINES if is_line else _POINTS
    return next((role for role, pattern in roles if re.search(pattern, words(name))), None)


def is_on(state: str) -> bool | None:
    """Whether it carries current. None for a word that does not say."""
    return _either(_ON, _OFF, state)


def is_switch_state(state: str) -> bool:
    return words(state) in ("open", "closed", "normally open", "normally closed", "offen", "geschlossen")


def is_yes(answer: str) -> bool | None:
    return _either(_YES, _NO, answer)


def _either(true: str, false: str, text: str) -> bool | None:
    return True if re.fullmatch(true, words(text)) else False if re.fullmatch(false, words(text)) else None
