"""Writes lines.csv and meters.csv so that `load_site` gives the same site back."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ...common.safe_files import write_file
from ..tabular.formulas import guarded
from .elements import Line, Meter, Site
from .records import PARTS


def write_site(site: Site, path: str | os.PathLike[str]) -> None:
    """Replaces the two files, each atomically. site.toml, corrections and readings are left alone."""
    folder = Path(path)
    folder.mkdir(parents=True, exist_ok=True)
    if site.lines:
        _write(folder / "lines.csv", ("line", "from", "to"), [_line_cells(line) for line in site.lines])
    else:
        (folder / "lines.csv").unlink(missing_ok=True)
    meters = [_meter_cells(meter) for meter in site.meters]
    _write(folder / "meters.csv", ("meter", "node", "measures", "sampling"), meters)


def _line_cells(line: Line) -> dict[str, object]:
    cells: dict[str, object] = {"line": line.name, "from": line.parent, "to": line.child}
    cells["length_m"] = line.length_m
    for part in PARTS:
        ohms = getattr(line, f"{part}_ohm")
        if line.length_m and ohms is not None:
            per_km = ohms * 1000 / line.length_m
            short = float(f"{per_km:.15g}")
            cells[f"{part}_ohm_per_km"] = short if short * line.length_m / 1000 == ohms else per_km
        else:
            cells[f"{part}_ohm"] = ohms
    return cells | {"rating_a": line.rating_a, **line.extra}


def _meter_cells(meter: Meter) -> dict[str, object]:
    return {
        "meter": meter.name,
        "node": meter.node,
        "measures": meter.measures,
        "sampling": meter.sampling,
        "phases": meter.phases,
        "interval_s": meter.interval_s,
        "volts_sampling": meter.volts_sampling,
        "volts_interval_s": meter.volts_interval_s,
        "accuracy_class": None if meter.accuracy_class == Meter.accuracy_class else meter.accuracy_class,
        **meter.extra,
    }


def _write(path: Path, always: Sequence[str], rows: list[dict[str, object]]) -> None:
    used = [name for row in rows for name, value in row.items() if value is not None]
    write_table(path, list(dict.fromkeys([*always, *used])), rows)


def write_table(
    path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]], marked: bool = True
) -> None:
    """A CSV file, written atomically, in which no text is a formula. `read_table` gives the text back."""
    lines = [columns, *([row.get(name) for name in columns] for row in rows)]
    text = "".join(",".join(map(_cell, line)) + "\n" for line in lines)
    # Without the mark, Excel would read names as Western text. With it, scripts miss the first title.
    write_file(path, text.encode("utf-8-sig" if marked and not text.isascii() else "utf-8"))


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = guarded(value)
    # The csv module would leave bare the separators of other countries' spreadsheets.
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;\t"\r\n') else text
