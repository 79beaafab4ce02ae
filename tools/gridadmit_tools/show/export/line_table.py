"""The CSV export: a row for each line. New columns go at the end, as spreadsheets refer to their places."""

from ...common.phrases import Entry
from ...read.models.network import PARTS
from ...read.site.elements import Line
from .sharing import CONDUCTORS

Row = dict[str, object]


def csv_row(line: Line, entry: Entry) -> Row:
    row = _sequence_cells(line, entry) | _loop_cells("r_loop", entry)
    for name in CONDUCTORS:
        found = entry["conductors"].get(name, {})
        row |= _with_interval(f"r_{name}", found.get("r_ohm"), found.get("r_ci"))
        row[f"r_{name}_flags"] = " ".join(found.get("flags", ()))
    section = entry["section"] or {}
    return row | {"section_from": section.get("from")} | _loop_cells("section_r_loop", section)


def _sequence_cells(line: Line, entry: Entry) -> Row:
    row: Row = {"line": line.name, "from": line.parent, "to": line.child}
    row["length_m"] = line.length_m
    row |= {f"{part}_ohm": _short(entry[f"{part}_ohm"]) for part in PARTS}
    for part in ("r", "x"):
        row[f"{part}_low_ohm"], row[f"{part}_high_ohm"] = map(_short, entry.get(f"{part}_ci") or (None, None))
        row[f"{part}_basis"] = entry[f"{part}_basis"]
    for part in PARTS:
        ohms = entry[f"{part}_ohm"]
        row[f"{part}_ohm_per_km"] = (
            None if ohms is None or not line.length_m else _short(ohms * 1000 / line.length_m)
        )
    row["r_records_ohm"], row["x_records_ohm"] = _short(line.r_ohm), _short(line.x_ohm)
    return row | {field: " ".join(entry.get(field, ())) for field in ("flags", "missing")}


def _short(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.7g}")


def _loop_cells(column: str, entry: Entry) -> Row:
    cells = _with_interval(column, entry.get("r_loop_ohm"), entry.get("r_loop_ci"))
    return cells | {f"{column}_basis": entry.get("r_loop_basis")}


def _with_interval(column: str, ohms: float | None, interval: list[float] | None) -> Row:
    low, high = map(_short, interval or (None, None))
    return {f"{column}_ohm": _short(ohms), f"{column}_low_ohm": low, f"{column}_high_ohm": high}
