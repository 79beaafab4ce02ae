"""Which of a layer's or a table's fields says what."""

import re
from functools import lru_cache
from typing import Any

from ..site import records
from .vocabulary import IGNORE, words

_NUMBER = r"( ?(id|no|nr|num|number|nummer|code|name|serial))?"
# Of several fields with one meaning, the one that fits the earlier pattern is read.
# A shapefile cuts names to ten letters, so some patterns have the stump too.
_NAMES = {
    "id": (
        r"id|cod id|(asset|cable|line|span|kabel|facility) ?id",
        r"name|bezeichnung?|naam|nom|nombre|nome|label|ref",
        r"code|kennung|nr|nummer|number|no|[gu]uid|object ?id|[fg]id",
    ),
    "class": (
        r"layer|asset|(asset|feature|object) ?(ty|typ|type|cla|class)|class|kind|category|objektart|power",
    ),
    "type": (
        r"(cable|kabel|line|leitungs|conductor|std) ?(ty|typ|type|code)|tip cnd",
        r"conductor|cable|kabel|bauart|typen?bez\w*",
        r"type?|tipo|art",
    ),
    "meter": (
        rf"(meter|zae?hler|compteur|contador|medidor)s?{_NUMBER}|zae?hlernum\w*|meter (numb|seri)",
        r"serial( (no|number))?|msn|mpan|ean( ?code)?|cups|pdl|prm|nmi|zae?hlpunkt|melo|malo",
    ),
    "phases": (r"phase[sn]?|fase[sn]?|phasing|fas con",),
    "state": (
        r"(switch |current |present )?state|switch (status|position)|schalt(er)?(zust|stel)\w*",
        r"normal (state?|status|position)|position|zustand|stellung|etat|estado",
    ),
    "status": (r"(asset |operating |life ?cycle )?status|betriebs(st|zu)\w*|statut|situacao",),
    "in_service": (r"in ?(service|use|betrieb|bedrijf)|active|aktiv|enabled|(is )?closed|geschlossen",),
    "open": (r"(is |normal |normally )?open|normally o|offen|out of serv\w*|abandoned|stillgelegt",),
    "rating_kva": (r"(\w+ )*kva|(leistung|vermogen|capacity) kv?|pot nom",),
    "rating_mva": (r"(\w+ )*mva",),
    "voltage": (
        r"(nominal |rated )?(voltage|spannung|spanning|tension)( k?v| level)?|[uv] ?n(om)?( k?v)?|kv",
    ),
    "parallel": (r"(num |n )?parallel",),
    "address": (r"ad+res+e?|anschrift|direccion|endereco", r"street|strasse|straat|rue|calle|rua"),
    "from": (r"pac 1|pn con 1",),
    "to": (r"pac 2|pn con 2",),
    "node": (rf"(lv |secondary )?(node|bus|knoten){_NUMBER}|pac",),
    "transformer": (rf"(transformer|trafo|(sub)?station){_NUMBER}|uni tr (mt|d)",),
}
# Names of the columns of lines.csv that only registers have.
_COLUMNS = {
    "length_m": r"comp",
    "rating_a": r"i ?max( a)?|max i a|cnom|nennstrom( a)?|ampacity",
    **{f"{part}_ohm_per_km": rf"{part}1? ohm per?" for part in records.PARTS},  # stumps
}
FIELDS = tuple(_NAMES)


@lru_cache(maxsize=4096)
def recognise(name: str) -> tuple[str, int] | None:
    """Our name for a field, and its rank among those of that meaning."""
    for ours, patterns in _NAMES.items():
        for rank, pattern in enumerate(patterns):
            if re.fullmatch(pattern, words(name)):
                return ours, rank
    if column := next((ours for ours in _COLUMNS if re.fullmatch(_COLUMNS[ours], words(name))), None):
        return column, 1
    column = records.recognise(name[:200])
    return None if column is None else ("id", 1) if column == "line" else (column, 0)


def as_field(value: Any) -> str:
    if not isinstance(value, str) or value not in (*FIELDS, *records.MEASURES, IGNORE):
        raise ValueError(
            f"must be {', '.join(FIELDS)}, ignore, or a column of lines.csv such as r_ohm_per_km"
        )
    return value
