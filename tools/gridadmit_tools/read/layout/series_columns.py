"""A sheet with one row for each value: which column has the value, and which say what it is a value of."""

import re
from dataclasses import dataclass

from ..names.column_map import channel_of
from ..names.recognising import is_qualifier, mentions_quantity, unit_in
from ..site.file_options import FileOptions
from ..tabular.numbers import is_number
from ..tabular.sheets import NumberedRow
from ..tabular.words import folded, tidy

_VALUE = (
    r"(mess|meter|read(ing)?|interval|measured|numeric|num)?(value|val|wert|waarde|valeur|valore?)"
    r"|state|reading|mean"
)
_UNIT = r"(mass|mess|engineering|value)?(unit|units|einheit|eenheid|unite|unidad)(ofmeasure(ment)?)?|uom"
# The most particular first.
_SERIES = (
    r"field|series|entityid|statisticid|metric(name)?|obis.*",
    r"(channel|kanal|kanaal|register|parameter|variable|signal|quantity|measurand|datapoint|point|item|tag"
    r"|sensor|readingtype|messgrosse)(name|id|code|type)?|topic|key",
    r"measurement(type|name)?|name|description|bezeichnung|type|direction|richtung|statistic|aggregation",
)
_INFLUX_OWN = ("", "result", "table", "start", "stop")
_HELD = ("lastchanged", "lastupdated", "lastupdatedts", "entityid")


@dataclass
class SeriesColumns:
    value: int
    names: list[int]  # those that say what is measured, the most particular first
    tags: list[int]  # those that may only add to it, or name the meter
    unit: int | None
    usual_unit: str  # in the name of the values' column
    field: int | None  # InfluxDB's, which no other column can stand in for
    is_held: bool  # a row is written only when the value changes

    def is_header(self, cells: list[str]) -> bool:
        return any(map(_is_value_name, cells))


def _is_value_name(name: str) -> bool:
    return bool(re.fullmatch(_VALUE, _key(name)))


def find_series_columns(
    names: list[str], roles: dict[int, str], sample: list[NumberedRow], options: FileOptions
) -> SeriesColumns | None:
    """`roles` has the columns that are not times, with what [columns] says of each."""
    keys = {index: role or _key(names[index]) for index, role in roles.items() if role != "ignore"}
    cells = {index: {tidy(row[index]) for _, row in sample if index < len(row)} - {""} for index in keys}
    shown = [
        index
        for index in keys
        if any(
            len(cell) > 1 and unit_in(cell) != folded(cell) and channel_of(cell, options)
            for cell in cells[index]
        )
    ]
    numeric = [
        index for index in keys if cells[index] and all(map(is_number, cells[index])) and index not in shown
    ]
    named_values = [index for index in keys if re.fullmatch(_VALUE, keys[index])]
    named_values.sort(key=lambda index: (roles[index] != "value", index not in numeric))
    value = next(iter(named_values or (numeric if shown and len(numeric) == 1 else [])), None)
    if value is None:
        return None
    unit = next((index for index in keys if re.fullmatch(_UNIT, keys[index])), None)
    named = [index for pattern in _SERIES for index in keys if re.fullmatch(pattern, keys[index])]
    series = [index for index in dict.fromkeys([*named, *shown]) if index not in (value, unit)]
    if not series and unit is None:
        return None
    field = next((index for index in keys if folded(names[index]) == "_field"), None)
    others = [
        index for index in keys if index not in (value, unit, *series) and keys[index] not in _INFLUX_OWN
    ]
    tags = [i for i in others if field is not None or keys[i] == "tags" or any(map(is_qualifier, cells[i]))]
    usual_unit = "".join(re.findall(r"[\[(](.*)[\])]", names[value]))
    return SeriesColumns(
        value, series, tags, unit, usual_unit, field, any(_key(name) in _HELD for name in names)
    )


def name_series(
    columns: SeriesColumns, cells: dict[int, str], phase: str, options: FileOptions
) -> tuple[str, str]:
    """A name such as a column might have, and what the other cells add: a phase, a direction, a unit."""
    texts = [cells[index] for index in columns.names if cells.get(index) and not _is_value_name(cells[index])]
    units = [text for text in texts if unit_in(text) == folded(text)]
    texts = [text for text in texts if text not in units] or units  # "V" may be all that is said
    mapped = [text for text in texts if folded(text) in options.columns]
    name = next(iter(mapped or filter(mentions_quantity, texts)), " ".join(texts))
    field = cells.get(columns.field, "") if columns.field is not None else ""
    if field in texts and field not in name and not mapped and not is_qualifier(field):
        name = f"{name} {field}"
    others = [*texts, *(cells.get(index, "") for index in columns.tags)]
    additions = [text for text in others if text not in name and is_qualifier(text)] + [phase]
    unit = cells.get(columns.unit, "") if columns.unit is not None else ""
    if unit := unit.strip("[]() -") or next((text for text in units if text != name), ""):
        name, additions = (name, [*additions, f"[{unit}]"]) if name else (unit, additions)
    elif not name:
        name = columns.usual_unit
    elif columns.usual_unit and not unit_in(name) and channel_of(name, options, f"[{columns.usual_unit}]"):
        additions.append(f"[{columns.usual_unit}]")
    return name, " ".join(filter(None, additions))


def _key(name: str) -> str:
    return re.sub(r"\[.*\]|\(.*\)|[\W_]", "", folded(name))
