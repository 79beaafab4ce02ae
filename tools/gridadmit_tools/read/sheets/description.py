"""Says in words how a sheet of readings was understood."""

from ..layout.columns import Column
from ..tabular.words import listing
from .intake import SheetReport

_UNITS = {"v": "V", "vll": "V", "i": "A", "p": "W", "q": "var", "ep": "Wh", "eq": "varh", "angle": "degrees"}
_PREFIXES = {1e-3: "m", 1.0: "", 1e3: "k", 1e6: "M"}
_TITLES = {"v": "V", "vll": "V", "i": "current", "p": "P", "q": "Q", "ep": "P", "eq": "Q", "pf": "factor"}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def describe(sheet: SheetReport) -> list[tuple[str, str]]:
    """Titles and their texts. Sheets that were read alike give the same."""
    layout, recipe, storage = sheet.layout, sheet.recipe, sheet.storage
    mark = {".": ", decimal point", ",": ", decimal comma"}.get(storage.decimal or "", "")
    zones = sorted(
        "the zone that they name" if zone == "" else zone or "no zone (taken as UTC)"
        for zone in storage.zones
    )
    time = [
        listing([layout.names[index] or f"column {index + 1}" for index in layout.time]),
        _ORDERS.get(storage.date_order or "", ""),
        "in " + " or ".join(zones) if zones else "",
        "at the start of each interval" if sheet.stamped_at_start else "",
    ]
    lines = [("stored", f"{storage.form}{mark}; names in row {layout.header_row}")]
    lines.append(("time", ", ".join(filter(None, time))))
    if sheet.meter_column is not None:
        lines.append(("meter", listing([layout.names[sheet.meter_column]])))
    for kind, group in (("", recipe.phased), ("total ", recipe.totals)):
        for quantity, columns in group.items():
            lines.append((kind + _TITLES.get(quantity, quantity), _columns(columns)))
    sources = {"angle": "the angle", "pf": "the power factor", "total": "the total"}
    for title, source in (("P", recipe.active), ("Q", recipe.reactive)):
        if source is None or source in sources:
            lines.append((title, f"worked out from {sources[source]}" if source else "none"))
    lines += [("found", fact) for fact in sheet.facts.values()]
    if layout.quality:
        lines.append(("quality", listing([layout.names[index] for index in layout.quality])))
    used = {
        *layout.time,
        *layout.quality,
        sheet.meter_column,
        layout.phase,
        *(column.index for column in recipe.columns()),
    }
    if unused := [name for index, name in enumerate(layout.names) if name and index not in used]:
        lines.append(("not used", listing(unused)))
    return lines


def _columns(columns: list[Column]) -> str:
    def side(wanted: list[Column]) -> str:
        wanted = sorted(wanted, key=lambda column: column.channel.phase or 0)
        phases = ", ".join(
            "abc"[column.channel.phase] for column in wanted if column.channel.phase is not None
        )
        units = " and ".join(dict.fromkeys(filter(None, map(_unit, wanted))))
        return (
            listing([column.name for column in wanted])
            + f" as {phases}" * bool(phases)
            + f" in {units}" * bool(units)
        )

    sides = [
        [column for column in columns if (column.channel.direction < 0) == export] for export in (False, True)
    ]
    return ("" if sides[0] else "minus ") + ", less ".join(side(some) for some in sides if some)


def _unit(column: Column) -> str:
    quantity, scale, factor = column.channel.quantity, column.channel.scale, column.channel.factor
    if factor != 1:
        return f"steps of {factor:g} {_PREFIXES.get(scale or 1.0, '')}{_UNITS.get(quantity, '')}".strip()
    if scale is None or quantity == "pf":
        return ""
    return _PREFIXES[scale] + _UNITS[quantity] if scale in _PREFIXES else "radians"
